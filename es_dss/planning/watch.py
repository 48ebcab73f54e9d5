"""Counts a plan's work and time, tells how it is getting on, and stops it at the time limit."""

import logging
from time import monotonic

from es_dss.system.console import Progress

# The command shows this logger's lines, and `--verbose` all the others too.
status = logging.getLogger("es_dss.planning.status")
_EVERY_S = 10.0


class TimeIsUp(Exception):
    """Unwinds the search, which holds its best design."""


class Watch:
    """`doing` and `best` are what a line of progress says."""

    def __init__(self, time_limit_s: float | None, progress: Progress | None) -> None:
        self._start = self._said = monotonic()
        self._limit_s, self._progress, self._rounds = time_limit_s, progress, 0
        self.doing, self.best, self.timed_out = "the unchanged feeder", "none", False
        self.work = 0  # in nodes solved, of which a second holds some 40,000

    def next_round(self) -> None:
        self._rounds += 1
        if self._progress:
            self._progress(self._rounds, None)
        self.tick()

    def tick(self, work: int = 0) -> None:
        self.work += work
        now = monotonic()
        if now - self._said > _EVERY_S:
            self._said, seconds = now, now - self._start
            status.info("Planning, %.0f s: %s. Best so far: %s.", seconds, self.doing, self.best)
        if self._limit_s is not None and now - self._start > self._limit_s:
            self.timed_out = True
            raise TimeIsUp
