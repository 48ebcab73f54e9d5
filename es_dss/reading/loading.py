"""Loading a feeder: OpenDSS reads it, and our base case must match OpenDSS's."""

import contextlib
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from dss_models import MODELS
from es_dss.errors import (
    ConvergenceError,
    CrossCheckError,
    FeederWarning,
    InputError,
    some,
    suggest,
)
from es_dss.inputs.bases import VoltageBases, checked_bases
from es_dss.model.conditions import CircuitFiles, Growth
from es_dss.model.feeder import Feeder
from es_dss.model.spring import is_number
from es_dss.opendss import client
from es_dss.opendss.records import Circuit, NoSolutionError
from es_dss.powerflow.base import imbalance_va, stiffest_element
from es_dss.powerflow.batch import solver_of
from es_dss.powerflow.kernel.compiling import start_numba
from es_dss.reading.build import build_feeder
from es_dss.system.files import PathLike, is_file

CHECK_LIMIT_PU = 1e-5
# No rounding excuses more: springs move voltages by about this much.
_LOOSEST_LIMIT_PU = 1e-3
_EXPECTED_ERROR_PU = 1e-6


def load_feeder(
    feeder: PathLike,
    *,
    grow_load: float = 1.0,
    grow_pv: float = 1.0,
    voltage_bases: VoltageBases = None,
    for_scenarios: bool = False,
) -> Feeder:
    """Read a feeder from its OpenDSS files.

    OpenDSS settles the controls, which then stay frozen. Whatever was skipped or worked out is
    issued as a FeederWarning.

    Parameters
    ----------
    feeder : str or path
        A bundled name such as "ieee13-paper", or the path of a master file.
    grow_load, grow_pv : float
        Factors on every load, and on the panels and the inverter of every PV system. The
        controls settle on the grown feeder, and its scenarios are grown too.
    voltage_bases : list of float, optional
        Each level's nominal kV, line to line, as if the files ended with `Set VoltageBases` and
        `CalcVoltageBases`.
    for_scenarios : bool
        Take the feeder even if its snapshot has no solution, as for meter readings. One that has
        shapes is always taken. Only what needs the snapshot then raises ConvergenceError.

    Returns
    -------
    Feeder

    Raises
    ------
    CrossCheckError
        If our solution is over 1e-5 p.u. from OpenDSS's, unless rounding in a stiff feeder
        explains it.

    Examples
    --------
    >>> es_dss.load_feeder("lv-pv", grow_pv=1.5).sites
    """
    loaded = read_feeder(feeder, grow_load, grow_pv, voltage_bases)
    if not loaded.is_solved:
        if not (for_scenarios or client.call("has_shapes", loaded.files)):
            raise ConvergenceError(
                f"{loaded.snapshot_error} To do that in Python, give load_feeder "
                "for_scenarios=True."
            )
        message = f"The snapshot of {loaded.name} has no solution, so give it scenarios to run."
        warnings.warn(message, FeederWarning, stacklevel=2)
    return loaded


def read_feeder(
    feeder: PathLike,
    grow_load: float,
    grow_pv: float,
    voltage_bases: VoltageBases,
    before_a_year: bool = False,
) -> Feeder:
    """As `load_feeder` for scenarios. OpenDSS can compile for a year while the feeder is built."""
    for option, factor in (("grow_load", grow_load), ("grow_pv", grow_pv)):
        if not (is_number(factor) and 0 <= factor <= 100 and (factor or option == "grow_pv")):
            raise InputError(
                f"{option} is {factor!r}. Give a factor, such as 1.5 for half as much again."
            )
    growth, bases = Growth(float(grow_load), float(grow_pv)), checked_bases(voltage_bases)
    name = str(feeder).lower()
    model = MODELS.get(name) if isinstance(feeder, str) and not is_file(feeder) else None
    path = model.master if model else _master_file(feeder)
    files = CircuitFiles(path, None, growth, voltage_bases=bases)
    circuit = _read_circuit(files)
    if before_a_year:
        known = replace(files, digest=circuit.digest, snapshot_error=circuit.snapshot_error)
        client.begin("compile_ahead", known, "read_series")
    loaded = replace(build_feeder(circuit, path), growth=growth, voltage_bases=bases)
    if model:
        counts = [bool(re.fullmatch(model.monitored_buses, bus)) for bus in loaded.buses.names]
        loaded = replace(
            loaded,
            name=name,
            bundled=True,
            published_qbase_kvar=model.qbase_kvar and model.qbase_kvar * growth.load,
            monitored=loaded.monitored & np.array(counts)[loaded.voltages.bus],
        )
    for message in loaded.warnings:
        warnings.warn(message, FeederWarning, stacklevel=3)
    error = check_base_case(loaded, solver_of(loaded).volts)
    if (limit := limit_pu(loaded).max()) > CHECK_LIMIT_PU:
        message = (
            f"Rounding limits the precision of OpenDSS's voltages to about {limit:.0e} p.u., so "
            f"the cross-check can be no tighter. {stiffest_element(loaded)}"
        )
        warnings.warn(message, FeederWarning, stacklevel=3)
        return replace(loaded, warnings=(*loaded.warnings, message))
    if error > _EXPECTED_ERROR_PU:
        message = (
            f"Our base case is {error:.1e} p.u. from OpenDSS's: the feeder is ill-conditioned."
        )
        warnings.warn(message, FeederWarning, stacklevel=3)
    return loaded


