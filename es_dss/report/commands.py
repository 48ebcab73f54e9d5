"""Command lines that a user can copy, to repeat a run or to take the next step."""

import os
import re
import shlex
from collections.abc import Sequence
from typing import Any

from es_dss.model.conditions import Growth
from es_dss.model.spring import Droop


def droop_flags(droop: Droop) -> dict[str, float]:
    usual = vars(Droop())
    return {f"droop_{name}": value for name, value in vars(droop).items() if value != usual[name]}


def feeder_flags(growth: Growth, voltage_bases: Sequence[float]) -> dict[str, Any]:
    """Those with which a feeder was loaded."""
    flags = {f"grow_{name}": factor for name, factor in vars(growth).items() if factor != 1}
    return flags | {"voltage_bases": [f"{kv:.10g}" for kv in voltage_bases] or None}


def flag_words(given: dict[str, Any]) -> list[str]:
    words = []
    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, list):
            words.append(f"{flag}={','.join(value)}")
        elif value is not None:
            values = () if value is True else value if isinstance(value, tuple) else (value,)
            words += [flag, *map(str, values)]
    return words


def shell_line(words: list[str]) -> str:
    if os.name != "nt":
        return shlex.join(words)
    # For PowerShell, where single quotes keep everything as it is.
    return " ".join(
        word if re.fullmatch(r"[\w.=:\\/-]+", word) else "'" + word.replace("'", "''") + "'"
        for word in words
    )
