"""Tells a longer interval from a gap, and fills the steps at which a meter has no reading."""

from typing import NamedTuple

import numpy as np

from es_dss.inputs.readings.stamps import DAY_S

# A gap of up to this long, or of one reading, is short.
SHORT_GAP_S = 7200
# So many readings do not go missing in a regular pattern by chance.
_NO_CHANCE = 6
# Fewer readings cannot show an interval of their own, so what lies between them is a gap.
LEAST_FOR_AN_INTERVAL = 4


class Gaps(NamedTuple):
    """What one meter lacked."""

    n_short: int  # readings
    long: list[tuple[int, int]]  # the first step of each, and the last


def intervals(spacings: np.ndarray) -> np.ndarray:
    """The spacings of some readings where they keep to one for a while, and 0 elsewhere."""
    starts = np.flatnonzero(np.diff(spacings, prepend=-1))
    runs = np.diff(starts, append=len(spacings))
    n_missing = runs * (spacings[starts] / spacings.min() - 1)
    is_regular = (runs > 1) & ((n_missing == 0) | (n_missing >= _NO_CHANCE))
    return spacings * np.repeat(is_regular, runs)


def lengths_of(is_read: np.ndarray) -> np.ndarray:
    """By step, how many steps a reading that ends there covers."""
    lengths, read = np.ones(len(is_read), int), np.flatnonzero(is_read)
    if LEAST_FOR_AN_INTERVAL <= len(read) < len(is_read):
        regular = intervals(spacings := np.diff(read))
        own = np.full(len(spacings), np.gcd.reduce(spacings))
        if len(known := np.flatnonzero(regular)):  # after a gap, the interval is the last one known
            own = regular[np.maximum.accumulate(np.where(regular, np.arange(len(own)), known[0]))]
        own = np.minimum(own, spacings)
        lengths[read] = np.append(own[0], own)
    return lengths


def hold(values: np.ndarray, lengths: np.ndarray) -> None:
    """In place, each reading through the steps before it that it covers."""
    read = np.flatnonzero(~np.isnan(values))
    empty = np.flatnonzero(np.isnan(values[: read.max(initial=0)]))
    following = read[np.searchsorted(read, empty)]
    is_covered = following - empty < lengths[following]
    values[empty[is_covered]] = values[following[is_covered]]


def fill(values: np.ndarray, local_s: np.ndarray, step_s: int, stride: int) -> Gaps:
    """In place. A short gap gets a straight line, and a long one the mean at that time of day.

    `stride` is how many steps a reading covers.
    """
    if not (missing := np.isnan(values)).any():
        return Gaps(0, [])
    read = np.flatnonzero(~missing)
    starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    is_long = ends - starts > max(SHORT_GAP_S // step_s, stride)
    values[missing] = np.interp(np.flatnonzero(missing), read, values[read])
    if is_long.any():
        time_of_day = local_s % DAY_S // step_s
        counts = np.bincount(time_of_day[read], minlength=time_of_day.max() + 1)
        mean = np.bincount(time_of_day[read], values[read], len(counts)) / np.maximum(counts, 1)
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            own = time_of_day[start:end]
            values[start:end] = np.where(counts[own], mean[own], values[start:end])
    long = list(zip(starts[is_long].tolist(), (ends[is_long] - 1).tolist(), strict=True))
    return Gaps(-(-int((ends - starts)[~is_long].sum()) // stride), long)