def _read_circuit(files: CircuitFiles) -> Circuit:
    """A snapshot can have every load at its own peak, and fail where no step of a period does."""
    try:
        return client.call("read_circuit", files, meanwhile=start_numba)
    except NoSolutionError as error:
        message = (
            f"{error} This is the snapshot, with all loads and generators at their full power at "
            "once. If they peak at different times, run a day, a year or meter readings as the "
            "scenarios."
        )
        with contextlib.suppress(ConvergenceError):
            return client.call("read_circuit", replace(files, snapshot_error=message))
        raise  # the power is not the cause


def _master_file(feeder: PathLike) -> Path:
    path = Path(feeder).expanduser()
    if is_file(path):
        return Path(os.path.abspath(path))  # noqa: PTH100 - a link must stay a link
    try:
        beside = [entry.name for entry in (path if path.is_dir() else path.parent).iterdir()]
        if path.is_dir():
            hint = suggest("master.dss", beside)
            raise InputError(f"{feeder} is a folder. Give the master file in it.{hint}")
    except OSError:
        beside = []
    raise InputError(
        f"There is no feeder {str(feeder)!r}.{suggest(path.name, [*MODELS, *beside])} Give the "
        f"path of an OpenDSS master file, or one of {', '.join(MODELS)}."
    )


def distance_pu(feeder: Feeder, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The distance between two solutions' phasors at each live node."""
    return np.where(feeder.live, np.abs(ours - theirs) / feeder.node_base_volts, 0.0)


def limit_pu(feeder: Feeder) -> np.ndarray:
    """The distance allowed at each node. It follows from the admittances, not from any result."""
    return np.clip(solver_of(feeder).rounding_pu, CHECK_LIMIT_PU, _LOOSEST_LIMIT_PU)


def error_pu(feeder: Feeder, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The distance, less what a stiff feeder is allowed beyond CHECK_LIMIT_PU."""
    return distance_pu(feeder, ours, theirs) - (limit_pu(feeder) - CHECK_LIMIT_PU)


def check_base_case(feeder: Feeder, volts: np.ndarray) -> float:
    """Returns the largest distance from OpenDSS's voltages."""
    theirs = feeder.state.opendss_volts
    distance = distance_pu(feeder, volts, theirs)
    if (distance <= limit_pu(feeder)).all():
        return float(distance.max())
    found = (
        f"Our model of {feeder.name} is {distance.max():.1e} p.u. from OpenDSS's without springs"
    )
    if (distance <= np.maximum(solver_of(feeder).rounding_pu, CHECK_LIMIT_PU)).all():
        raise CrossCheckError(f"{found}: rounding swamps the check. {stiffest_element(feeder)}")
    # At OpenDSS's voltages our currents balance everywhere but at the culprit, and for rounding.
    network, injectors = feeder.state.network, feeder.injectors
    rounding_va = 1e-15 * np.abs(network.nodal.diagonal()) * feeder.node_base_volts**2
    node = np.argmax(np.abs(imbalance_va(feeder, theirs)) - rounding_va)
    names = [injectors.names[k] for k in np.flatnonzero((injectors.nodes == node).any(axis=1))]
    names = names or [network.names[k] for k in network.element[network.node == node]]
    raise CrossCheckError(
        f"{found}. The currents differ most at node {feeder.nodes[node]}: "
        f"{some(dict.fromkeys(names))}. Please report it with the feeder's files; disabling what "
        "is there may get you past it."
    )
