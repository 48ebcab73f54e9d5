"""Loading a feeder: OpenDSS reads it, and our base case must match OpenDSS's."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from dss_models import MODELS
from es_dss.errors import CrossCheckError, FeederWarning, InputError, some, suggest
from es_dss.model.conditions import Source
from es_dss.model.feeder import Feeder
from es_dss.opendss import client
from es_dss.powerflow.base import imbalance_va
from es_dss.powerflow.batch import solver_of
from es_dss.reading.build import build_feeder
from es_dss.system.files import PathLike, is_file

CHECK_LIMIT_PU = 1e-5
_EXPECTED_ERROR_PU = 1e-6


def load_feeder(feeder: PathLike) -> Feeder:
    """Read a feeder: a bundled name such as "ieee13-paper", or the path of an OpenDSS master file.

    OpenDSS settles the controls, which then stay frozen. Our solution without springs is compared
    with OpenDSS's, and a difference over 1e-5 p.u. raises CrossCheckError. Whatever was skipped
    or worked out is issued as a FeederWarning.
    """
    name = str(feeder).lower()
    model = MODELS.get(name) if isinstance(feeder, str) and not is_file(feeder) else None
    path = model.master if model else _master_file(feeder)
    loaded = build_feeder(client.call("read_circuit", Source(path)), path)
    if model:
        counts = [bool(re.fullmatch(model.monitored_buses, bus)) for bus in loaded.buses.names]
        loaded = replace(
            loaded,
            name=name,
            bundled=True,
            published_qbase_kvar=model.qbase_kvar,
            monitored=loaded.monitored & np.array(counts)[loaded.probes.bus],
        )
    for message in loaded.warnings:
        warnings.warn(message, FeederWarning, stacklevel=2)
    if (error_pu := check_base_case(loaded, solver_of(loaded).volts)) > _EXPECTED_ERROR_PU:
        message = (
            f"Our base case is {error_pu:.1e} p.u. from OpenDSS's: the feeder is ill-conditioned."
        )
        warnings.warn(message, FeederWarning, stacklevel=2)
    return loaded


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


def error_pu(feeder: Feeder, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The distance between two solutions' phasors at each live node."""
    return np.where(feeder.live, np.abs(ours - theirs) / feeder.node_base_volts, 0.0)


def check_base_case(feeder: Feeder, volts: np.ndarray) -> float:
    error = float(error_pu(feeder, volts, feeder.state.opendss_volts).max())
    if not error <= CHECK_LIMIT_PU:
        # At OpenDSS's voltages our currents balance everywhere but at the culprit.
        node = np.argmax(np.abs(imbalance_va(feeder, feeder.state.opendss_volts)))
        network, injectors = feeder.state.network, feeder.injectors
        names = [injectors.names[k] for k in np.flatnonzero((injectors.nodes == node).any(axis=1))]
        names = names or [network.names[k] for k in network.element[network.node == node]]
        raise CrossCheckError(
            f"Our model of {feeder.name} is {error:.1e} p.u. from OpenDSS's without springs. "
            f"es-dss cannot represent what is at node {feeder.nodes[node]}: "
            f"{some(dict.fromkeys(names))}. Give it a standard model, or disable it."
        )
    return error
