"""Changes of the clocks, from the database of time zones."""

import datetime
import functools
import zoneinfo
from typing import Any

import numpy as np

HOUR_S = 3600


def instants_s(local_s: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """In UTC, the first and the last moment at which the clocks show each time; NaN if none."""
    import pandas as pd

    local, origin = pd.to_datetime(local_s, unit="s"), pd.Timestamp(0, tz="UTC")
    one, other = (
        (local.tz_localize(zone, np.full(len(local), is_first), "NaT") - origin).total_seconds()
        for is_first in (True, False)
    )
    return np.minimum(one, other).to_numpy(), np.maximum(one, other).to_numpy()


def on_the_wall_s(utc_s: np.ndarray, zone: str) -> np.ndarray:
    import pandas as pd

    local = pd.to_datetime(utc_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return local.to_numpy("datetime64[s]").astype(np.int64)


def in_zone(local_s: np.ndarray, is_twice: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """As `instants_s`. The interval that ends at a change may be stamped by the old clocks."""
    by_new, by_old = instants_s(local_s, zone), instants_s(local_s - 1, zone)
    misfits = [np.sum(np.isnan(one) | (is_twice & (one == last))) for one, last in (by_new, by_old)]
    return by_new if misfits[0] <= misfits[1] else (by_old[0] + 1, by_old[1] + 1)


def in_any_zone(
    local_s: np.ndarray, is_twice: np.ndarray, step_s: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `in_zone`, from any origin.

    An hour that is missing or comes twice is a change of the clocks if some zone has one then.
    """
    again, skipped = np.zeros((2, len(local_s)), bool)
    twice = np.flatnonzero(is_twice)
    for run in np.split(twice, np.flatnonzero(np.diff(local_s[twice]) != step_s) + 1):
        again[run] = len(run) * step_s == HOUR_S and _change_somewhere(local_s[run[0]], -HOUR_S)
    for k in np.flatnonzero(np.diff(local_s) == step_s + HOUR_S):
        skipped[k + 1] = _change_somewhere(local_s[k] + step_s, HOUR_S)
    after_repeat = np.append(False, again[:-1] & ~again[1:])
    first_s = local_s + HOUR_S * (np.cumsum(after_repeat) - np.cumsum(skipped))
    return first_s, first_s + HOUR_S * again


def _change_somewhere(local_s: int, by_s: int) -> bool:
    """Whether the clocks of some zone skip or repeat this time, or the second before it."""
    for seconds in (int(local_s), int(local_s) - 1):
        before = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
        after, by = before.replace(fold=1), datetime.timedelta(seconds=by_s)
        if any(zone.utcoffset(after) - zone.utcoffset(before) == by for zone in _zones()):
            return True
    return False


@functools.cache
def _zones() -> list[Any]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]
