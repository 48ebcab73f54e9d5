"""The searches of a trade-off: for its fronts, and for the cheapest design that meets a rule."""

import math
import time
from dataclasses import replace

import numpy as np

from es_dss.model.customers import customers_of
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.question import Question
from es_dss.simulation.search.algorithm import HeaterSearch, options_of
from es_dss.simulation.search.problem import DesignProblem
from es_dss.simulation.search.running import for_searching, search
from es_dss.simulation.search.space import Choice
from es_dss.sizing import finalists
from es_dss.sizing.aim import COMPLYING_SAMPLES, Aim
from es_dss.sizing.points import Point, front, rule_front
from es_dss.system.console import Progress, part_of

# Of the time: a search takes about this share, and its finalists the rest. That for a rule comes
# first, and has the second share of the whole.
_SEARCH_SHARE, _RULE_SHARE = 0.6, 0.35
# The search's samples are few, so it aims this far inside a rule's band.
_MARGIN_PU = 0.004
# Designs that comply leave about this share of the time that the rule does not allow, or less.
_NEARLY_COMPLYING = 0.05


class Searches:
    """`base_pu_hours` are those of the feeder as it is. `finals` has every design that counts."""

    def __init__(self, question: Question, aim: Aim, base_pu_hours: float) -> None:
        self._question, self._aim = question, aim
        self._most_pu_hours = (1 - aim.target) * base_pu_hours
        self.space = question.space(for_searching(replace(question.model, rule=None)))
        self.finals, self.options = finalists.Finals(question), options_of(self.space)

    def best(self) -> Point:
        """So far."""
        if self._question.model.rule:
            points = rule_front(self.finals.points)
            if points[0].share_complying >= COMPLYING_SAMPLES:
                return points[0]
            return self._aim.best(points, [p.share_complying >= COMPLYING_SAMPLES for p in points])
        points = front(self.finals.points, self.options["mix"])
        return self._aim.best(points, [p.pu_hours <= self._most_pu_hours for p in points])

    def run(self, started: float, progress: Progress | None) -> bool:
        """Returns whether they ended within the time limit, from that `time.monotonic`."""
        start, seconds = self.finals.points[0], self._aim.time_limit or math.inf
        first_share, is_whole = _RULE_SHARE * (start.share_complying < COMPLYING_SAMPLES), True
        if first_share and self.space.offers:
            is_whole = self._for_rule(
                started + first_share * seconds, part_of(progress, 0, first_share)
            )
        if start.pu_hours > 0 and self.space.offers:
            is_whole &= self._for_fronts(started + seconds, part_of(progress, first_share, 1))
        return is_whole

    def _for_fronts(self, deadline: float, progress: Progress | None) -> bool:
        problem = DesignProblem(self.space)
        left = self._most_pu_hours * problem.base_objective / self.finals.points[0].pu_hours
        is_aim = not self._question.model.rule
        focus = self._aim.window((0.6 * left, 1.3 * left)) if is_aim else None
        found = search(problem, *_first_part(deadline, progress), focus=focus)
        along = finalists.along_fronts(found.designs, reversed(self.options.values()))
        return self._confirm(found, along, deadline, progress)

    def _for_rule(self, deadline: float, progress: Progress | None) -> bool:
        """A design that only just complies need not be on the front of p.u.-hours."""
        problem = DesignProblem(self._question.space(_judged_softly(self._question.model)))
        focus = self._aim.window((-math.inf, _NEARLY_COMPLYING * problem.base_objective))
        found = search(problem, *_first_part(deadline, progress), focus=focus, mixtures_only=True)
        return self._confirm(found, finalists.near(found.designs, focus), deadline, progress)

    def _confirm(
        self, found: HeaterSearch, choices: list[Choice], deadline: float, progress: Progress | None
    ) -> bool:
        if not self.finals.run(choices, part_of(progress, _SEARCH_SHARE, 1), deadline):
            return False
        close = finalists.just_below(found.designs, self._aim.max_cost or self.best().cost)
        return (
            self.finals.run(close if found.focus else [], None, deadline) and not found.has_next()
        )


def _first_part(deadline: float, progress: Progress | None) -> tuple[Progress | None, float]:
    now = time.monotonic()
    return part_of(progress, 0, _SEARCH_SHARE), now + _SEARCH_SHARE * (deadline - now)


def _judged_softly(model: HeaterFeeder) -> HeaterFeeder:
    """For a search that watches the customers' voltages alone, against the rule's band."""
    assert model.rule
    fed_by = customers_of(model.feeder, np.ones(len(model.feeder.voltages.names), bool)).fed_by
    monitored = np.array([not model.judged.isdisjoint(loads) for loads in fed_by])
    rule = replace(model.rule, margin_pu=_MARGIN_PU)
    return for_searching(replace(model, rule=rule, band_pu=rule.band_pu, monitored=monitored))
