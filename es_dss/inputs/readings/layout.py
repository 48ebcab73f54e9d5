"""A layout: how a table of readings is to be read. The user states any part of it, in TOML."""

import json
import re
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from es_dss.errors import InputError
from es_dss.inputs.readings.words import split_unit
from es_dss.inputs.validation import validated
from es_dss.system.files import PathLike, read_toml

# Each names one column.
COLUMN_KEYS = ("duration", "period", "meter", "load", "unit_column", "direction_column")
_MOST_SHOWN = 8


def _unit(text: str) -> str:
    name, unit = split_unit(text)
    if name or not unit:
        raise ValueError(f"{text[:40]!r} is no unit. Give one such as kW, kWh, Wh or kvar.")
    return str(unit)


def _signed_unit(text: str) -> str:
    """A sign alone leaves the unit to another key."""
    if text in ("+", "-"):
        return text
    return "-" * text.startswith("-") + _unit(text.lstrip("+-"))


def _time_format(text: str) -> str:
    codes = re.findall("%.?", text)
    if len(set(codes)) < len(codes) or not {own[1:] for own in codes} <= set("YymbBdjHIMSfpzZaA"):
        raise ValueError(f"{text[:40]!r} is no format. Give one such as '%d/%m/%Y %H:%M'.")
    return text


def _zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError(f"{name[:40]!r} is no time zone. Give one such as Europe/Berlin or UTC.")
    return name


_Texts = Annotated[list[str], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
_Columns = Annotated[_Texts, Field(min_length=1)]
_SignedUnit = Annotated[str, AfterValidator(_signed_unit)]
_Zone = Annotated[str, AfterValidator(_zone)]


class Layout(BaseModel):
    """None is what nobody has stated or worked out. Columns go by their headings.

    docs/layouts.md explains each key.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=0, le=200)
    separator: str | None = Field(default=None, pattern=r"^[\t -!#-~]$")
    decimal: Literal[".", ","] | None = None
    form: Literal["wide", "long", "days"] | None = None
    time: _Columns | None = None
    time_format: Annotated[str, AfterValidator(_time_format)] | None = None
    day_first: bool | None = None
    time_marks: Literal["start", "end"] | None = None
    end_time: _Columns | None = None
    duration: str | None = None
    period: str | None = None
    interval_min: float | None = Field(default=None, ge=1 / 60, le=1440)
    time_zone: _Zone | None = None
    local_zone: _Zone | None = None
    meter: str | None = None
    meter_name: str | None = None
    load: str | None = None
    loads: dict[str, str] | str | None = None
    values: dict[str, _SignedUnit] | None = Field(default=None, min_length=1)
    unit: Annotated[str, AfterValidator(_unit)] | None = None
    unit_column: str | None = None
    direction_column: str | None = None
    directions: dict[str, Literal["import", "export", "skip"]] | None = None
    missing: _Texts | None = None
    running_total: bool | None = None
    ignore: _Texts | None = None

    @property
    def columns(self) -> set[str]:
        """Those that it reads."""
        single = filter(None, (getattr(self, key) for key in COLUMN_KEYS))
        return {*(self.time or ()), *(self.end_time or ()), *(self.values or ()), *single}


def read_layout(given: PathLike | Mapping[str, Any] | None) -> Layout:
    """A file of `loads` is looked for beside the layout's own."""
    if given is None or isinstance(given, Mapping):
        return validated(Layout, dict(given or {}), "The layout")
    if not isinstance(given, str | Path):
        raise InputError("A layout is the path of a TOML file, or a dict with the same keys.")
    keys = read_toml(given)
    if isinstance(loads := keys.get("loads"), str):
        keys["loads"] = str(Path(given).parent / loads.replace("\\", "/"))
    return validated(Layout, keys, str(given))


def line(key: str, value: Any) -> str:
    """Of a layout's file."""
    if not isinstance(value, dict):
        return f"{key} = {json.dumps(value, ensure_ascii=False)}"
    pairs = (line(json.dumps(name, ensure_ascii=False), own) for name, own in value.items())
    return f"{key} = {{ {', '.join(pairs)} }}"


def refusal(problem: str, so_far: Layout, key: str, example: Any) -> InputError:
    """It shows the layout so far, and an example of the one line that would settle the problem."""
    known = so_far.model_dump(exclude_none=True, exclude={key}).items()
    # The values of a wide table are too many to show, and are worked out again.
    lines = [line(k, v) for k, v in known if not isinstance(v, dict) or len(v) <= _MOST_SHOWN]
    shown = "\n    ".join([*lines, f"{line(key, example)}  # check this line"])
    return InputError(
        f"{problem} Save this layout as a file, correct its last line, and give it with "
        f"--layout:\n    {shown}"
    )
