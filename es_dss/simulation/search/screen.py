"""Estimates a design's figures in a hundredth of the time of a run, to choose which are run.

Each site's heaters respond as they would alone, the shunt devices respond to them all, and the
feeder is linear. No figure that is reported comes from here.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.compliance import counts_as_outside
from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.linear import settle_shunts, to_excess
from es_dss.remedies.heater_kind import Fitting
from es_dss.remedies.layout import lay_out
from es_dss.remedies.protocol import KernelLaw
from es_dss.remedies.registry import any_kind_of
from es_dss.remedies.statcom import DEFAULT_SPAN_PU
from es_dss.simulation.evaluation import Designs, Figures
from es_dss.simulation.fitting import is_on_heaters
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.search.recording import Recording
from es_dss.simulation.search.responses import FittedSite, Response, responses_of
from es_dss.system.threads import one_blas_thread

# So many responses are kept, at 20 kB each; and so many tanks times samples run together.
_KEPT, _BATCH_VALUES = 8000, 30_000
# In p.u.-hours. Where less is left, what is near the band's edge guides the search.
_FLOOR = 1e-5


class Shunt(NamedTuple):
    """One phase of a shunt device. With no span it is a capacitor."""

    port: int
    kva: float
    span_pu: float


class Screen:
    """The designs may hold any devices on heaters, and shunt devices where the `shunts` stand."""

    def __init__(self, model: HeaterFeeder, shunts: Sequence[Device]) -> None:
        with one_blas_thread():
            self.recording = Recording(model, shunts)
        self._model, self._responses = model, dict[FittedSite, Response]()
        self._parts_of: Any = functools.cache(self._parts)
        recording, self._band_pu = self.recording, tuple(np.array(model.band_pu, np.float32))
        per_kva = recording.outputs_per_kva[recording.tank_port, :, : len(recording.weights)]
        self._pu_per_kva = np.linalg.norm(per_kva, axis=1)
        self._first_moments = np.unique(self.recording.sample, return_index=True)[1]

    def __deepcopy__(self, memo: dict[int, object]) -> "Screen":
        """Only its caches change, and pymoo copies an algorithm for each generation it saves."""
        return self

    def figures(self, designs: Designs, droops: Sequence[Droop]) -> tuple[Figures, np.ndarray]:
        """Also the mean p.u.-hours as [design, voltage], whose sum is the figures' one sample.

        Under a rule, its shortfall stands in their place.
        """
        recording, tanks_of, n = self.recording, self._model.tanks_of, len(designs)
        split = list(map(self._split, designs, droops))
        self._respond([site for sites, _ in split for site in sites])
        unmet_kwh = np.tile(recording.unmet_kwh, (n, 1))
        rated_kva, loading = np.zeros((n, 2, unmet_kwh.shape[1])), np.zeros(n)
        pu_hours = np.zeros((n, len(recording.weights)), np.float32)
        with one_blas_thread():
            for k, (sites, shunts) in enumerate(split):
                ports, more_kva = [], []
                for site in sites:
                    tanks, response = tanks_of[site.name], self._responses[site]
                    unmet_kwh[k, tanks], rated_kva[k][:, tanks] = response[1:]
                    ports.append(recording.tank_port[tanks[0]])
                    more_kva.append(response.more_kva)
                pu_hours[k], loading[k] = self._estimate(
                    ports, more_kva, shunts, droops[k].reference_pu
                )
        demand_kwh, failed = (
            np.broadcast_to(recording.demand_kwh, unmet_kwh.shape),
            np.zeros(n, bool),
        )
        total = pu_hours.sum(axis=1, keepdims=True, dtype=float)
        return Figures(total, total, loading, unmet_kwh, demand_kwh, rated_kva, failed), pu_hours

    def leverage(self, pu_hours: np.ndarray) -> np.ndarray:
        """[design, tank], up to 1: how far a kVA there moves the voltages still outside."""
        importance = self.recording.importance
        left = pu_hours + _FLOOR * importance / (importance.sum() + 1e-30)
        moved = np.einsum("dv,tv->dt", left, self._pu_per_kva) + 1e-30
        return moved / moved.max(axis=1, keepdims=True)

    def _parts(self, row: Any) -> tuple[tuple, list[Shunt]]:
        """What it sets on its site's heaters, and its shunt converters."""
        model, recording = self._model, self.recording
        if is_on_heaters(row):
            kind: Any = any_kind_of(row)
            fields, tanks = kind.fitting(row), model.tanks_of[row.site]
            kva, port = fields.get("shunt_kva", 0) * len(tanks), int(recording.tank_port[tanks[0]])
            return tuple(fields.items()), [Shunt(port, kva, DEFAULT_SPAN_PU)] if kva else []
        layout = lay_out(model.feeder, [row])
        slots = zip(layout.nodes.tolist(), layout.kinds, layout.sizes.T.tolist(), strict=True)
        return (), [
            Shunt(recording.port_of[a, b], va / 1000, span_pu * (kind.law is KernelLaw.DROOP))
            for (a, b), kind, (va, span_pu) in slots
        ]

    def _split(self, rows: Sequence[Device], droop: Droop) -> tuple[list[FittedSite], list[Shunt]]:
        by_site, shunts = dict[str, tuple](), []
        for row in rows:
            fields, own = self._parts_of(row)
            shunts += own
            if fields:
                by_site[row.site] = by_site.get(row.site, ()) + fields
        return [_fitted(name, fields, droop) for name, fields in by_site.items()], shunts

    def _respond(self, sites: list[FittedSite]) -> None:
        """Have the responses of these, and of those that were used last."""
        known, wanted = self._responses, dict.fromkeys(sites)
        for is_own in (False, True):
            new = [s for s in wanted if s not in known and (s.fitting.own is not None) == is_own]
            values = sum(len(self._model.tanks_of[site.name]) for site in new) * self._model.samples
            for first in range(count := min(-(-values // _BATCH_VALUES), len(new))):
                batch = new[first::count]
                known.update(zip(batch, responses_of(self.recording, batch), strict=True))
        for site in wanted:
            known[site] = known.pop(site)
        for site in list(known)[: -max(_KEPT, len(wanted))]:
            del known[site]

    def _estimate(
        self, ports: list[int], more_kva: list[np.ndarray], shunts: list[Shunt], reference_pu: float
    ) -> tuple[np.ndarray, float]:
        """Each voltage's mean p.u.-hours outside the band, and the mean of the highest loading."""
        recording, at = self.recording, [shunt.port for shunt in shunts]
        drawn = np.concatenate([*more_kva, np.zeros((len(at), len(recording.hours)), np.float32)])
        rows = [*np.repeat(ports, 2).tolist(), *at], [0, 1] * len(ports) + [1] * len(at)
        if shunts:
            per_kva = recording.port_pu_per_kva[(*np.array(rows)[:, :, None], at)].T
            error_pu = recording.port_pu[at] - reference_pu + per_kva @ drawn
            sizes, among = np.array(shunts, np.float32)[:, 1:], per_kva[:, -len(at) :].copy()
            settle_shunts(
                sizes.copy(), among, np.float32(reference_pu), error_pu, drawn[-len(at) :]
            )
        moved, n = recording.outputs_per_kva[rows].T @ drawn, len(recording.weights)
        pu_hours = recording.weights * self._violation(moved[:n])
        currents = moved[n:] + recording.outputs[n:]
        squares = np.square(currents).reshape(2, -1, drawn.shape[1]).sum(axis=0).max(0, initial=0)
        return pu_hours, np.sqrt(np.maximum.reduceat(squares, self._first_moments)).mean()

    def _violation(self, moved_pu: np.ndarray) -> np.ndarray:
        """By voltage. A rule's windows are taken for single steps, and its weeks for one."""
        recording, model = self.recording, self._model
        if not (rule := model.rule):
            to_excess(moved_pu, recording.outputs, *self._band_pu)
            return moved_pu @ recording.hours
        v_pu = moved_pu + recording.outputs[: len(moved_pu)]
        outside_h = counts_as_outside(v_pu, rule.band_pu, rule.margin_pu) * recording.hours
        allowed_h = (1 - rule.share) * model.period.hours / model.samples
        by_sample = np.add.reduceat(outside_h, self._first_moments, axis=1)
        shortfall_h = np.maximum(by_sample - allowed_h, 0).sum(axis=1)
        if rule.limits_pu:
            shortfall_h += counts_as_outside(v_pu, rule.limits_pu, rule.margin_pu) @ recording.hours
        return shortfall_h


@functools.lru_cache(_KEPT)
def _fitted(name: str, fields: tuple[tuple[str, Any], ...], droop: Droop) -> FittedSite:
    fitting = Fitting(**dict(fields))
    # Without a series spring the slope does not matter, and one response serves for all.
    return FittedSite(name, fitting, droop if fitting.ves else Droop(droop.reference_pu))
