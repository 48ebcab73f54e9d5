"""A relaxation shows early that one kind of device is not worth a search on a large feeder."""

import logging

import numpy as np

from es_dss.planning.columns import Columns
from es_dss.planning.evaluation import Evaluation
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.programs import RelaxedProgram
from es_dss.planning.search import Search
from es_dss.planning.sizing import MARGIN_PU
from es_dss.planning.working_set import WorkingSet

log = logging.getLogger(__name__)

# With no more candidates than this, a whole search takes seconds.
_QUICK_SEARCH = 500
_PASSES = 25
# Hopeless is a relaxation that misses the limits by so many hundredths of a p.u. in all, which is
# beyond the linear model's error; or one that costs so many times a design that meets them.
_OUT_OF_REACH, _FAR_DEARER = 5.0, 2.0


def is_large(search: Search) -> bool:
    """Within a sum every kind falls short, and coming closest is the whole point."""
    return len(search.allowed) > _QUICK_SEARCH and search.problem.candidates.max_cost == np.inf


def first_design_if_hopeless(search: Search, cost_to_beat: float) -> Evaluation | None:
    """The relaxation's own design, through every step. None if the kind deserves its search."""
    if search.base.within_limits:
        return None
    working = WorkingSet.of_base_case(search.problem)
    flows = search.solve({}, working)
    columns = Columns(flows, search.allowed, None, working.margins.ncl_ratio)
    model = LinearisedLimits(flows, columns, MARGIN_PU, 0.0, False)
    relaxation = RelaxedProgram(model)
    model.cut(np.zeros(len(columns.candidate)))
    kva = relaxation.solve(np.full(len(columns.least), np.inf), _PASSES)
    least_cost = columns.prices.cost_per_kva @ columns.by_candidate(kva)
    if relaxation.shortfall(kva) < _OUT_OF_REACH and least_cost < _FAR_DEARER * cost_to_beat:
        return None
    first = search.judge(search.solve(columns.choice(kva), working, flows).choice)
    log.info("  stopped early: %s", first)
    return first if first.run else search.base
