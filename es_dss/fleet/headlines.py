"""Each feeder's figures in fleet.csv, and how bad they are."""

import numpy as np

from es_dss.assessment.findings import Assessment, Summary
from es_dss.hosting.record import Hosting
from es_dss.planning.record import Plan

Found = Assessment | Hosting | Plan
Figures = dict[str, bool | int | float | None]


def assessment_of(found: Found) -> Assessment:
    assessment = found if isinstance(found, Assessment) else found.assessment
    assert assessment
    return assessment


def headline(found: Found) -> tuple[Figures, list[float]]:
    """With any design in. Also gives its severity, by which the worst feeder sorts highest."""
    assessment = assessment_of(found)
    state, summary = [*assessment.summaries.items()][-1]
    low, high = assessment.base.results.band_pu
    excess_pu = max(low - summary.lowest_pu, summary.highest_pu - high)
    overload = summary.peak_loading_percent if summary.elements_over else 0
    severity = [max(excess_pu, 0), summary.customers_outside, overload, excess_pu]
    figures: Figures = {
        "within_limits": _is_within_limits(summary),
        "lowest_pu": summary.lowest_pu,
        "highest_pu": summary.highest_pu,
        "customers": assessment.n_customers,
        "customers_outside": summary.customers_outside,
        "hours_outside": summary.hours_outside if assessment.scenarios else None,
        "peak_loading_percent": summary.peak_loading_percent,
        "elements_over": summary.elements_over,
    }
    if isinstance(found, Plan):
        figures |= {
            "within_limits": found.within_limits,
            "cost": found.cost,
            "devices": len(found.bill),
            "base_lowest_pu": found.before.lowest_pu,
            "base_highest_pu": found.before.highest_pu,
            "base_customers_outside": found.before.customers_outside,
            "stopped_early": found.timed_out,
        }
        return figures, [not found.within_limits, found.cost, *severity]
    if isinstance(found, Hosting):
        kw, n = found.by_state[state].kw, len(found.tried.voltages)
        least, median, most = np.percentile(kw[: n or None], [0, 50, 100]).tolist()
        everyone = float(kw[-1]) if len(kw) > n else None
        figures |= {
            "least_kw": least,
            "median_kw": median,
            "most_kw": most,
            "everyone_kw": everyone,
        }
        return figures, [-least, -median, *severity]
    figures |= {"pu_hours": summary.pu_hours, "losses_kwh": summary.losses_kwh}
    if judged := assessment.compliance_by_state.get(state):
        n_complying, least = int(judged.complies.sum()), float(judged.share_within.min(initial=1))
        figures |= {"complies": bool(judged.complies.all()), "customers_complying": n_complying}
        figures["least_share_within"] = least
        severity = [len(judged.customers) - n_complying, *severity]
    return figures, severity


def _is_within_limits(summary: Summary) -> bool:
    return not (summary.voltages_outside or summary.customers_outside or summary.elements_over)
