"""Works out which columns hold the readings, with their units, signs and decimal mark."""

import numpy as np

from es_dss.errors import InputError, some
from es_dss.inputs import thousands
from es_dss.inputs.readings import words
from es_dss.inputs.readings.meters import Meters
from es_dss.inputs.readings.table import Table, is_number
from es_dss.inputs.readings.time_columns import day_columns

_MOST_LABELS = 12


def find_values(table: Table, meters: Meters) -> None:
    if table.layout.values is None and table.layout.form == "wide":
        table.find(values=_of_each_meter(table, meters))
    elif table.layout.values is None:
        columns = _of_each_interval(table) if table.layout.form == "days" else _of_any_meter(table)
        table.find(values={heading: _signed_unit(heading) for heading in columns})
    _find_labels(table)
    if table.layout.unit:
        _overrule_headings(table)
    elif not table.layout.unit_column:
        _find_unit_in_titles(table)
    cells = {cell for heading in table.layout.values or () for cell in table.sample[heading]}
    numbers = filter(is_number, cells - set(table.layout.missing or ()))
    if len(marks := thousands.decimal_marks(numbers)) == 1:
        table.find(decimal=marks.pop())


def sums(table: Table) -> list[str]:
    """The unused columns that only add up the values, as a day's total or a net figure does."""
    active = {h: own for h, own in (table.layout.values or {}).items() if "var" not in own}
    if len(active) < 2 or not table.unused:
        return []
    signed = [table.numbers(h) * (-1 if own.startswith("-") else 1) for h, own in active.items()]
    total = np.nansum(signed, axis=0)
    return [h for h in table.unused if np.allclose(total, table.numbers(h), 0.005, 0.005)]


def _signed_unit(heading: str) -> str:
    """As a layout's `values` have it, such as "kW", "-kWh", or "+" where the unit is elsewhere."""
    unit = words.split_unit(heading)[1] or ("kvar" if heading.lower() == "q" else "")
    return f"{'-' * (words.sign_of(heading) < 0)}{unit}" or "+"


def _of_each_meter(table: Table, meters: Meters) -> dict[str, str]:
    values, taken, unused = {}, dict[tuple, int](), set(table.unused)
    for number, heading in enumerate(table.sample, start=1):
        if heading in unused and (name := meters.in_heading(heading)):
            values[heading] = own = _signed_unit(heading.replace(name, "meter", 1))
            meter = name.lower() if meters.mapped else meters.element(name)
            if (first := taken.setdefault((meter, "var" in own, "-" in own), number)) != number:
                raise InputError(
                    f"{table.name}: columns {first} and {number} are duplicates, both for the "
                    f"meter {name}. Keep one, or list the other under ignore in a --layout."
                )
    if not values:
        meters.unknown |= dict.fromkeys(words.split_unit(heading)[0] for heading in table.unused)
        raise meters.refusal(table)
    return values


def _of_each_interval(table: Table) -> list[str]:
    if not (columns := day_columns(table, table.unused)):
        raise table.refusal(" has no columns headed by the times of a day.", "form", "long")
    return columns


def _of_any_meter(table: Table) -> list[str]:
    """One column of kW or kWh, or one of import and one of export; and the same of kvar."""
    numbers = [h for h in table.unused if _may_be_values(table, h)]
    likely = [h for h in numbers if words.split_unit(h)[1] or words.is_a_quantity(h)]
    likely = likely or [h for h in numbers if any(map(words.is_a_quantity, h.split()))]
    if any(words.split_unit(table.sample[heading][0])[1] for heading in table.unused):
        # Beside a column of units, the values may have any heading.
        likely = likely or [h for h in numbers if len(table.labels(h)) > 1]
    found = []
    for is_reactive in (False, True):
        own = [h for h in likely if ("var" in _signed_unit(h)) == is_reactive]
        directed = [h for h in own if words.sign_of(h)]
        if sorted(map(words.sign_of, directed)) == [-1, 1]:
            found += directed
        elif len(own) == 1 or (is_reactive and not own):
            found += own
        else:
            problem = (
                " needs one column headed kW or kWh, or one of import and one of export, and may "
                f"have the same of kvar. It has {some(repr(h[:40]) for h in table.sample)}."
            )
            raise table.refusal(problem, "values", {(own or numbers or ["kWh"])[-1]: "kWh"})
    return found


def _may_be_values(table: Table, heading: str) -> bool:
    """A column headed as readings is one, and its cells must be numbers or are refused."""
    is_headed_so = bool(words.split_unit(heading)[1]) and words.is_a_quantity(heading)
    return (is_headed_so or table.is_numeric(heading)) and not words.MONEY.search(heading)


def _find_labels(table: Table) -> None:
    """The columns in which a row gives its unit or its direction. One may give both."""
    layout = table.layout
    lacks_unit = not layout.unit and "" in _units_in_headings(table)
    for heading in filter(None, [layout.unit_column, layout.direction_column, *table.unused]):
        if not 0 < len(labels := table.labels(heading)) <= _MOST_LABELS:
            continue
        share = np.mean([bool(words.split_unit(label)[1]) for label in labels])
        if (share and words.UNIT.search(heading)) or (share >= 0.5 and lacks_unit):
            table.find(unit_column=heading)
        signs = [words.sign_of(label) for label in labels]
        if all(signs) or -1 in signs or set(labels) & set(layout.directions or ()):
            table.find(direction_column=heading)


def _units_in_headings(table: Table) -> set[str]:
    """Of active power and energy. An empty one stands for a heading that has none."""
    return {own.lstrip("+-") for own in (table.layout.values or {}).values() if "var" not in own}


def _overrule_headings(table: Table) -> None:
    """A stated unit holds for all, unless the headings differ among themselves."""
    if len(_units_in_headings(table)) == 1 and not table.given.values:
        values = {
            heading: own if "var" in own else "-" if own.startswith("-") else "+"
            for heading, own in (table.layout.values or {}).items()
        }
        table.layout = table.layout.model_copy(update={"values": values})


def _find_unit_in_titles(table: Table) -> None:
    """A figure such as "Contracted power 9 kW" gives way to a statement such as "Unit: kWh"."""
    layout, in_headings = table.layout, _units_in_headings(table)
    texts = *table.titles, *(layout.time or ()), *(sums(table) if layout.form == "days" else ())
    found = dict.fromkeys(each for text in texts for each in words.units_in(text))
    stated = [str(unit) for unit, is_figure in found if not (is_figure or unit.reactive)]
    if "" not in in_headings:
        if (others := [u for u in stated if u not in in_headings]) and not table.given.values:
            table.warn(
                f"a title says {others[0]}, but the headings are followed.", "unit", others[0]
            )
    elif len(stated) > 1:
        raise table.refusal(f" has {' and '.join(stated)} in its titles.", "unit", stated[-1])
    elif stated:
        table.find(unit=stated[0])
    else:
        is_energy = layout.running_total or {str(unit) for unit, _ in found} == {"kWh"}
        table.assume("unit", "kWh" if is_energy else "kW")
