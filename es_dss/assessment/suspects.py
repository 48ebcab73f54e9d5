"""Settings that an overvoltage goes away without, each tried through the whole period."""

import contextlib
from collections.abc import Iterator

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import EsDssError
from es_dss.model.design import Operation
from es_dss.model.regulation import is_reversed, nominal_volts, sensed_nodes
from es_dss.reading.changes import equipment_of
from es_dss.reading.own_models import base_volts_at
from es_dss.remedies import banks
from es_dss.remedies.capacitor_off import CapacitorOff
from es_dss.remedies.change import Change
from es_dss.remedies.reverse_setpoint import ReverseSetpoint

# Each trial costs a run, so only so many are made. A setting is tried if, by a rough estimate, it
# accounts for at least this share of the overvoltage.
_MOST_TRIED, _LEAST_SHARE = 3, 0.7


def likely_causes(run: TimeSeriesRun) -> list[str]:
    """Sentences, each on a capacitor that is on or a reverse set-point that is in force."""
    feeder, results = run.series_solver.feeder, run.results
    excess_pu = results.by_step.highest_pu.max() - results.band_pu[1]
    has_any = "capacitor" in feeder.state.network.kinds or any(r.reverse for r in feeder.regulators)
    if excess_pu <= 0 or not has_any:
        return []
    monitored = np.isin(feeder.voltages.names, results.voltages.names)
    study, found = TimeSeriesStudy(feeder, run.series_solver.series, monitored, results.band_pu), []
    suspects = sorted(_suspects(run), key=lambda suspect: -suspect[0])[:_MOST_TRIED]
    for rise_pu, change, words in suspects:
        # The feeder may have no solution without it, and then nothing is established.
        with contextlib.suppress(EsDssError):
            if rise_pu >= _LEAST_SHARE * excess_pu:
                by_step = study.run_changed([change], [], Operation()).results.by_step
                lowest, highest = by_step.lowest_pu.min(), by_step.highest_pu.max()
                if highest <= results.band_pu[1]:
                    found.append(
                        f"A likely cause of the overvoltage is {words}, voltages span "
                        f"{lowest:.4f} to {highest:.4f} p.u."
                    )
    return found


def _suspects(run: TimeSeriesRun) -> Iterator[tuple[float, Change, str]]:
    """At the step of the highest voltage: what each adds to its own, what undoes it, and words."""
    solver, step = run.series_solver, int(run.results.by_step.highest_pu.argmax())
    feeder, network = solver.feeder, solver.network(int(solver.series.position[step]))
    equipment = equipment_of(feeder)
    for name in banks.shunt_banks(equipment):
        if banks.is_on(network, equipment.number[f"capacitor.{name}"]):
            words = f"that Capacitor.{name} is on. With it off"
            yield banks.existing_bank(equipment, name).rise_pu, CapacitorOff(name), words
    for each in feeder.regulators:
        if each.reverse and is_reversed(each, network, base_volts_at(solver, [step])[step]):
            nominal = round(nominal_volts(feeder, sensed_nodes(feeder, each, 0)) / each.pt_ratio)
            plain = min(each.vreg, nominal)
            words = (
                f"the reverse set-point of RegControl.{each.name}, {each.reverse.vreg:g} V, which "
                f"is in force under reverse power. At {plain:g} V"
            )
            # One that works backward runs to its last tap, however near its set-point is.
            rise_pu = (each.reverse.vreg - plain) / nominal if each.reverse.cogeneration else np.inf
            yield rise_pu, ReverseSetpoint(each.name, plain), words
