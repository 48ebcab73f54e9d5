"""Completes a layout: the times, the meters, and then the values."""

import re

from es_dss.inputs.readings import words
from es_dss.inputs.readings.layout import COLUMN_KEYS
from es_dss.inputs.readings.meters import Meters
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.time_columns import find_times
from es_dss.inputs.readings.value_columns import find_values
from es_dss.inputs.spreadsheet import column_name

# In a heading, the likeliest first.
_METER_WORDS = ("meter", "id", "name", "nmi", "mpan", "customer", "element", "site", "load")
_SERIAL_NUMBER = re.compile(r"meter_?(id|no\.?|(serial_)?number|serial)?")


def complete_layout(table: Table, meters: Meters) -> None:
    _spell_as_the_file_does(table)
    find_times(table, [heading for heading in table.unused if not meters.in_heading(heading)])
    _find_meters(table, meters)
    find_values(table, meters)


def _spell_as_the_file_does(table: Table) -> None:
    given = table.given.model_dump(exclude_none=True)
    spelt: dict[str, object] = {k: table.heading(given[k]) for k in COLUMN_KEYS if k in given}
    spelt |= {k: [*map(table.heading, given[k])] for k in ("time", "end_time") if k in given}
    if "values" in given:
        spelt["values"] = {table.heading(name): unit for name, unit in given["values"].items()}
    table.layout = table.layout.model_copy(update=spelt)


def _find_meters(table: Table, meters: Meters) -> None:
    """They are in a column, in the headings, or in a title. That settles the table's form."""
    layout = table.layout
    looks_wide = not layout.form and any(map(meters.in_heading, table.sample))
    columns = [] if layout.form == "wide" else _meter_columns(table, meters, looks_wide)
    if columns and not (layout.meter or layout.load or layout.meter_name):
        table.find(**{"load" if _serial_numbers(columns[1:]) else "meter": columns.pop(0)})
    if table.layout.load and (numbers := _serial_numbers(columns)):
        table.find(meter=numbers[0])  # it tells the meters of one load apart
    if table.layout.meter or table.layout.load or layout.meter_name:
        table.find(form="long")
    elif looks_wide or layout.form == "wide":
        table.find(form="wide")
    elif len(named_above := set(filter(meters.knows, table.titles))) == 1:
        table.find(form="long", meter_name=named_above.pop())
    elif layout.form or layout.values or any(map(words.is_a_quantity, table.unused)):
        problem = " names no meter that the feeder has. If it is of one meter, say whose."
        raise table.refusal(problem, "meter_name", meters.example)
    table.find(form="wide")


def _meter_columns(table: Table, meters: Meters, looks_wide: bool) -> list[str]:
    """First those that hold the feeder's names, and then the likeliest by their headings."""
    found = {}
    for heading in table.unused:
        if meters.in_heading(heading) or words.split_unit(heading)[1]:
            continue
        parts = column_name(heading).replace("meter", "_meter_").split("_")
        ranks = [k for k, word in enumerate(_METER_WORDS) if word in parts]
        # A short number may be a reading, though some load has it for a name.
        names = (c for c in table.labels(heading) if ranks or len(c) > 4 or not c.isdigit())
        n_known = sum(map(meters.knows, names))
        if n_known or (ranks and not looks_wide and not re.search(r"\d", heading)):
            found[heading] = -n_known, ranks[:1]
    return sorted(found, key=found.__getitem__)


def _serial_numbers(headings: list[str]) -> list[str]:
    return [heading for heading in headings if _SERIAL_NUMBER.fullmatch(column_name(heading))]
