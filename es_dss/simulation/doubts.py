"""What a simulation shows to be doubtful about the heaters that it was given."""

from collections.abc import Iterator

import numpy as np

from es_dss.errors import some
from es_dss.model.heaters import KWH_PER_LITRE_K, Heaters
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.results import Results

# A heater is too small if a plain thermostat leaves this share of its heat unmet.
_MOST_UNMET = 0.05
# It is too large if its site's load lacks room for the first share of its energy, or if its
# element is so many times that load's peak.
_MOST_UNCOVERED, _MOST_PEAKS = 0.25, 4


def too_large(model: HeaterFeeder) -> Iterator[str]:
    heaters, period = model.heaters, model.period
    expected, uncovered, peak_kw = np.zeros((3, len(heaters)))
    for steps in map(period.day, range(period.n_days)):
        kw, share_kw = model.expected_and_share_kw(steps)
        expected += kw.sum(axis=0)
        uncovered += np.maximum(kw - share_kw, 0).sum(axis=0)
        peak_kw = np.maximum(peak_kw, share_kw.max(axis=0, initial=0) * model.tanks_at_site)
    own = (uncovered > _MOST_UNCOVERED * expected) | (heaters.kw > _MOST_PEAKS * peak_kw)
    if (own := own & (expected > 0)).any():
        yield (
            f"{_named(heaters, own)} larger than the site's load allows. A load is taken to "
            "include its heater, so the simulation has more demand there than the files. Check "
            "its kw, count and use, or leave it out of --heaters."
        )


def too_small(base: Results) -> Iterator[str]:
    heaters = base.model.heaters
    row = np.unique(heaters.name, return_inverse=True)[1]
    unmet, demand = (np.bincount(row, kwh)[row] for kwh in (base.unmet_kwh, base.demand_kwh))
    if (own := (unmet > _MOST_UNMET * demand) & (demand > 0)).any():
        yield (
            f"{_named(heaters, own)} too small for the demand: under a plain thermostat up to "
            f"{(unmet[own] / demand[own]).max():.0%} of that is unmet. Check its kw, its size "
            "and any draws."
        )


def overheated(results: Results) -> Iterator[str]:
    heaters = results.model.heaters
    # Any control sees the tank only once a step.
    kwh_per_k = np.fmax(KWH_PER_LITRE_K * heaters.litres, heaters.own.get("kwh_per_k", np.nan))
    step_k = 1.5 * heaters.kw * results.model.period.step_h / kwh_per_k
    if (own := results.hottest_c > heaters.max_c + step_k).any():
        yield (
            f"{_named(heaters, own)} heated above max_c, to {results.hottest_c[own].max():.0f} °C. "
            "No safety cut-out is modelled, so the control must keep that limit."
        )


def _named(heaters: Heaters, chosen: np.ndarray) -> str:
    names = list(dict.fromkeys(heaters.name[chosen].tolist()))
    return f"The heater {names[0]} is" if len(names) == 1 else f"The heaters {some(names)} are"
