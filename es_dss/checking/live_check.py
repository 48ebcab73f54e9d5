"""Has OpenDSS run design.dss on its own, and says how near it comes to our voltages."""

import warnings
from dataclasses import replace

import numpy as np

from es_dss.checking.live_script import LiveScript
from es_dss.errors import EsDssError, FeederWarning
from es_dss.model.conditions import NO_GROWTH, Scaled
from es_dss.opendss import client
from es_dss.powerflow.instruments import NO_METERS
from es_dss.reading.topology import topology

LIVE_LIMIT_PU = 1e-4
# The steps that are run: so many nodes' worth, and no more than a day of quarter hours.
_NODE_STEPS, _MOST_STEPS = 50_000, 96
# Each scenario has the files read again.
_MOST_SCENARIOS = 4


def checked_text(script: LiveScript) -> str:
    """The script, with the check's verdict in its header. A bad one is also a warning."""
    series, changed = script.solver.series, script.solver.feeder
    most = _MOST_STEPS if series.clock else _MOST_SCENARIOS
    count = min(series.n_steps, most, max(1, _NODE_STEPS // len(changed.nodes)))
    commands = [line for line in script.lines if not line.startswith("!")]
    try:
        theirs_pu = _opendss_pu(script, commands, count)
    except EsDssError as error:
        return _warned(
            script,
            f"OpenDSS could not run design.dss on its own. {error} Widen the band of any control "
            "that hunts, or export springs.dss, which freezes the controls.",
        )
    ours_pu = _our_pu(script, count)
    error_pu = float(np.abs(theirs_pu - ours_pu).max())
    unit = "steps" if series.clock else "scenarios"
    where = "" if count == series.n_steps else f" in the first {count} of {series.n_steps:,} {unit}"
    where += "" if changed.growth == NO_GROWTH else ", with the growth applied"
    if error_pu <= LIVE_LIMIT_PU:
        return script.text(
            f"Run by OpenDSS on its own, this script is within {error_pu:.1e} p.u. of es-dss's "
            f"voltages{where}."
        )
    advice = (
        "See whether the feeder's controls settle elsewhere within their bands."
        if changed.controls
        else "Unless the files set LoadModel=Admittance, please report it with them."
    )
    return _warned(
        script,
        f"Run by OpenDSS on its own, design.dss is up to {error_pu:.1e} p.u. from es-dss's "
        f"voltages{where}: they span {theirs_pu.min():.4f} to {theirs_pu.max():.4f} p.u., against "
        f"{ours_pu.min():.4f} to {ours_pu.max():.4f}. {advice}",
    )


def _warned(script: LiveScript, message: str) -> str:
    warnings.warn(message, FeederWarning, stacklevel=4)
    return script.text(message)


def _opendss_pu(script: LiveScript, commands: list[str], count: int) -> np.ndarray:
    series, job = script.solver.series, (script.feeder.files, topology(script.solver.feeder))
    if series.clock:
        return client.call("run_live", *job, commands, replace(series.clock, n_steps=count))
    if not (script.scenarios and script.from_a_file):
        return client.call("run_live", *job, commands, Scaled())
    conditions = [each.condition for each in script.scenarios.feeders.values()]
    return np.vstack(
        [
            client.call("run_live", *job, commands + script.scenario_edits(k), conditions[k])
            for k in range(count)
        ]
    )


def _our_pu(script: LiveScript, count: int) -> np.ndarray:
    feeder = script.solver.feeder
    voltages = feeder.voltages.take(feeder.monitored)
    v_pu = np.zeros((count, len(voltages.names)))
    for step_batch in script.solver.step_batches(np.arange(count)):
        gauges = step_batch.solver.instruments.gauges(voltages.nodes, voltages.base_volts)
        meters = NO_METERS._replace(gauges=gauges)
        batch = step_batch.run(script.layout, script.operation, meters=meters)
        v_pu[step_batch.steps] = batch.gauged[:, 0].T
    return v_pu
