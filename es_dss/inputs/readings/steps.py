"""From readings at the times that a file gives, to equal steps through changes of the clocks."""

from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, plural, some
from es_dss.inputs.readings import zones
from es_dss.inputs.readings.cells import Part
from es_dss.inputs.readings.gaps import LEAST_FOR_AN_INTERVAL, SHORT_GAP_S, intervals
from es_dss.inputs.readings.stamps import stamp_text
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.times import Times
from es_dss.model.conditions import MAX_STEPS

MAX_READINGS = 100_000_000


class Steps(NamedTuple):
    """Readings as [channel, step], with NaN where there is none."""

    values: np.ndarray
    lengths: np.ndarray | None  # the steps that each covers, if the table states that
    local_s: np.ndarray  # at the end of each step
    step_s: int
    clock_changes: int
    repeats: list[str]  # readings that are there twice over, and agree


class _Repeats(NamedTuple):
    """Readings for a channel and a time that had one already."""

    channel: np.ndarray
    time: np.ndarray
    value: np.ndarray


def require_few(place: str, count: int) -> None:
    if count > MAX_READINGS:
        raise InputError(
            f"{place} makes {count:,} readings, and the limit is {MAX_READINGS:,}. Keep only this "
            "feeder's meters, or a shorter period."
        )


def in_steps(table: Table, parts: list[Part], names: list[str], times: Times) -> Steps:
    """`names` are the channels' elements. It empties `parts`."""
    written_s = times.local_s - (0 if times.offset_s is None else times.offset_s)
    is_read = _have_readings(parts, len(written_s))
    step_s, is_kept = _find_step(table, times, written_s, is_read)
    times_s, first = np.unique(written_s[is_kept], return_index=True)
    local_s = times.local_s[is_kept][first]
    _require_a_period(table.name, times_s, local_s, step_s, len(set(names)))
    stated = np.zeros(len(written_s)) if times.length_s is None else times.length_s // step_s
    if varies := np.ptp(stated[is_read]) > 0:
        # The lengths go the way of their readings, as channels of their own.
        parts += [Part(c + len(names), s, v * 0 + stated[s].astype(v.dtype)) for c, s, v in parts]
    shape = len(names) * (1 + varies), len(times_s)
    grid, repeats = _scattered(parts, np.searchsorted(times_s, written_s), shape)

    instants_s = np.array([times_s, times_s], float)  # of a time's first reading, and of a repeat
    if times.offset_s is None:
        instants_s[:] = _instants_s(table, times_s, step_s, grid, repeats)
    if np.median(np.diff(written_s)) < 0:  # the newest come first
        instants_s = instants_s[::-1]
    utc_s = np.arange(np.nanmin(instants_s), np.nanmax(instants_s) + 1, step_s).astype(np.int64)
    step = np.where(np.isnan(instants_s), -1, np.searchsorted(utc_s, instants_s))
    values, was_free, clashes = _on_the_steps(grid, repeats, step, len(utc_s))

    def named(which: np.ndarray) -> list[str]:
        pairs = zip(repeats.channel[which][:1000], local_s[repeats.time[which][:1000]], strict=True)
        return list(dict.fromkeys(f"{names[c % len(names)]} at {stamp_text(s)}" for c, s in pairs))

    if clashes.any():
        raise _clash(table, int(clashes.sum()), named(clashes))
    lead_s = _lead_s(table, times, utc_s, step, local_s)
    ends_s = utc_s + lead_s + step_s * (table.layout.time_marks == "start")
    values, lengths = values[: len(names)], values[len(names) :] if varies else None
    if times.length_s is not None and not varies:
        lengths = np.broadcast_to(stated[is_read][0], values.shape)
    n_changes = int(np.count_nonzero(np.diff(lead_s)))
    return Steps(values, lengths, ends_s, step_s, n_changes, named(~was_free))


def _have_readings(parts: list[Part], n_stamps: int) -> np.ndarray:
    found = np.zeros(n_stamps, bool)
    for _, stamp, values in parts:
        has_value = ~np.isnan(values)
        found[stamp[has_value if stamp.shape == values.shape else has_value.any(axis=1)]] = True
    return found


