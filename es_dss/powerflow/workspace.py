"""The memory in which a thread sweeps, and how many threads there are."""

import contextlib
import threading
from collections.abc import Callable, Iterator

import numba
import numpy as np

from es_dss.powerflow.kernel import droop, slots
from es_dss.powerflow.kernel.lanes import WIDTH, aligned
from es_dss.powerflow.kernel.sweep import Workspace

_recent = threading.local()


def workspace(rows: tuple[int, int], n_sites: int, m: int, together: int, jumps: int) -> Workspace:
    """Kept between calls: fresh memory costs as much as sweeping a block.

    `rows` are those of the voltages and of the currents, and `together` is the number of devices
    whose laws are solved together.
    """
    key = (rows, n_sites, m, together, jumps)
    if getattr(_recent, "key", None) != key:
        _recent.room = Workspace(
            x=aligned(2 * rows[0] + 2),
            w=aligned(2 * rows[1] + 2),
            slots=aligned(m * slots.SLOT_ROWS),
            pairs=aligned(together * together * droop.PAIR_ROWS),
            critical=aligned(min(m * WIDTH, n_sites) + 1),
            slot_of_site=np.zeros(n_sites, dtype=np.uint32),
            wiring=slots.Wiring(
                offsets=np.zeros(m * slots.N_TERMINALS * WIDTH, dtype=np.uint32),
                ungrounded=np.zeros(m, dtype=bool),
                lines=np.zeros(m * WIDTH, dtype=np.uint32),
            ),
            lane_sites=np.zeros(WIDTH, dtype=np.uint32),
            previous=aligned(2 * rows[1] + 2),
            sides=aligned(2 * jumps + 2),
        )
        _recent.key = key
    return _recent.room


@contextlib.contextmanager
def leaving_a_core(while_busy: Callable[[], bool]) -> Iterator[None]:
    """To another process, for whose result this thread would otherwise have to wait."""
    _recent.other_is_busy = while_busy
    try:
        yield
    finally:
        del _recent.other_is_busy


def default_threads() -> int:
    return max(_numba_threads() - getattr(_recent, "other_is_busy", bool)(), 1)


def _numba_threads() -> int:
    """What numba would use, without starting its thread pool, which a fork would not survive."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()
