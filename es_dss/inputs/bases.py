"""The nominal voltages that a user gives for a feeder."""

import re
from collections.abc import Iterable

from es_dss.errors import InputError
from es_dss.model.spring import is_number
from es_dss.system.text import narrow

VoltageBases = Iterable[float] | float | str | None
_MOST_KV = 1500


def checked_bases(given: VoltageBases) -> tuple[float, ...]:
    """In kV, the highest first. Text is a list as in OpenDSS, such as "11, 0.4" or "[11 0.4]"."""
    if isinstance(given, str):
        words = re.split(r"[,;\s]+", narrow(given).strip("[]() "))
        values = [float(word) if re.fullmatch(r"\d*\.?\d+", word) else 0.0 for word in words]
    else:
        values = [] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not all(is_number(kv) and 0 < kv <= _MOST_KV for kv in values):
        raise InputError(
            f"voltage_bases is {given!r}. Give each level's nominal kV, line to line and with a "
            "decimal point, such as 11,0.4."
        )
    return tuple(sorted(set(map(float, values)), reverse=True))
