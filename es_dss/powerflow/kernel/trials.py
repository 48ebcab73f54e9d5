"""New constant power inside the sweep, and how much of the feeder's headroom it uses."""

import numpy as np

from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called
from es_dss.powerflow.kernel.lanes import WIDTH, spread, store
from es_dss.powerflow.kernel.passes import less_row
from es_dss.powerflow.kernel.slots import at


@called
def draw(trial: t.Trial, block: int, x: np.ndarray, w: np.ndarray) -> None:
    """Add each lane's current at its own place."""
    rows, values = trial.rows, trial.values
    for lane in range(WIDTH):
        place, watts = trial.place[block * WIDTH + lane], trial.watts[block * WIDTH + lane]
        for k in range(trial.start[place], trial.start[place + 1]):
            a, b = 2 * rows[k, 0], 2 * rows[k, 1]
            re = values[k, 0] + x[at(a, lane)] - x[at(b, lane)]
            im = values[k, 1] + x[at(a + 1, lane)] - x[at(b + 1, lane)]
            siemens = watts * values[k, 2] / (re * re + im * im + t.TINY_PU)
            w[at(a, lane)] -= siemens * re
            w[at(a + 1, lane)] -= siemens * im
            if b:
                w[at(b, lane)] += siemens * re
                w[at(b + 1, lane)] += siemens * im


@called
def measure(trial: t.Trial, block: int, x: np.ndarray) -> None:
    """A share is 1 at the limit. On a linear network it is in proportion to the watts."""
    gauges, limits = trial.gauges, trial.limits
    most = which = spread(0.0)
    for k in range(len(limits)):
        re, im = less_row(
            gauges.rows, k, x, spread(-gauges.offset[k, 0]), spread(-gauges.offset[k, 1])
        )
        own = spread(2.0 * k)
        if k < trial.n_voltages:
            rise = np.sqrt(re * re + im * im) - limits[k, 0]
            share = np.maximum(rise * limits[k, 1], (0.0 - rise) * limits[k, 2])
            own = np.where(rise > 0.0, own, own + 1.0)
        else:
            # The current's change meets the limit's circle when it is divided by this share.
            re, im = (0.0 - re) - limits[k, 0], (0.0 - im) - limits[k, 1]
            along = re * limits[k, 0] + im * limits[k, 1]
            root = np.sqrt(along * along + (re * re + im * im) * limits[k, 2])
            share = (along + root) * (1.0 / limits[k, 2])
        which, most = np.where(share > most, own, which), np.maximum(most, share)
    store(trial.used[0], block, most)
    store(trial.used[1], block, which)
