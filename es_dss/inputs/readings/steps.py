"""From readings at the times that a file gives, to equal steps through changes of the clocks."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, plural, some
from es_dss.inputs.readings.cells import Part
from es_dss.inputs.readings.stamps import DAY_S, stamp_text
from es_dss.model.conditions import MAX_STEPS

MAX_READINGS = 100_000_000
_HOUR_S = 3600
# Times that are all this near a whole minute mean that minute.
_JITTER_S = 10


class Steps(NamedTuple):
    """Readings as [channel, step], with NaN where there is none."""

    values: np.ndarray
    local_s: np.ndarray  # as each step's time is written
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


def in_steps(
    name: str,
    parts: list[Part],
    channels: list[str],
    stamps: tuple[np.ndarray, np.ndarray | None],
    place: Callable[[int], str],
) -> Steps:
    """`channels` are their meters' names, and `place` gives a stamp's row. It empties `parts`."""
    local_s, offset_s = stamps
    minutes_s = 60 * ((local_s + 30) // 60)
    local_s = minutes_s if np.abs(local_s - minutes_s).max() <= _JITTER_S else local_s
    as_written = local_s if offset_s is None else local_s - offset_s
    times_s, first, time = np.unique(as_written, return_index=True, return_inverse=True)
    local_s, step_s = local_s[first], _step_s(name, times_s)
    if len(odd := np.flatnonzero(np.diff(times_s) % step_s)):
        k = odd[0] + (odd[0] > 0 or len(odd) > 1)
        raise InputError(
            f"{place(first[k])}: {stamp_text(local_s[k])} falls between the other times, which "
            f"come every {step_s / 60:g} minutes. Correct it, or resample the readings."
        )
    _require_a_period(name, times_s, local_s, step_s, len(set(channels)))
    grid, repeats = _scattered(parts, time, (len(channels), len(times_s)))

    again = skipped = np.zeros(len(times_s), dtype=bool)
    if offset_s is None and _HOUR_S % step_s == 0:
        again, skipped = _clock_changes(times_s, step_s, repeats.time)
    after_repeat = np.append(False, again[:-1] & ~again[1:])
    elapsed_s = times_s - times_s[0] + _HOUR_S * (np.cumsum(after_repeat) - np.cumsum(skipped))
    step, later = elapsed_s // step_s, _HOUR_S // step_s
    n_steps = int(step[-1] + 1 + later * again[-1])
    values = grid
    if n_steps != len(times_s):
        values = np.full((len(grid), n_steps), np.nan, np.float32)
        values[:, step] = grid
    at = repeats.channel, step[repeats.time] + later * again[repeats.time]
    was_free = np.isnan(values[at])
    values[at[0][was_free], at[1][was_free]] = repeats.value[was_free]

    def named(which: np.ndarray) -> list[str]:
        pairs = zip(repeats.channel[which][:1000], local_s[repeats.time[which][:1000]], strict=True)
        return list(dict.fromkeys(f"{channels[c]} at {stamp_text(s)}" for c, s in pairs))

    if (clash := values[at] != repeats.value).any():
        raise InputError(
            f"{name} has {plural(int(clash.sum()), 'duplicate reading')} with different values: "
            f"{some(named(clash), 3)}. Keep one of each."
        )
    lead_s = np.full(n_steps, np.nan)  # of the clocks on the wall
    lead_s[step] = local_s - elapsed_s
    lead_s[step[again] + later] = lead_s[step[again]] - _HOUR_S
    latest = np.maximum.accumulate(np.where(np.isnan(lead_s), 0, np.arange(n_steps)))
    written_s = step_s * np.arange(n_steps) + lead_s[latest].astype(np.int64)
    changes = int(np.count_nonzero(np.diff(lead_s[latest])))
    return Steps(values, written_s, step_s, changes, named(~was_free))


def _step_s(name: str, times_s: np.ndarray) -> int:
    """The commonest interval."""
    if len(times_s) < 2:
        raise InputError(f"{name} has only one time, so its interval is not known. Add more rows.")
    gaps_s, counts = np.unique(np.diff(times_s), return_counts=True)
    return int(gaps_s[counts.argmax()])


def _require_a_period(
    name: str, times_s: np.ndarray, local_s: np.ndarray, step_s: int, n_meters: int
) -> None:
    n_steps, k = int(np.ptp(times_s)) // step_s + 1, int(np.diff(times_s).argmax())
    if n_steps > 2 * len(times_s):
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

    grid, where, repeated = np.full(shape[0] * shape[1], np.nan, np.float32), [], []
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


def _clock_changes(
    times_s: np.ndarray, step_s: int, repeated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By time: whether it is in an hour that comes twice, and whether it follows a skipped one."""
    again, skipped = np.zeros((2, len(times_s)), dtype=bool)
    twice = np.unique(repeated)
    for run in np.split(twice, np.flatnonzero(np.diff(times_s[twice]) != step_s) + 1):
        again[run] = len(run) * step_s == _HOUR_S and _may_change(times_s[run[0]])
    for k in np.flatnonzero(np.diff(times_s) == step_s + _HOUR_S):
        skipped[k + 1] = _may_change(times_s[k] + step_s)
    return again, skipped


def _may_change(local_s: int) -> bool:
    """Daylight saving time starts and ends early on a Sunday or a Friday, in spring and autumn."""
    days, seconds = divmod(int(local_s), DAY_S)
    date = datetime.date(1970, 1, 1) + datetime.timedelta(days)
    in_season = date.month in (3, 4, 9, 10, 11) and date.weekday() in (4, 6)
    return in_season and 0 < seconds <= 4 * _HOUR_S
