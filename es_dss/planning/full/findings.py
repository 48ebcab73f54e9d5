"""What a full plan records: its work order, its options, and what is left."""

from typing import Any

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.errors import some
from es_dss.model.limits import below_and_above_pu
from es_dss.model.regulation import tap_pu
from es_dss.planning.full.examining import Purchase
from es_dss.planning.full.options import FullOption, FullPlanner
from es_dss.planning.record import Item, device_items, option_of
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.registry import REMEDIES

_MOST_NAMED = 5


def full_findings(
    planner: FullPlanner, found: list[FullOption], equipment: Equipment
) -> dict[str, Any]:
    """Fields of the Plan. The plan is the last option but one."""
    best, rival = found[-2], found[-3]
    models = ["", "", "", planner.operation.ncl_model, "resistor"]
    span = float(best.envelope.lowest_pu.min()), float(best.envelope.highest_pu.max())
    both = planner.within_limits(best) and planner.within_limits(rival)
    return {
        "cost": best.cost,
        "within_limits": planner.within_limits(best),
        "devices": work_order(best, equipment),
        "options": [
            option_of(
                one.option,
                model,
                planner.within_limits(one),
                one.cost,
                work_order(one, equipment),
                one.run,
            )
            for one, model in zip(found, models, strict=True)
        ],
        "break_even": None,
        "springs_save": rival.cost - best.cost if both else None,
        "gap": None,  # the last program's says nothing of the whole search
        "all_cheaper_tried": False,
        "reasons": what_is_left(planner, best, equipment),
        "binding": [],
        "from_files": None,
        "at_rest_pu": span if equipment.feeder.regulators else None,
        "at_last_tap": list(dict.fromkeys(at_last_tap(best))),
        "unrated": sorted(planner.aims.held_percent),
        "pv_kwh_lost": pv_kwh_lost(found[0].run, best.run),
        "spring_sites": best.examined.flows.problem.candidates.n_spring_sites,
    }


def work_order(one: FullOption, equipment: Equipment) -> list[Item]:
    """Settings, then upgrades, then new devices."""
    items, flows = [], one.examined.flows
    for offer in sorted(
        one.examined.proposal.offers, key=lambda o: (list(REMEDIES).index(o.unit[0]), o.unit)
    ):
        for row, cost in zip(offer.rows, offer.costs, strict=True):
            old, new = offer.kind.old_and_new(equipment, row)
            fields = {"kva": 0.0, **vars(row), "cost": cost, "old": old, "new": new}
            element = offer.kind.element(equipment, row)
            fields |= {"kv": equipment.kv(element), "phases": equipment.phases(element)}
            items.append(Item(offer.unit[0], needed_for=one.needed_for.get(offer, ""), **fields))
    candidates = flows.problem.candidates
    purchases = (
        Purchase(candidates.prices[k], candidates.names[k], s)
        for k, s in sorted(flows.choice.items())
    )
    reasons = [one.needed_for.get(purchase, "") for purchase in purchases]
    return [*items, *device_items(candidates, flows.choice, one.run, reasons)]


def what_is_left(planner: FullPlanner, one: FullOption, equipment: Equipment) -> list[str]:
    """Each limit that the plan does not meet, by name."""
    aims, seen, found = planner.aims, one.envelope, []
    if not one.sound:
        hunts = one.run.hunted or one.examined.rests.series.hunted
        found.append(
            "A control never settles." if hunts else "A spring is beyond one of its limits."
        )
    names = one.run.results.voltages.names
    sides = below_and_above_pu(seen.lowest_pu, seen.highest_pu, (aims.low_pu, aims.high_pu))
    for side, excess, v_pu in zip(
        ("below", "above"), sides, (seen.lowest_pu, seen.highest_pu), strict=True
    ):
        if len(worst := np.argsort(-excess, kind="stable")[: (excess > 0).sum()]):
            listed = some((f"{names[k]} at {v_pu[k]:.4f}" for k in worst), _MOST_NAMED)
            found.append(
                f"Nothing on offer was found to mend these voltages {side} the band: {listed}."
            )
    if over := aims.overloads(seen):
        ranked = sorted(over, key=over.__getitem__, reverse=True)
        listed = some(
            (f"{name} at {seen.loading_percent[name]:.0f}%" for name in ranked), _MOST_NAMED
        )
        found.append(f"Nothing on offer was found to mend these overloads: {listed}.")
    if aims.shortfall(seen):
        found += _obstacles(equipment, one, list(over), np.maximum(*sides) > 0)
        if worse := [words for _, words in aims.no_worse().broken(seen, names)]:
            found.append(f"The plan makes some limits worse, most of all: {some(worse, 3)}.")
        else:
            found.append("They are held no worse than without the plan.")
        if one.rough:
            found.append(
                "On a feeder of this size with regulators the search is rough, so a design that "
                "meets every limit may exist."
            )
        if np.isfinite(
            most := one.examined.flows.problem.candidates.max_cost
            + sum(o.cost for o in one.examined.proposal.offers)
        ):
            found.append(f"The sum was limited to {most:,.0f}: see --max-cost.")
    return found


def _obstacles(
    equipment: Equipment, one: FullOption, overloaded: list[str], outside: np.ndarray
) -> list[str]:
    """Of the overloaded elements and those that feed a voltage outside: the ones not on offer."""
    feeder, changed = equipment.feeder, one.run.series_solver.feeder
    buses = {changed.buses.names[bus] for bus in one.run.results.voltages.bus[outside]}
    feeds = feeder.buses.any_beyond(np.flatnonzero([name in buses for name in feeder.buses.names]))
    feeding = [
        name
        for k, name in enumerate(equipment.network.names)
        if not equipment.network.is_switch[k]
        and feeds[feeder.node_bus[equipment.network.terminals(k).max(axis=1)]].all()
    ]
    blocked: dict[str, list[str]] = {}
    for kind in (kind for kind in REMEDIES.values() if isinstance(kind, ChangeKind)):
        for name in dict.fromkeys([*overloaded, *feeding]):
            if why := kind.obstacle(equipment, name.lower()):
                blocked.setdefault(why, []).append(name)
    return [
        f"No upgrade was on offer for {some(names, 3)}: {why}." for why, names in blocked.items()
    ]


def at_last_tap(one: FullOption) -> list[str]:
    """The regulators that have no tap left on one side, at some rest of a critical step."""
    flows, feeder = one.examined.flows, one.examined.flows.problem.feeder
    return [
        each.name
        for each in feeder.regulators
        for point in flows.points
        if each.moves
        and np.abs(
            np.subtract(each.tap_range_pu, tap_pu(feeder, each, point.feeder.state.network))
        ).min()
        < each.tap_step_pu / 2
    ]


def pv_kwh_lost(base: TimeSeriesRun, design: TimeSeriesRun) -> float:
    """What the PV systems give less with the design, over the period."""
    is_pv = np.char.startswith(base.series_solver.feeder.injectors.names or [""], "PVSystem.")
    kwh = []
    for series in (base.series_solver.series, design.series_solver.series):
        powers, rows = series.powers, np.flatnonzero(is_pv)
        hours = powers.profiles @ series.durations_h
        kwh.append(-powers.scale[rows, 0] @ hours[powers.profile[rows, 0]] / 1000)
    return max(float(kwh[0] - kwh[1]), 0.0)
