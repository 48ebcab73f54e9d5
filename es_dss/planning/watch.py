"""Tells how a plan is getting on, and stops it at the time limit."""

import logging
import math
from time import monotonic

from es_dss.system.console import Progress

# The command shows this logger's lines, and `--verbose` all the others too.
status = logging.getLogger("es_dss.planning.status")
_EVERY_S = 10.0


class TimeIsUp(Exception):
    """Unwinds the search, which holds its best design."""


class Stopwatch:
    """A line of progress says what it is `doing`, and the `best_cost` within the limits."""

    def __init__(self, time_limit_s: float | None, progress: Progress | None) -> None:
        self._start = self._said = monotonic()
        self._limit_s, self._progress, self._rounds = time_limit_s, progress, 0
        self.doing, self.best_cost, self.timed_out = "the unchanged feeder", math.inf, False

    def next_round(self) -> None:
        self._rounds += 1
        if self._progress:
            self._progress(self._rounds, None)
        self.tick()

    def tick(self) -> None:
        now = monotonic()
        if now - self._said > _EVERY_S:
            self._said, seconds = now, now - self._start
            found = math.isfinite(self.best_cost)
            best = f"{self.best_cost:,.0f}," if found else "none"
            line = "Planning, %.0f s: %s. Best so far: %s within the limits."
            status.info(line, seconds, self.doing, best)
        if self._limit_s is not None and now - self._start > self._limit_s:
            self.timed_out = True
            raise TimeIsUp
