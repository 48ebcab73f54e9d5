"""Which devices, where and how large, on real water heaters, and what does each sum buy?"""

import math
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError
from es_dss.inputs.names import Selection
from es_dss.inputs.validation import validated
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU, checked_band
from es_dss.model.rule import rule_of
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.remedies.on_heaters import BackToBack
from es_dss.remedies.registry import heater_kinds
from es_dss.simulation.evaluation import run_or_refuse
from es_dss.simulation.question import Question, question_of
from es_dss.simulation.setting_up import Setup
from es_dss.simulation.simulate import simulate
from es_dss.sizing.aim import Aim
from es_dss.sizing.break_even import matches
from es_dss.sizing.points import Point, front, rule_front
from es_dss.sizing.record import Tradeoff
from es_dss.sizing.searching import Searches
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, input_files

_UNUSED_TARGET = "--target is ignored: with a rule, the recommended design is one that complies."


def tradeoff(
    feeder: Feeder,
    heaters: Any = None,
    scenarios: Scenarios | PathLike = "daily",
    devices: str | Iterable[str] | None = None,
    prices: Any = None,
    target: float = 0.95,
    max_cost: float | None = None,
    seed: int = 1,
    *,
    design: Iterable[Device] | PathLike | None = None,
    samples: int = 100,
    draws: Any = None,
    droop: Droop | Mapping[str, float] | None = None,
    band_pu: tuple[float, float] = BAND_PU,
    monitor: Selection | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    outdoor: Any = None,
    rule: str | None = None,
    average_min: float | None = None,
    share: float | None = None,
) -> Tradeoff:
    """Find the front of cost against violation, for each kind of device and for their mixture.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    heaters, scenarios
        As in `simulate`.
    devices : str or list of str, optional
        Among "spring", "timer", "back_to_back" and "statcom", and subclasses of `HeaterDevice` or
        their names. By default all that have a price.
    prices : path or DataFrame, optional
        A price list, as for `plan`. By default placeholders.
    target : float
        The recommended design is the cheapest that removes this share of the p.u.-hours.
    max_cost : float, optional
        In place of that, it is the best for this sum.
    seed : int
        Picks the draws that are reported, those of the search, and the search's own choices.
    design : list or path, optional
        A design to add to, such as a full plan's. Its cost counts.
    samples, draws, band_pu, monitor, progress, outdoor
        As in `simulate`, which gives any point's figures again.
    droop : Droop or dict, optional
        What is not to be searched: a whole Droop, or some of its fields, such as {"slope": 20}.
    time_limit : float, optional
        Seconds, after about which it returns the fronts so far.
    rule, average_min, share
        As in `assess`. In place of `target`, the recommended design is then the cheapest with
        which every customer complies in 95% of the samples.

    Returns
    -------
    Tradeoff

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees on the base case or the recommended design.

    Examples
    --------
    >>> found = es_dss.tradeoff(es_dss.load_feeder("lv-pv"), devices="statcom", samples=20)
    >>> found.front, found.design
    """
    started = time.monotonic()
    aim = validated(Aim, {"target": target, "max_cost": max_cost, "time_limit": time_limit})
    judge = rule_of(rule, average_min, share, checked_band(band_pu))
    given = heaters, scenarios, samples, seed, draws, band_pu, monitor, progress, outdoor
    question = question_of(setup := Setup(feeder, *given, judge), devices, prices, design, droop)
    if judge and target != 0.95:
        warnings.warn(_UNUSED_TARGET, FeederWarning, stacklevel=2)
    base_pu_hours = float(run_or_refuse(question.unchanged, [], Droop()).pu_hours.mean())
    searches = Searches(question, aim, base_pu_hours)
    finals, options = searches.finals, searches.options
    _require_affordable(finals.points[0], aim)
    is_whole, best = searches.run(started, progress), searches.best()

    fronts = {name: front(finals.points, kinds) for name, kinds in options.items()}
    rivals = fronts.pop("without_springs")
    springs = [name for name, kind in heater_kinds().items() if name in fronts and kind.is_spring]
    matched = {name: matches(fronts[name], rivals) for name in springs}
    matched = matched if options["without_springs"] else {}
    shown = [best, *(own[0].springs for own in matched.values() if own)]
    same = {"heaters": heaters, "samples": samples, "seed": seed, "draws": draws, "prices": prices}
    same |= {"scenarios": setup.scenarios, "band_pu": band_pu, "monitor": monitor}
    same |= {"outdoor": outdoor, "rule": rule, "average_min": average_min, "share": share}
    simulation = simulate(feeder, best.design or None, **same)
    return Tradeoff(
        fronts,
        rule_front(finals.points) if judge else [],
        best,
        matched,
        _without_shunts(question, shown),
        simulation,
        aim.target,
        aim.max_cost,
        not is_whole,
        searches.space.model.samples,
        (*simulation.inputs, *input_files(design)),
    )


def _require_affordable(start: Point, aim: Aim) -> None:
    if math.isnan(start.cost):
        raise InputError(
            "A device of the design needs a larger size than the price list has. Add a row for it."
        )
    if aim.max_cost is not None and start.cost > aim.max_cost:
        raise InputError(
            f"max_cost is {aim.max_cost:g}, and the design to add to costs {start.cost:.0f} "
            "already. Give a sum that includes it."
        )


def _without_shunts(question: Question, points: list[Point]) -> dict[Point, np.ndarray]:
    """For those with back-to-back springs: what is left if these give no kvar."""
    found = {}
    for point in points:
        devices = point.design[len(question.changes) :]
        rows = [replace(row, kva=0) if isinstance(row, BackToBack) else row for row in devices]
        if rows != devices:
            droop = point.design.operation["droop"]
            found[point] = run_or_refuse(question.model, rows, droop).pu_hours[0]
    return found
