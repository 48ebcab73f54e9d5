"""How far the seeded campaigns go. With ES_DSS_FUZZ set they go further than CI has time for."""

import os

IS_EXTENDED = bool(os.environ.get("ES_DSS_FUZZ"))


def seeds(usual, extended):
    return range(extended if IS_EXTENDED else usual)
