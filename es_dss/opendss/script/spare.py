"""Questions about OpenDSS's own vocabulary, put to the process's spare context."""

import contextlib
import functools
from typing import Any

import opendssdirect
from dss import DSSException

from es_dss.model.dss_text import quote


def _fresh() -> Any:
    spare = opendssdirect.dss
    spare.Text.Command("clear")
    spare.Text.Command("new circuit.spare")
    return spare


@functools.cache
def property_names(class_name: str) -> list[str]:
    """In the order in which bare values fill them."""
    spare = _fresh()
    # A control complains that it controls nothing, yet it exists.
    with contextlib.suppress(DSSException):
        spare.Text.Command(f"new {class_name}.spare")
    return [name.lower() for name in spare.Element.AllPropertyNames()]


@functools.cache
def mode_name(text: str) -> str:
    """The solution mode that `text` stands for, such as "snap", "daily" or "faultstudy"."""
    spare = _fresh()
    spare.Text.Command("solve")  # some modes start from a solution
    spare.Text.Command(f"set mode={quote(text)}")
    return spare.Solution.ModeID().lower()
