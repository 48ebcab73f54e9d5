"""What OpenDSS checked of a run, in words."""

from es_dss.assessment.findings import Assessment
from es_dss.system.text import time_text


def moment(found: Assessment, hour: float) -> str:
    """A step's time, with its day if the run goes beyond the first; or its scenario's name."""
    if found.scenarios and not found.scenarios.clock:
        return list(found.scenarios.feeders)[max(round(hour) - 1, 0)]
    clock = found.base.series_solver.series.clock
    return (clock.text if clock else time_text)(hour, found.hours[-1] > 24)


def check_lines(found: Assessment) -> list[str]:
    check, evidence, n = found.check, found.evidence, len(found.hours)
    both = (
        ", with and without the design"
        if found.changes or (found.design and found.design.results.layout.design)
        else ""
    )
    if len(evidence.hours) == n:
        which = f" at all {n:,} steps" if n > 1 else ""
    else:
        listed = "; ".join(moment(found, hour) for hour in evidence.hours)
        which = f" at {len(evidence.hours)} of {n:,} steps"
        which += f", the extreme ones and a sample ({listed})"
    lines = [
        f"OpenDSS agrees at every node{which}{both}: the largest error is "
        f"{check.max_error_pu:.1e} p.u. (limit {check.limit_pu:.0e})."
    ]
    if evidence.every_step_pu is not None and len(evidence.hours) < n:
        lines.append(
            "On its own way through every step, its lowest and highest voltages are within "
            f"{evidence.every_step_pu:.1e} p.u. of ours."
        )
    if evidence.own_models_pu is not None and len(found.base.series_solver.series.machines):
        lines.append(
            "With its own PV, storage and generator models and no output forced, its voltages at "
            f"{len(evidence.own_hours)} steps are within {evidence.own_models_pu:.1e} p.u. of ours."
        )
    return lines
