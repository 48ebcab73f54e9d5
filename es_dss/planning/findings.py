"""What a plan records of its search: the work order, and the options that it beat."""

from itertools import compress
from typing import Any

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.model.regulation import tap_pu
from es_dss.planning import diagnostics, quantities
from es_dss.planning.criteria import LEAST, MOST, unrated_lines
from es_dss.planning.evaluating import DesignJudge, Verified
from es_dss.planning.margin import margin_of
from es_dss.planning.options import Searched
from es_dss.planning.record import Item, Option
from es_dss.reading.changes import equipment_of
from es_dss.remedies.registry import kind_of
from es_dss.remedies.volt_var import VoltVar

# An inverter that gives less than this share of its kVA gives nothing.
_IDLE_SHARE = 0.01


def findings(evaluator: DesignJudge, found: list[Searched], plan: Searched) -> dict[str, Any]:
    """Fields of the Plan."""
    design, full = plan.design, evaluator.terms.full
    options, margin = [_option(evaluator, one) for one in found], margin_of(evaluator, design)
    fields: dict[str, Any] = {
        "cost": design.evaluation.cost,
        "within_limits": evaluator.goal.is_met_by(design.evaluation),
        "devices": _bill(evaluator, plan),
        "options": options,
        "break_even": None if full else _break_even(found, options),
        "gap": 0.0 if plan.all_cheaper_tried else None,
        "all_cheaper_tried": plan.all_cheaper_tried,
        "reasons": diagnostics.reasons(evaluator, plan),
        "binding": [] if full else diagnostics.binding_elements(evaluator, design),
        "from_files": None if full else diagnostics.from_files(evaluator.study, design),
        "spring_sites": design.flows.setting.candidates.n_spring_sites,
        "margin": margin,
    }
    if not full:
        return fields
    limits, mix = evaluator.limits, options[found.index(plan)]
    rival = next(one for one in options if one.option == "no_springs")
    period = design.evaluation.levels[: design.flows.setting.cases.group_of_step.max() + 1].max(
        axis=0
    )
    span = [
        side * period[limits.of(quantities.voltages, side)].max() * abs(1 / limits.scale[0])
        for side in (LEAST, MOST)
    ]
    setting = design.flows.setting
    for v_pu in compress(setting.new_buses_pu, setting.cases.in_period):
        span = [min(span[0], v_pu.min()), max(span[1], v_pu.max())]
    loading = limits.of(quantities.loadings)
    over = {limits.names[k] for k in loading[period[loading] > evaluator.terms.max_loading]}
    unrated = unrated_lines(evaluator.study.feeder)
    restrung = {f"line.{item.site}" for item in fields["devices"] if item.device == "conductor"}
    upgraded = [name for name in unrated if name.lower() in restrung]
    return fields | {
        "springs_save": rival.cost - mix.cost
        if rival.within_limits and mix.within_limits
        else None,
        "at_rest_pu": span if margin.taps_in_reserve else None,
        "at_last_tap": [name for name, left in margin.taps_in_reserve.items() if left < 1],
        "unrated": sorted(over.intersection(unrated).difference(upgraded)),
        "unrated_upgrades": upgraded,
        "pv_kwh_lost": _pv_kwh_lost(evaluator.study.base, design.run),
        "kvar_at_night": _kvar_at_night(design),
        "open_ties": _open_ties(evaluator) if "conductor" in design.flows.proposal.kinds else [],
        "operations": _operations(evaluator, design),
    }


def _open_ties(evaluator: DesignJudge) -> list[str]:
    """Lines out of service between two live buses, through which load could be transferred."""
    feeder = evaluator.study.feeder
    live = {feeder.buses.names[bus] for bus in feeder.buses.order}
    lines = equipment_of(feeder).inventory.open_lines
    return [name for name, buses in lines.items() if len(live.intersection(buses)) == 2]


def _operations(evaluator: DesignJudge, design: Verified) -> dict[str, int]:
    """A capacitor's switchings, or a regulator's tap steps."""
    feeder, series = design.run.series_solver.feeder, design.run.series_solver.series
    switched = {
        name
        for measure in design.flows.setting.measures
        for row in measure.rows
        for name in measure.kind.switched(equipment_of(evaluator.study.feeder), row)
    }
    if not (series.clock and switched):
        return {}
    networks = [series.network_at(k) for k in range(len(series.positions))]
    regulators, counts = {each.element: each for each in feeder.regulators}, {}
    for k, name in enumerate(series.network.names):
        if name.lower() not in switched:
            continue
        if own := regulators.get(k):
            taps = np.array([tap_pu(feeder, own, network) for network in networks])
            counts[name] = round(np.abs(np.diff(taps[series.position])).sum() / own.tap_step_pu)
        else:
            siemens = np.array([np.abs(network.matrix(k)).max() for network in networks]).round(9)
            counts[name] = int(np.count_nonzero(np.diff(siemens[series.position])))
    return counts


