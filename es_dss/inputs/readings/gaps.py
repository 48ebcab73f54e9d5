"""Fills the steps at which a meter has no reading."""

from typing import NamedTuple

import numpy as np

from es_dss.inputs.readings.stamps import DAY_S

# A gap of up to this long, or of one reading, is short.
SHORT_GAP_S = 7200


class Gaps(NamedTuple):
    """What one meter lacked."""

    stride: int  # the steps that each of its readings covers
    n_short: int  # readings
    long: list[tuple[int, int]]  # the first step of each, and the last


def fill(values: np.ndarray, local_s: np.ndarray, step_s: int) -> Gaps:
    """In place. A short gap gets a straight line, and a long one the mean at that time of day."""
    if len(read := np.flatnonzero(~np.isnan(values))) == len(values):
        return Gaps(1, 0, [])
    # A meter with a longer interval than the others has no gap between its readings.
    stride = int(np.gcd.reduce(np.diff(read))) if len(read) > 3 else 1
    for back in range(1, stride):
        values[read[read >= back] - back] = values[read[read >= back]]
    missing = np.isnan(values)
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
    return Gaps(stride, -(-int((ends - starts)[~is_long].sum()) // stride), long)
