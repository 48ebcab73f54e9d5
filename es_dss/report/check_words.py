"""What OpenDSS checked of a run, in words and tables."""

from es_dss.assessment.findings import Assessment
from es_dss.checking.verification import Check
from es_dss.errors import plural, some
from es_dss.reading.loading import CHECK_LIMIT_PU
from es_dss.report.table import Table, table
from es_dss.report.wording import number, per_unit
from es_dss.system.text import time_text


def moment(assessment: Assessment, hour: float) -> str:
    """A step's time, with its day if the run goes beyond the first; or its scenario's name."""
    if assessment.scenarios and not assessment.scenarios.clock:
        return list(assessment.scenarios.feeders)[max(round(hour) - 1, 0)]
    clock = assessment.base.series_solver.series.clock
    return (clock.text if clock else time_text)(hour, assessment.hours[-1] > 24)


def check_lines(assessment: Assessment) -> list[str]:
    check, evidence, n = assessment.check, assessment.evidence, len(assessment.hours)
    both = (
        ", with and without the design"
        if assessment.changes or (assessment.design and assessment.design.results.layout.design)
        else ""
    )
    if is_sampled := len(evidence.hours) < n:
        which = f" at {len(evidence.hours)} of {n:,} steps, the extreme ones and a sample"
    else:
        which = f" at all {n:,} steps" if n > 1 else ""
    lines = [
        f"OpenDSS agrees at every node{which}{both}: the largest error is "
        f"{check.max_error_pu:.1e} p.u. (limit {check.limit_pu:.0e})."
    ]
    if is_sampled:
        listed = "; ".join(moment(assessment, hour) for hour in evidence.hours)
        lines.append(f"Those steps are {listed}.")
    if evidence.every_step_pu is not None and is_sampled:
        lines.append(
            "In OpenDSS's own run through every step, the lowest and highest voltages are within "
            f"{evidence.every_step_pu:.1e} p.u. of ours."
        )
    if evidence.own_models_pu is not None and len(assessment.base.series_solver.series.machines):
        lines.append(
            "With its own PV, storage and generator models and no output forced, its voltages at "
            f"{len(evidence.own_hours)} steps are within {evidence.own_models_pu:.1e} p.u. of ours."
        )
    return lines


def check_line(check: Check) -> str:
    line = (
        f"OpenDSS agrees: the largest error is {check.max_error_pu:.1e} p.u. over "
        f"{plural(len(check.states), 'state')} (limit {check.limit_pu:.0e})."
    )
    if check.limit_pu > CHECK_LIMIT_PU:
        line += " Rounding in this stiff feeder allows no tighter limit."
    if check.opendss_tolerance > 1e-9:
        line += f" OpenDSS itself stalls at a tolerance of {check.opendss_tolerance:.0e}."
    return line


def check_table(check: Check) -> Table:
    """The worst scenario of each state."""
    rows, has_springs = [], any(round(s.lowest_ncl_voltage_ratio, 4) != 1 for s in check.states)
    for name in dict.fromkeys(state.state for state in check.states):
        own = [state for state in check.states if state.state == name]
        worst = max(own, key=lambda state: state.error_pu)
        ratio = min(state.lowest_ncl_voltage_ratio for state in own)
        has_ncl = has_springs and name not in ("base", "design")
        rows.append(
            {
                "State": name,
                "Largest error p.u.": number(worst.error_pu, ".1e"),
                "At node": worst.worst_node,
                "Total kvar": float(max(state.total_kvar for state in own)),
                "Lowest NCL voltage ratio": per_unit(ratio) if has_ncl else None,
            }
        )
    return table("Against OpenDSS", rows, "by state")


def controls_table(check: Check) -> Table:
    rows = (
        {
            "State": response.state,
            "Mean deviation p.u.": number(response.deviation_pu, "#.4g"),
            "Lowest p.u.": per_unit(response.lowest_pu),
            "Highest p.u.": per_unit(response.highest_pu),
            "What moved": some(response.moved, 4) or "nothing",
        }
        for response in check.controls
    )
    return table("Once the feeder's controls respond", rows)