def _bill(evaluator: DesignJudge, one: Searched) -> list[Item]:
    """Settings, then upgrades, then new devices."""
    flows, results, items = one.design.flows, one.design.run.results, []
    why = dict.fromkeys(flows.proposal, "not tried without") | one.needed_for
    for measure in flows.setting.measures:
        equipment = equipment_of(evaluator.study.feeder)
        for row, cost in zip(measure.rows, measure.costs, strict=True):
            old, new = measure.kind.old_and_new(equipment, row)
            fields = {"kva": 0.0, **vars(row), "cost": cost, "old": old, "new": new}
            fields["work"] = measure.kind.work(equipment, row)
            fields["phases"], fields["kv"] = measure.kind.phases_and_kv(equipment, row)
            items.append(Item(measure.unit[0], needed_for=why[measure], **fields))
    candidates, layout = flows.setting.candidates, results.layout
    kva, costs = candidates.bill(flows.choice, results.by_device.peak_kvar)
    kv = np.zeros(len(kva))
    kv[layout.owner] = flows.setting.feeder.node_base_volts[layout.nodes[:, 0]] * np.sqrt(3) / 1000
    for k, (device, part) in enumerate(
        zip(layout.design, candidates.purchases(flows.choice), strict=True)
    ):
        fields = vars(device) | {"kva": float(kva[k]), "cost": float(costs[k]), "kv": float(kv[k])}
        needed_for = why[part] if evaluator.terms.full else ""
        items.append(Item(kind_of(device).name, needed_for=needed_for, **fields))
    return items


def _option(evaluator: DesignJudge, one: Searched) -> Option:
    results, bill = one.design.run.results, _bill(evaluator, one)
    named = (
        one.name == "spring"
        or results.layout.springs
        or (evaluator.terms.full and one.name == "mix")
    )
    return Option(
        option=one.name,
        ncl_model=one.operation.ncl_model if named else "",
        within_limits=evaluator.goal.is_met_by(one.design.evaluation),
        cost=one.design.evaluation.cost,
        devices=len(bill),
        kva=sum((item.kva for item in bill), 0.0),
        lowest_pu=float(results.by_step.lowest_pu.min()),
        highest_pu=float(results.by_step.highest_pu.max()),
        hours_outside=float(results.durations_h[results.by_step.n_outside > 0].sum()),
        pu_hours_outside=results.pu_hours,
        stopped_early=one.stopped_early,
    )


def _break_even(found: list[Searched], options: list[Option]) -> float | None:
    springs = next((one for one in options if one.option == "spring"), None)
    rivals = [
        row.cost
        for one, row in zip(found, options, strict=True)
        if row.option != "spring"
        and row.within_limits
        and "spring" not in one.design.flows.proposal.kinds
    ]
    met = springs and springs.within_limits and springs.cost
    return min(rivals) / springs.cost if springs and met and rivals else None


def _pv_kwh_lost(base: TimeSeriesRun, design: TimeSeriesRun) -> float:
    """What the PV systems give less with the design, over the period."""
    is_pv = np.char.startswith(base.series_solver.feeder.injectors.names or [""], "PVSystem.")
    kwh = []
    for series in (base.series_solver.series, design.series_solver.series):
        powers, rows = series.powers, np.flatnonzero(is_pv)
        hours = powers.profiles @ series.durations_h
        kwh.append(-powers.scale[rows, 0] @ hours[powers.profile[rows, 0]] / 1000)
    return max(float(kwh[0] - kwh[1]), 0.0)


def _kvar_at_night(design: Verified) -> list[str]:
    """The PV systems whose new volt-var gives or absorbs kvar at some step without sun."""
    solver, found = design.run.series_solver, []
    powers, equipment = solver.series.powers, equipment_of(solver.feeder)
    for row in (row for row in design.flows.proposal.changes if isinstance(row, VoltVar)):
        own = equipment.load_phases[f"pvsystem.{row.site}"]
        watts, vars_ = (
            powers.scale[own, k] @ powers.profiles[powers.profile[own, k]] for k in (0, 1)
        )
        idle_va = _IDLE_SHARE * 1000 * equipment.inventory.inverters[row.site].kva
        found += [row.site] * bool(((np.abs(watts) < idle_va) & (np.abs(vars_) > idle_va)).any())
    return found
