"""Lists of names and patterns, as users type them or keep them in files."""

import contextlib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.spreadsheet import Row, read_table
from es_dss.model.customers import customers_of
from es_dss.model.feeder import Feeder
from es_dss.model.names import voltage_names
from es_dss.system.files import PathLike, is_file

Selection = str | PathLike | Sequence[str]
LOADS, CUSTOMERS = "loads", "customers"


def expand(selection: Selection, option: str) -> list[str]:
    """The items of a list, of comma-separated text, or of the file that it names."""
    if isinstance(selection, str) and not is_file(selection):
        if selection.lower().endswith((".csv", ".txt")):
            raise InputError(f"{option}: the file {selection} does not exist. Check the path.")
        # In an ASCII locale the command line's accents arrive as escaped bytes.
        with contextlib.suppress(UnicodeError):
            selection = selection.encode(errors="surrogateescape").decode()
        items = [item.strip() for item in re.split("[,;]", selection)]
    elif isinstance(selection, Iterable) and not isinstance(selection, str):
        items = list(selection)
    elif isinstance(selection, int | float):
        items = [selection]
    else:
        aliases = dict.fromkeys(("sites", "node", "nodes"), "site") | {"kw": "ncl_kw"}
        caps = ["ncl_kw"] if option == "sites" else []
        rows = read_table(selection, ["site"], aliases, True, optional=caps, summed=["ncl_kw"])
        if caps and rows:
            _refuse_unnamed_kw(rows[0])
        items = [_item(row, option) for row in rows]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{option}: names are text, so write '675.1' in quotes.")
    if not any(items):
        raise InputError(f"{option} names nothing. Give names, patterns such as 67*, or a file.")
    return [item for item in items if item]


def _refuse_unnamed_kw(first: Row) -> None:
    """Under a header that has no "site", whole lines would be taken for names."""
    if re.search(r"[,;\t].*(?<![a-z])kw\b", first.cells.get("site", ""), re.IGNORECASE):
        raise InputError(f"{first.place}: name the columns site and ncl_kw.")


def _item(row: Row, option: str) -> str:
    """A site's cap on its non-critical load travels with its name, as NAME=KW."""
    if option != "sites" or not row.cells.get("ncl_kw"):
        return row.text("site")
    if (kw := row.number("ncl_kw")) < 0:
        raise InputError(
            f"{row.place}: the kW are {kw:g}. Give 0 or more, or leave the cell empty."
        )
    return f"{row.text('site')}={kw!r}"


def select_voltages(feeder: Feeder, items: list[str] | None) -> np.ndarray:
    """A mask over the feeder's voltages.

    The item "loads" stands for every bus with a load, and "customers" for the voltage across each
    load. One that is connected line to line has those of its two phases.
    """
    if items is None:
        return feeder.monitored
    voltages, words = feeder.voltages, {item.lower() for item in items}
    rest = [item for item in items if item.lower() not in (LOADS, CUSTOMERS)]
    chosen = voltage_names(feeder).many(rest)[0]
    if LOADS in words:
        chosen |= np.isin(voltages.bus, feeder.node_bus[feeder.site_arrays.nodes[:, 0]])
    if CUSTOMERS in words:
        chosen |= [bool(own) for own in customers_of(feeder, np.ones_like(chosen)).fed_by]
    if not chosen.any():
        raise InputError(f"monitor: {feeder.name} has no loads. Name some buses, or leave it out.")
    return chosen
