"""Reads a table of meter readings for a feeder: its layout, its cells, its steps, its powers."""

import hashlib
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, some
from es_dss.inputs.readings import doubts, remarks, words
from es_dss.inputs.readings.cells import Cells
from es_dss.inputs.readings.columns import complete_layout
from es_dss.inputs.readings.meters import Meters
from es_dss.inputs.readings.power import Powers, differences, find_powers
from es_dss.inputs.readings.steps import in_steps, require_few
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.times import Times, read_times
from es_dss.model.feeder import Feeder
from es_dss.model.readings import Readings


class Metered(NamedTuple):
    """Readings, and what a summary says of them."""

    readings: Readings
    step_s: int
    unknown: list[str]  # the meters that are no element of the feeder
    remarks: list[str]
    in_utc: bool  # and no local zone is known


def read_readings(table: Table, feeder: Feeder) -> Metered:
    meters = Meters(feeder, table.given.loads)
    complete_layout(table, meters)
    doubts.of_the_titles(table)
    layout = table.layout
    n_columns = 1 if layout.form == "long" else len(layout.values or ())
    require_few(table.name, table.n_rows * n_columns)

    cells = Cells(table, meters)
    parts, channels = list(cells.parts()), list(cells.channels)
    doubts.of_the_columns(table, meters, cells)
    meters.warn_of_twins(table)
    if not parts and meters.unknown:
        raise meters.refusal(table)
    if not parts:
        raise InputError(f"{table.name} has no readings under its header. Add some.")

    times, elements = read_times(table, cells), [channel.element for channel in channels]
    steps = in_steps(table, parts, elements, times)
    if layout.running_total:
        steps = differences(table, elements, steps)
    doubts.of_the_times(table, steps)

    powers = find_powers(table, channels, steps)
    if not powers.kw:
        raise InputError(f"{table.name} has no kW or kWh for any meter of {feeder.name}. Add some.")
    if empty := some(sorted(set(elements) - set(powers.kw))):
        table.warn(f"there is no kW or kWh reading at all for {empty}, so that counts as no meter.")
    doubts.of_the_readings(table, powers, steps)
    doubts.of_their_size(table, powers, steps, feeder)
    how = remarks.how_it_was_read(layout, channels, powers, steps.step_s)
    return Metered(
        _readings(powers, steps.local_s),
        steps.step_s,
        list(meters.unknown),
        [how, *remarks.repairs(powers, steps)],
        _is_in_utc(table, times) and not layout.local_zone,
    )


def _is_in_utc(table: Table, times: Times) -> bool:
    if times.offset_s is not None:
        return not times.offset_s.any()
    zone = table.layout.time_zone
    return any(map(words.UTC.search, [zone] if zone else table.titles))


def _readings(powers: Powers, local_s: np.ndarray) -> Readings:
    names = tuple(sorted(powers.kw))
    kw = np.array([powers.kw[name] for name in names], np.float32)
    kvar = {k: powers.kvar[e].astype(np.float32) for k, e in enumerate(names) if e in powers.kvar}
    digest = hashlib.sha256(repr((list(names), list(kvar))).encode())
    for array in (local_s, *kw, *kvar.values()):
        digest.update((array + 0).tobytes())  # so that −0 is 0
    peak_kw = np.maximum(kw.max(axis=1), -kw.min(axis=1)).astype(float)
    times = local_s.astype("datetime64[s]")
    days = np.unique((times - 1).astype("datetime64[D]"))
    has_leap_day = any(str(day).endswith("02-29") for day in days)
    return Readings(digest.hexdigest()[:20], names, kw, kvar, times, peak_kw, has_leap_day)
