"""The check against OpenDSS's own PV, storage and generator models.

The node-by-node check holds each machine at the output that we recorded, so it cannot see a wrong
record. This one forces nothing.
"""

from dataclasses import replace

import numpy as np

from es_dss.errors import CrossCheckError
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series, spread_steps
from es_dss.opendss import client
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.loading import limit_pu
from es_dss.reading.topology import topology
from es_dss.remedies.layout import lay_out


def base_volts_at(series_solver: TimeSeriesSolver, steps: list[int]) -> dict[int, np.ndarray]:
    """Our node voltages at some steps, without a design."""
    nothing, volts = lay_out(series_solver.feeder, []), dict[int, np.ndarray]()
    for step_batch in series_solver.step_batches(np.array(steps)):
        batch = step_batch.run(nothing, Operation(), with_volts=True)
        volts |= dict(zip(step_batch.steps.tolist(), batch.volts[0], strict=True))
    return volts


def with_own_steps(feeder: Feeder, series: Series) -> Series:
    """Where OpenDSS did not step the network, it solves the machines' peaks and a sample."""
    if series.own or not len(series.machines):
        return series
    powers, of_machines = series.powers, ~feeder.injectors.is_load
    steps = spread_steps(series.n_steps)
    for column in (0, 2):
        profile, scale = powers.profile[of_machines, column], powers.scale[of_machines, column]
        total = np.bincount(profile, scale, len(powers.profiles)) @ powers.profiles
        steps |= {int(total.argmin()), int(total.argmax())}
    guesses = base_volts_at(TimeSeriesSolver(feeder, series), sorted(steps))
    switchings = _last_switchings(series, sorted(steps))
    settings = {
        step: tuple((series.settings | series.positions[series.position[step]].settings).values())
        for step in steps
    }
    run = feeder.files, topology(feeder), series.clock
    own = client.call("solve_own_steps", *run, guesses, settings, switchings)
    return replace(series, own=own)


def _last_switchings(series: Series, steps: list[int]) -> list[int]:
    """For each of `steps`, those at which each machine last started or stopped."""
    found: set[int] = set()
    for profile in np.unique(series.powers.profile[series.machines[:, 0], 0]):
        switched = np.flatnonzero(np.diff(series.powers.profiles[profile] != 0, prepend=False))
        last = np.searchsorted(switched, steps, "right") - 1
        found.update(switched[last[last >= 0]].tolist())
    return sorted(found)


def own_limit_pu(feeder: Feeder, series: Series) -> float:
    """How far we may be from OpenDSS's own run, which converges less tightly than a check."""
    return float(limit_pu(feeder).max()) + 10 * series.opendss_tolerance


def check_own_steps(series_solver: TimeSeriesSolver) -> float | None:
    """The largest error in any voltage at the series' own steps, or None if it has none."""
    feeder, series = series_solver.feeder, series_solver.series
    if not series.own:
        return None
    steps, voltages = series.own.steps.tolist(), feeder.voltages.take(feeder.monitored)
    volts = base_volts_at(series_solver, steps)
    ours_pu = np.abs(voltages.phasors_pu(np.array([volts[step] for step in steps])))
    errors_pu, limit = np.abs(ours_pu - series.own.v_pu), own_limit_pu(feeder, series)
    if not errors_pu.max() <= limit:
        row, column = np.unravel_index(np.argmax(errors_pu), errors_pu.shape)
        raise CrossCheckError(
            f"At {series_solver.name(steps[row])} OpenDSS, with its own PV, storage and generator "
            f"models, is {errors_pu.max():.1e} p.u. from our voltage at {voltages.names[column]}; "
            f"the limit is {limit:.0e}. Do not use this result; please report it with the "
            "feeder's files."
        )
    return float(errors_pu.max())