def _find_step(
    table: Table, times: Times, written_s: np.ndarray, is_read: np.ndarray
) -> tuple[int, np.ndarray]:
    """The shortest interval; and by stamp whether it is on the steps, as each reading must be."""
    if len(read_s := np.unique(written_s[is_read])) < 2:
        problem = " has readings for only one time, or none. Add rows, or name the columns of time."
        raise table.refusal(problem, "time", table.layout.time)
    if times.length_s is not None:
        step_s = int(np.gcd.reduce(times.length_s[is_read]))
    else:
        apart_s = np.diff(read_s if len(read_s) >= LEAST_FOR_AN_INTERVAL else np.unique(written_s))
        regular_s = intervals(apart_s)
        step_s = int(regular_s[regular_s > 0].min(initial=_commonest(apart_s)))
    is_on = written_s % step_s == _commonest(read_s % step_s)
    if len(odd := np.flatnonzero(is_read & ~is_on)):
        raise InputError(
            f"{times.place(odd[0])}: {stamp_text(times.local_s[odd[0]])} falls between the other "
            f"times, which come every {step_s / 60:g} minutes. Correct it, or resample them."
        )
    return step_s, is_on


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _on_the_steps(
    grid: np.ndarray, repeats: _Repeats, step: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The readings as [channel, step]; which repeats got a step of their own; and which differ.

    `step` is [first reading or repeat, time], and −1 for a time that the clocks skip.
    """
    values, exists = grid, step[0] >= 0
    if not np.array_equal(step[0], np.arange(n_steps)):
        values = np.full((len(grid), n_steps), np.nan, grid.dtype)
        values[:, step[0, exists]] = grid if exists.all() else grid[:, exists]
    channel, at = repeats.channel, step[1, repeats.time]
    was_free = np.isnan(values[channel, at])
    values[channel[was_free], at[was_free]] = repeats.value[was_free]
    return values, was_free, values[channel, at] != repeats.value


def _lead_s(
    table: Table, times: Times, utc_s: np.ndarray, step: np.ndarray, local_s: np.ndarray
) -> np.ndarray:
    """By step, how far the local clocks are ahead: those of the layout's zone, or the file's."""
    if zone := table.layout.local_zone:
        if times.offset_s is None and not table.layout.time_zone:
            raise table.refusal(" does not say in which zone its times are.", "time_zone", "UTC")
        return zones.on_the_wall_s(utc_s, zone) - utc_s
    lead_s, exists = np.full(len(utc_s), np.nan), step[0] >= 0
    lead_s[step[:, exists]] = local_s[exists] - utc_s[step[:, exists]]
    last_known = np.maximum.accumulate(np.where(np.isnan(lead_s), 0, np.arange(len(utc_s))))
    return lead_s[last_known].astype(np.int64)


def _instants_s(
    table: Table, local_s: np.ndarray, step_s: int, grid: np.ndarray, repeats: _Repeats
) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last moment at which the clocks show each time."""
    zone, is_twice = table.layout.time_zone, np.isin(np.arange(len(local_s)), repeats.time)
    if zones.HOUR_S % step_s:  # such steps follow the clock on the wall, whatever it does
        ahead_s = np.nanmax(local_s - zones.instants_s(local_s, zone)[0]) if zone else 0
        return local_s - ahead_s, local_s - ahead_s
    if not zone:
        return zones.in_any_zone(local_s, is_twice, step_s)
    first_s, last_s = zones.in_zone(local_s, is_twice, zone)
    # Some exports keep the rows of the hour that is skipped, and leave them empty or 0.
    if wrong := [k for k in np.flatnonzero(np.isnan(first_s)) if np.nansum(np.abs(grid[:, k]))]:
        problem = (
            f" has a reading at {stamp_text(local_s[wrong[0]])}, which the clocks skip in {zone}. "
            "If it keeps standard time all year, give a fixed zone: Etc/GMT-1 is an hour east."
        )
        raise table.refusal(problem, "time_zone", "Etc/GMT-1")
    return first_s, last_s


def _clash(table: Table, count: int, places: list[str]) -> InputError:
    problem = (
        f" has {plural(count, 'duplicate reading')} with different values: {some(places, 3)}. "
        "Keep one of each"
    )
    if flags := [heading for heading in table.unused if 1 < len(table.labels(heading)) < 6]:
        problem += ", or name the column that tells import from export."
        return table.refusal(problem, "direction_column", flags[0])
    if (table.layout.period or table.layout.form == "days") and not table.layout.time_zone:
        problem += ". A day of 25 hours needs a zone."
        return table.refusal(problem, "time_zone", "Europe/Madrid")
    return InputError(f"{table.name}{problem}.")


def _require_a_period(
    name: str, times_s: np.ndarray, local_s: np.ndarray, step_s: int, n_meters: int
) -> None:
    gaps_s = np.diff(times_s)
    n_steps, k = int(np.ptp(times_s)) // step_s + 1, int(gaps_s.argmax())
    # Readings that come regularly, if less often than the steps, leave no gap.
    covered_s = np.clip(intervals(gaps_s), step_s, max(step_s, SHORT_GAP_S)).sum() + step_s
    if n_steps * step_s > 2 * covered_s:
        raise InputError(
            f"{name} has no reading for most of its period. The longest gap is from "
            f"{stamp_text(local_s[k])} to {stamp_text(local_s[k + 1])}. Correct any wrong date, or "
            "give each period a file of its own."
        )
    if n_steps > MAX_STEPS:
        raise InputError(
            f"{name} makes {n_steps:,} steps, and the limit is {MAX_STEPS:,}. Use a longer "
            "interval, or a shorter period."
        )
    require_few(name, n_steps * n_meters)


def _scattered(
    parts: list[Part], time: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, _Repeats]:
    """The first reading of each channel at each time, and any later ones."""
    import pandas as pd

    grid, where, repeated = np.full(shape[0] * shape[1], np.nan, parts[0].values.dtype), [], []
    while parts:
        channel, stamp, values = parts.pop(0)
        read = ~np.isnan(values)
        cells, values = (channel * np.int64(shape[1]) + time[stamp])[read], values[read]
        is_repeat = ~np.isnan(grid[cells])
        if not np.diff(np.sort(cells)).all():  # far quicker than finding them
            is_repeat |= pd.Index(cells).duplicated()
        grid[cells[~is_repeat]] = values[~is_repeat]
        where.append(cells[is_repeat])
        repeated.append(values[is_repeat])
    channel, at = np.divmod(np.concatenate(where), shape[1])
    return grid.reshape(shape), _Repeats(channel, at, np.concatenate(repeated))
