"""The plain causes of voltages outside the band, which no device should be bought to hide."""

from collections.abc import Iterator

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.errors import some
from es_dss.model.elements import GROUND, Regulator
from es_dss.model.limits import below_and_above_pu
from es_dss.model.regulation import nominal_volts, sensed_nodes, tap_pu

LOW, HIGH = range(2)
_SIDES = ("below", "above")
# No regulator is meant to hold its bus further from nominal than this.
_PLAUSIBLE_PU = 0.15
# A setting must be outside the band by more than the rounding of a nameplate.
_ROUNDING_PU = 1e-4
# Of taps and regulators, each gets a sentence up to this many.
_MOST_NAMED = 3


def plain_causes(run: TimeSeriesRun) -> list[str]:
    """Sentences. Each names a setting that feeds a voltage which is outside on its side."""
    if not len(run.results.by_voltage.ever_outside):
        return []
    causes = _Causes(run)
    return [*causes.set_voltages(), *_few(causes.regulators()), *_few(causes.taps())]


def _few(found: Iterator[tuple[str, str]]) -> list[str]:
    named = dict(found)
    rest = list(named)[_MOST_NAMED:]
    return [*list(named.values())[:_MOST_NAMED], *([f"See also {some(rest)}."] if rest else [])]


class _Causes:
    """Looks for each kind of cause in one run."""

    def __init__(self, run: TimeSeriesRun) -> None:
        self._feeder, self._series = run.series_solver.feeder, run.series_solver.series
        self._results, self._network = run.results, self._feeder.state.network
        self._excess_pu = run.results.by_voltage.below_and_above_pu
        buses = (run.results.voltages.bus[excess > 0] for excess in self._excess_pu)
        self._feeds = [self._feeder.buses.any_beyond(own) for own in buses]

    def _bus(self, element: int, terminal: int) -> int:
        node = self._network.terminals(element)[terminal].max()
        return -1 if node == GROUND else int(self._feeder.node_bus[node])

    def _side_outside(self, v_pu: float, bus: int) -> int | None:
        sides = below_and_above_pu(v_pu, v_pu, self._results.band_pu)
        return next(
            (k for k in (LOW, HIGH) if sides[k] > _ROUNDING_PU and self._feeds[k][bus]), None
        )

    def set_voltages(self) -> Iterator[str]:
        feeder, settings = self._feeder, []
        for winding in feeder.windings:
            if self._network.kinds[winding.element] == "vsource":
                volts = 1000 * winding.kv * winding.tap_pu / (3**0.5 if winding.phases > 1 else 1)
                name = f"The source, {self._network.names[winding.element]},"
                settings.append((f"{name} is set to", self._bus(winding.element, 0), volts))
        for name, volts in feeder.held_volts.items():
            node = feeder.injectors.nodes[feeder.injectors.names.index(name)].max()
            settings.append((f"{name} is set to hold", feeder.node_bus[node], volts))
        for subject, bus, volts in settings:
            v_pu = volts / feeder.buses.base_volts[bus]
            if (side := self._side_outside(v_pu, bus)) is not None:
                yield f"{subject} {v_pu:.4g} p.u., which is {_SIDES[side]} the band."

    def taps(self) -> Iterator[tuple[str, str]]:
        feeder, regulated = self._feeder, {each.element for each in self._feeder.regulators}
        first = {each.element: each for each in feeder.windings if each.terminal == 0}
        for winding in feeder.windings:
            ratio = winding.tap_pu / first[winding.element].tap_pu
            if ratio == 1 or winding.element in regulated:
                continue
            bus, other = self._bus(winding.element, winding.terminal), self._bus(winding.element, 0)
            if feeder.buses.parent[other] == bus:  # fed from its second winding
                bus, ratio = other, 1 / ratio
            side = HIGH if ratio > 1 else LOW
            excess = self._excess_pu[side][self._results.voltages.bus == bus].max(initial=0)
            if self._side_outside(ratio, bus) is not None or 0 < excess < abs(ratio - 1):
                name = self._network.names[winding.element]
                text = f"The tap of {name} sets {feeder.buses.names[bus]} to {ratio:.4g} times the "
                text += f"voltage of its nominal ratio, and voltages are {_SIDES[side]} the band."
                yield name, text

    def regulators(self) -> Iterator[tuple[str, str]]:
        for regulator in self._feeder.regulators:
            bus = self._bus(regulator.element, regulator.terminal)
            if regulator.moves and any(feeds[bus] for feeds in self._feeds):
                faults = [*self._last_tap(regulator, bus), *self._pt_ratio(regulator)]
                if faults:
                    name = f"RegControl.{regulator.name}"
                    yield name, f"The regulator {name} {', and '.join(faults)}."

    def _last_tap(self, regulator: Regulator, bus: int) -> Iterator[str]:
        by_step = self._results.by_step
        for side, step in enumerate((np.argmin(by_step.lowest_pu), np.argmax(by_step.highest_pu))):
            network = self._series.network_at(int(self._series.position[step]))
            tap = tap_pu(self._feeder, regulator, network)
            # One that is driven the wrong way counts too.
            if self._feeds[side][bus] and np.isclose(regulator.tap_range_pu, tap).any():
                yield f"is at its last tap, {tap:.4g}, when voltages are {_SIDES[side]} the band"
                return

    def _pt_ratio(self, regulator: Regulator) -> Iterator[str]:
        nominal = nominal_volts(self._feeder, sensed_nodes(self._feeder, regulator, 0))
        if abs((held_pu := regulator.vreg * regulator.pt_ratio / nominal) - 1) > _PLAUSIBLE_PU:
            yield (
                f"has a PT ratio of {regulator.pt_ratio:g} that does not fit its bus of "
                f"{nominal:,.0f} V: it aims at {held_pu:.2f} p.u., where a ratio of about "
                f"{nominal / 120:.3g} would read 120 V"
            )
