"""Designs as files."""

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from es_dss.errors import FeederWarning, InputError, at_place, suggest
from es_dss.inputs.lookalikes import refuse_lookalike
from es_dss.inputs.spreadsheet import Row, read_table, to_csv
from es_dss.model.design import Design, Device, Operation, check_choice
from es_dss.model.spring import Droop
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.registry import REMEDIES, is_change, kind_named
from es_dss.remedies.spring import Spring
from es_dss.system.files import PathLike, input_files, is_file, read_text
from es_dss.system.text import narrow

RESULT_FORMAT = 1
_COLUMNS = ("site", "nclp", "ves")
_RATIOS = ("nclp", "ves", "span_pu")
_REPLAY = ("mode", "ncl_model", "droop_reference_pu", "droop_slope", "controls")
_OPERATION = (*_REPLAY, "droop_dead_band_pu")
# What a plan records beside each device. A device that has no such field does not depend on it.
_RECORDED = ("kva", "cost", "x", "y")
_ALIASES = {"kvar": "kva"}
_WHOLE_HEATER = {"nclp": 1.0}
_CONTROLS = ("frozen", "respond")
_HAS_DEVICES = re.compile(r"^(?=.*\bsite\b)(.*[,;\t])? *\"?device\"? *([,;\t]|$)", re.I | re.M)
_PACKED = re.compile(r"\s*([^\s:][^\n]{0,255}?):([\d.e+-]{1,40}):([\d.e+-]{1,40})(?:\s+|$)")


def read_design(path: PathLike, point: int | None = None) -> list[Device]:
    """Read the devices and changes of a design.

    Parameters
    ----------
    path : path
        A design.csv, result.json, plan.json or front.csv. A CSV file has the columns site, nclp
        (a share) and ves (p.u.), saved in any way that Excel saves it. With a column device, a
        row can also be a capacitor or a statcom with its kva, or a change with its value. For
        `simulate` it can be a timer with its value, or a back_to_back with its kva. Only
        `simulate` takes a design with one of those, so its springs need no nclp, and get 1.
    point : int, optional
        Which design of a front.csv.

    Returns
    -------
    list
        It remembers what the file says of how the design is run.
    """
    return _read(Path(path), point)


def read_heater_design(path: PathLike, point: int | None = None) -> list[Device]:
    """As `read_design`. A spring's load is then its heater, so it needs no nclp."""
    return _read(Path(path), point, **_WHOLE_HEATER)


def _read(path: Path, point: int | None, **defaults: float) -> Design:
    """`defaults` stand for cells that are empty or missing."""
    design = _parsed(path, point, defaults)
    design.inputs = input_files(path)
    return design


def _parsed(path: Path, point: int | None, defaults: Mapping[str, float]) -> Design:
    if not is_file(path) and is_file(path / "design.csv"):
        raise InputError(f"{path} is a folder. Give {path / 'design.csv'}.")
    text = read_text(path)
    if point is not None:
        refuse_lookalike(path, text)
        rows = [
            row
            for row in read_table(path, ("point", "design"), text=text, optional=None)
            if row.number("point") == point
        ]
        if not rows:
            raise InputError(f"{path} has no point {point}. Choose one from its first column.")
        design = Design(_unpack(rows[0]))
    elif text.lstrip().startswith("{"):
        data = parse_result(path, text)
        try:
            design = _of_plan(data) if "devices" in data else _of_result(data)
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{path} holds no springs. Give a result.json from es-dss.") from None
        if "devices" in data:
            return design
    elif re.match(r'\s*"?point\b', text, re.IGNORECASE):
        raise InputError(f"{path} holds a whole front. Choose one of its designs with --point.")
    else:
        refuse_lookalike(path, text)
        mixed = bool(_HAS_DEVICES.search(narrow(text[:20_000])))
        rows = _mixed_rows(path, text) if mixed else _spring_rows(path, text, defaults)
        if any("ves_set" in row.cells for row in rows):
            raise InputError(f"{path} holds a power flow's results. Give the design.csv beside it.")
        if mixed and any(REMEDIES[remedy_name(row)].needs_a_tank for row in rows):
            defaults = _WHOLE_HEATER  # only a simulation takes this design
        devices = [_device(row, **defaults) for row in rows]
        design = Design(devices, _operation(rows), places=(row.place for row in rows))
        if mixed:  # a plan that needs nothing is a design too
            return design
    if not design:
        raise InputError(f"{path} holds no springs. Add a row for each: site, nclp, ves.")
    return design


def _spring_rows(path: Path, text: str, defaults: Mapping[str, float]) -> list[Row]:
    required = [name for name in _COLUMNS if name not in defaults]
    optional = [name for name in (*_COLUMNS, *_OPERATION) if name not in required]
    return read_table(
        path, required, text=text, ratios=_RATIOS, optional=optional, summed=_COLUMNS[1:]
    )


def _mixed_rows(path: Path, text: str) -> list[Row]:
    settings = [field.name for kind in REMEDIES.values() for field in fields(kind.row)[1:]]
    optional = list(dict.fromkeys([*settings, *_RECORDED, *_OPERATION]))
    required = ("device", "site")
    rows = read_table(
        path, required, _ALIASES, text=text, ratios=_RATIOS, weights=["kva"], optional=optional
    )
    for row in rows:
        kind = REMEDIES[remedy_name(row)]
        own = {field.name for field in fields(kind.row)} | set(_RECORDED)
        if is_change(kind.name):  # a plan records the phases of the element that is changed
            own.add("phases")
        for name in dict.fromkeys(settings):
            cell = row.cells.get(name, "")
            if cell and name not in own and not (name == "phases" and row.number(name) == 1):
                message = (
                    f"{row.place}: a {kind.noun} has no {name}, so its {cell[:40]} is not read. "
                    "Empty the cell, or correct the device."
                )
                warnings.warn(message, FeederWarning, stacklevel=3)
    return rows


