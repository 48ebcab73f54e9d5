"""How far the seeded campaigns go. With ES_DSS_FUZZ set they go further than CI has time for."""

import os

import pytest

IS_EXTENDED = bool(os.environ.get("ES_DSS_FUZZ"))
extended = pytest.mark.skipif(not IS_EXTENDED, reason="ES_DSS_FUZZ is not set")


def seeds(usual, extended):
    return range(extended if IS_EXTENDED else usual)
