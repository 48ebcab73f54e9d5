"""Advice on a number that was typed as people write it, such as 5,000 or 80%."""

import re
from typing import Any

import typer
from typer.core import TyperCommand

from es_dss.inputs import thousands
from es_dss.system.text import narrow


class AdvisingCommand(TyperCommand):
    """A command that says how to write a number that it cannot read."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except typer.BadParameter as error:
            # The wording differs between typer's releases, and not all of them quote the value.
            if error.param and (kind := re.search("valid (number|float|int)", error.message)):
                given = self.make_parser(ctx).parse_args(list(args))[0].get(error.param.name or "")
                for typed in given if isinstance(given, tuple | list) else [given]:
                    whole = kind[1] == "int"
                    if not re.fullmatch(r"-?\d+" if whole else r"-?\d*\.?\d+", str(typed)):
                        error.message = _advice(str(typed), whole)
                        break
            raise


def _advice(typed: str, whole: bool) -> str:
    kind = "whole number" if whole else "number"
    rule = f"{typed!r} is not a plain {kind}. Use no unit, currency or mark for thousands"
    rule += "." if whole else ", and a point for decimals."
    # Not after 5k or 2M, whose digits alone would be another number.
    match = re.fullmatch(r"[$£€¥]? ?(-?\d[\d.,' ]*?) ?[$£€¥]?", narrow(typed))
    readings = {_read(match[1], mark): None for mark in ".," if match}
    plain = [text for text in readings if re.fullmatch(r"-?\d+" if whole else r"-?\d+\.?\d*", text)]
    return f"{rule} Write {', or '.join(plain)}." if plain else rule


def _read(digits: str, decimal_mark: str) -> str:
    try:
        value = float(thousands.ungrouped(digits, {decimal_mark}, "").replace(",", "."))
    except ValueError:
        return ""
    return f"{value:.15g}"
