"""Reads a table of meter readings for a feeder, and says what had to be repaired."""

import hashlib
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from es_dss.errors import FeederWarning, InputError, plural, some
from es_dss.inputs.readings.cells import Cells
from es_dss.inputs.readings.gaps import SHORT_GAP_S, Gaps, fill
from es_dss.inputs.readings.layout import Unit
from es_dss.inputs.readings.meters import Columns, Meters, find_columns
from es_dss.inputs.readings.stamps import read_stamps, stamp_text
from es_dss.inputs.readings.steps import Steps, in_steps, require_few
from es_dss.inputs.readings.tables import Table
from es_dss.model.feeder import Feeder
from es_dss.model.readings import Readings

# So many readings that only ever rise are hardly each interval's own.
_RISING = 24


class Metered(NamedTuple):
    """Readings, and what a summary says of them."""

    readings: Readings
    step_s: int
    unknown: list[str]  # the meters that are no element of the feeder
    remarks: list[str]


def read_readings(table: Table, feeder: Feeder) -> Metered:
    meters = Meters(feeder)
    columns = find_columns(table, meters)
    require_few(table.name, table.n_rows * (len(meters.number) or 1))
    steps, elements = _steps(table, columns, meters), list(meters.number)
    units = _units(columns, len(elements))
    local_s = steps.local_s + (steps.step_s if table.layout.starts else 0)
    values, gaps, rising = steps.values, dict[int, Gaps](), []
    for channel, unit in units.items():
        if not np.isnan(own := values[channel]).all():
            gaps[channel] = fill(own, local_s, steps.step_s)
            if unit.energy and np.count_nonzero(rise := np.diff(own)) > _RISING and rise.min() >= 0:
                rising.append(elements[channel // 2])
            own *= unit.kilo * (3600 / steps.step_s / gaps[channel].stride if unit.energy else 1)
    if not (kept := [k for k in range(len(elements)) if 2 * k in gaps]):
        raise InputError(f"{table.name} has no kW or kWh for any meter of {feeder.name}. Add some.")
    # A machine's meter may count its output as export, as a load's does.
    exporting = [k for k in kept if not elements[k].startswith("Load.") and values[2 * k].sum() < 0]
    for k in exporting:
        values[2 * k : 2 * k + 2] *= -1
    for k in (k for k in kept if elements[k].startswith("PVSystem.")):
        np.maximum(values[2 * k], 0, out=values[2 * k])  # an inverter on standby draws a trace
    kept.sort(key=elements.__getitem__)
    kvar = {row: values[2 * k + 1].copy() for row, k in enumerate(kept) if 2 * k + 1 in gaps}
    readings = _readings([elements[k] for k in kept], values[2 * np.array(kept)], kvar, local_s)
    empty = [name for k, name in enumerate(elements) if 2 * k not in gaps]
    for doubt in _doubts(steps, local_s, elements, gaps, empty, rising):
        warnings.warn(f"{table.name}: {doubt}", FeederWarning, stacklevel=2)
    remarks = _remarks(table, steps, readings, [units[2 * k] for k in kept], gaps, len(exporting))
    return Metered(readings, steps.step_s, list(meters.unknown), list(remarks))


def _steps(table: Table, columns: Columns, meters: Meters) -> Steps:
    cells = Cells(table, columns, meters)
    parts = list(cells.parts())
    if columns.meter is not None:
        meters.require_some(table.name)
    if not parts:
        raise InputError(f"{table.name} has no readings under its header. Add some.")

    def place(stamp: int) -> str:
        return cells.place(cells.first_rows[stamp])

    heading = table.layout.headings[table.layout.time_columns[0]]
    stamps = read_stamps(list(cells.stamps), heading, place)
    return in_steps(table.name, parts, np.repeat(list(meters.number), 2).tolist(), stamps, place)


def _units(columns: Columns, n_meters: int) -> dict[int, Unit]:
    """By channel."""
    units = dict(zip(columns.channels, columns.values.values(), strict=True))
    if columns.meter is None:
        return units
    return {2 * k + own: unit for k in range(n_meters) for own, unit in units.items()}


def _readings(
    elements: list[str], kw: np.ndarray, kvar: dict[int, np.ndarray], local_s: np.ndarray
) -> Readings:
    digest = hashlib.sha256(repr((elements, list(kvar))).encode())
    for array in (local_s, *kw, *kvar.values()):
        digest.update((array + 0).tobytes())  # so that −0 is 0
    peak_kw = np.maximum(kw.max(axis=1), -kw.min(axis=1)).astype(float)
    times = local_s.astype("datetime64[s]")
    return Readings(digest.hexdigest()[:20], tuple(elements), kw, kvar, times, peak_kw)


def _doubts(
    steps: Steps,
    local_s: np.ndarray,
    elements: list[str],
    gaps: dict[int, Gaps],
    empty: list[str],
    rising: list[str],
) -> Iterator[str]:
    long = {(first - last, first, c // 2) for c, own in gaps.items() for first, last in own.long}
    if long:
        named = (
            f"{elements[k]} from {stamp_text(local_s[first])} to {stamp_text(local_s[first - n])}"
            for n, first, k in sorted(long)
        )
        yield (
            f"{plural(len(long), 'long gap')}, of over {SHORT_GAP_S / 3600:g} hours: "
            f"{some(named, 3)}. Each is filled with that meter's mean at the time of day, or else "
            "a straight line, so a peak there is missed."
        )
    if steps.repeats:
        yield f"duplicate readings that agree are counted once: {some(steps.repeats, 3)}."
    if empty:
        yield f"there is no kW or kWh reading at all for {some(empty)}, so that counts as no meter."
    if rising:
        yield (
            f"the readings of {some(rising, 3)} only ever rise, as a register's total does. They "
            "are taken as each interval's energy, so give the differences."
        )


def _remarks(
    table: Table,
    steps: Steps,
    readings: Readings,
    units: list[Unit],
    gaps: dict[int, Gaps],
    n_exporting: int,
) -> Iterator[str]:
    kinds = sorted({"kWh for each interval" if unit.energy else "kW" for unit in units})
    verb = "starts" if table.layout.starts else "ends"
    with_kvar = f"{len(readings.kvar):,} with kvar" if readings.kvar else "with no kvar"
    rest = (
        "" if len(readings.kvar) == len(units) else " A load without kvar keeps its power factor."
    )
    yield (
        f"The readings are of {plural(len(units), 'meter')}, every {steps.step_s / 60:g} minutes, "
        f"in {' or '.join(kinds)}, {with_kvar}. A time {verb} its interval.{rest}"
    )
    if count := sum(own.n_short for own in gaps.values()):
        yield f"Short gaps were filled by a straight line: {plural(count, 'reading')} in all."
    if count := len({channel // 2 for channel, own in gaps.items() if own.stride > 1}):
        yield f"A longer interval, at {plural(count, 'meter')}, is held through its steps."
    if steps.clock_changes:
        yield f"The period has {plural(steps.clock_changes, 'change')} of daylight saving time."
    if n_exporting:
        yield f"At {plural(n_exporting, 'meter')} of generation, negative readings are its output."
