"""Tells a rating of 400 A that the files state from the 400 A that OpenDSS assumes.

The engine keeps no record of which it is. So each new line and line code starts from a value that
nobody would write. Whatever the files then do to the rating, in any syntax, replaces that.
"""

import re

from es_dss.model.limits import DEFAULT_AMPS
from es_dss.opendss.script.syntax import parameters

UNSTATED_AMPS = DEFAULT_AMPS + 2**-20
RATED_CLASSES = ("line", "linecode")

_MARK = f"normamps={UNSTATED_AMPS!r}"
_USUAL = re.compile(r"\w+[ \t]+[\w.-]+(?=[ \t]+\w+=)")


def with_unstated_rating(new: str) -> list[str]:
    """The commands to run for one that makes a new line or line code."""
    if usual := _USUAL.match(new):
        return [f"{usual[0]} {_MARK}{new[usual.end() :]}"]
    # A value without a name would be taken for the property after ours.
    name = list(parameters(new))[1]
    return [f"{new[: name.span[1]]} {_MARK}", f"~ {new[name.span[1] :].lstrip(' ,')}"]