def _of_result(data: dict) -> Design:
    settings = data.get("settings", {})
    springs = [Spring(**spring) for spring in data["springs"]]
    droop, model = Droop(**settings.get("droop", {})), settings.get("ncl_model", "article")
    return Design.found_with(springs, settings.get("mode"), droop, model)


def _of_plan(data: dict) -> Design:
    stored = data["operation"]
    operation = Operation(**stored | {"droop": Droop(**stored["droop"])})
    return Design.run_as(map(device_of, data["devices"]), operation)


def device_of(record: Mapping[str, Any]) -> Device:
    """From the fields of a plan's device."""
    kind = kind_named(record["device"]).row
    # A plan that was stored before a field came lacks it.
    own = (f.name for f in fields(kind) if f.default is MISSING or record.get(f.name) is not None)
    return kind(**{name: record[name] for name in own})


def remedy_name(row: Row) -> str:
    name = narrow(row.text("device")).lower().removesuffix("s")
    known = {
        re.sub(r"[\W_]", "", text.lower()).removesuffix("s"): k.name
        for k in REMEDIES.values()
        for text in (k.noun, k.name, *k.other_nouns)
    }
    name = known.get(re.sub(r"[\W_]", "", name), name)
    if name not in REMEDIES:
        hint = suggest(name, REMEDIES) or f" Choose from {', '.join(REMEDIES)}."
        raise InputError(f"{row.place}: there is no device {row.text('device')[:40]!r}.{hint}")
    return name


def _device(row: Row, **defaults: float) -> Device:
    remedy = REMEDIES[remedy_name(row) if "device" in row.cells else "spring"]
    if isinstance(remedy, ChangeKind) and "value" in row.cells:
        row = replace(row, cells={**row.cells, "value": remedy.plain_value(row.cells["value"])})
    kind = remedy.row
    values: dict[str, Any] = {}
    for field in fields(kind)[1:]:
        name = field.name
        if row.cells.get(name) or (field.default is MISSING and name not in defaults):
            values[name] = row.text(name) if field.type is str else row.number(name)
        elif name in defaults:
            values[name] = defaults[name]
    site = row.text("site")
    if values.get("phases") == 3:
        site = re.sub(r"^(\d+)[.,]0+$", r"\1", site)  # a bus that pandas took for a number
    with at_place(row.place):
        return kind(site, **values)


def _operation(rows: list[Row]) -> dict[str, Any]:
    """From the columns that say how the design is run. Each must be the same in every row."""
    stated: dict[str, Any] = {}
    for row in rows:
        for column in _OPERATION:
            if not (cell := narrow(row.cells.get(column, "")).lower()):
                continue
            value = row.number(column) if column.startswith("droop") else cell
            if stated.setdefault(column, value) != value:
                raise InputError(f"{row.place}: '{column}' differs from the rows above. Use one.")
            with at_place(row.place):
                _as_fields({column: value})
    return _as_fields(stated)


def _as_fields(stated: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in stated.items() if name in ("mode", "ncl_model")}
    if droop := {k.removeprefix("droop_"): v for k, v in stated.items() if "droop" in k}:
        given["droop"] = Droop(**droop)
    if "controls" in stated:
        check_choice(stated["controls"], _CONTROLS, "setting of the controls")
        given["controls"] = stated["controls"] == _CONTROLS[True]
    Operation(**given)
    return given


def parse_result(path: Path, text: str) -> dict:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Run the search again.") from None
    found = data.get("format") if isinstance(data, dict) else None
    if found != RESULT_FORMAT or isinstance(found, bool):
        raise InputError(
            f"{path} has format {found!r}, and this es-dss reads format {RESULT_FORMAT}. "
            "If a newer es-dss wrote it, upgrade."
        )
    return data


def design_csv(springs: Iterable[Spring], ncl_model: str = "article") -> str:
    tail = [] if ncl_model == "article" else [ncl_model]
    rows = [(spring.site, spring.nclp, spring.ves, *tail) for spring in springs]
    # The column "device" tells a design that is meant to be empty from a file that lost its rows.
    header = [*_COLUMNS, "ncl_model"] if tail else list(_COLUMNS)
    return to_csv(header if rows else ["device", *header], rows)


def mixed_design_csv(records: Iterable[Mapping[str, Any]], operation: Operation) -> str:
    """A plan's devices, each row with all that replays it."""
    columns = ["device", "site", "kva", "nclp", "ves", "phases", "span_pu", "cost"]
    droop, controls = operation.droop, _CONTROLS[operation.controls]
    tail = operation.mode, operation.ncl_model, droop.reference_pu, droop.slope, controls
    rows = [
        (
            *(r[column] for column in columns),
            *tail,
            *(r.get(column) for column in ("value", "x", "y")),
            droop.dead_band_pu,
            r.get("winding"),
        )
        for r in records
    ]
    return to_csv([*columns, *_REPLAY, "value", "x", "y", "droop_dead_band_pu", "winding"], rows)


def pack(springs: Iterable[Spring]) -> str:
    """A design in one cell."""
    return " ".join(f"{spring.site}:{spring.nclp!r}:{spring.ves!r}" for spring in springs)


def _unpack(row: Row) -> list[Device]:
    text, position, springs = row.text("design"), 0, []
    while position < len(text):
        if not (match := _PACKED.match(text, position)):
            raise InputError(
                f"{row.place}: write the design as site:nclp:ves, with spaces between."
            )
        springs.append(_device(Row(row.place, dict(zip(_COLUMNS, match.groups(), strict=True)))))
        position = match.end()
    return springs
