"""The fourth question: how much more PV or load fits, and how much more with a design?"""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from es_dss.assessment.assess import assess_up_to
from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.hosting.check import check_capacities
from es_dss.hosting.places import Places, select_places
from es_dss.hosting.record import Hosting
from es_dss.hosting.search import Capacities
from es_dss.hosting.settings import HostingSettings
from es_dss.hosting.sun import SUN
from es_dss.hosting.trials import Trials
from es_dss.inputs.designs import read_design
from es_dss.inputs.names import Selection, expand
from es_dss.inputs.validation import validated
from es_dss.model.design import TIME_SERIES_OPERATION, Device, check_choice
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.limits import BAND_PU, checked_band
from es_dss.model.scenarios import Scenarios
from es_dss.model.series import Series
from es_dss.model.shapes import Shape
from es_dss.model.spring import Droop
from es_dss.opendss import client
from es_dss.reading.monitoring import monitored_voltages
from es_dss.reading.scenarios import scenarios_meeting
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, input_files
from es_dss.system.threads import one_blas_thread

# A shape whose peak is outside these was hardly meant as shares of the full kW.
_NEAR_ONE = (0.8, 1.25)


def hosting_capacity(
    feeder: Feeder,
    design: Iterable[Device] | PathLike | None = None,
    *,
    kind: str = "pv",
    scenarios: Scenarios | PathLike | None = None,
    places: Selection | None = None,
    shape: str | None = None,
    max_change: float = 0.03,
    max_loading: float = 100.0,
    band_pu: tuple[float, float] = BAND_PU,
    monitor: Selection | None = None,
    mode: str | None = None,
    droop: Droop | None = None,
    ncl_model: str | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> Hosting:
    """The most kW of new PV or load that each place can take, without a design and with any.

    The new kW are at constant power and unity power factor. The feeder's controls are held where
    they settle without them, while a design's springs and STATCOMs answer.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    design : list or path, optional
        Devices and changes, as in `assess`. The controls first settle with it.
    kind : {"pv", "load"}
        Whether the new kW are given or drawn.
    scenarios, band_pu, monitor, mode, droop, ncl_model
        As in `assess`. The limits hold at every step.
    places : str, list or path, optional
        Buses, single voltages or patterns. By default every monitored bus. The place "everyone",
        where every customer adds the same kW at once, is always there.
    shape : str, optional
        One of the feeder's load shapes, which multiplies the new kW through a day or a year.
        "sun" is a clear day, unless the feeder has a shape of that name. The steps are made short
        enough to meet its points.
    max_change : float
        The most that any monitored voltage may move, in p.u.
    max_loading : float
        In percent of each line's and transformer's normal rating.
    seed : int
        Picks the places and steps that OpenDSS checks besides the extreme ones.
    progress : callable, optional
        Called with the work done and its total, for each pass.

    Returns
    -------
    Hosting
        Its `places` has each capacity in kW, within 1%. It is not too high at any step that was
        solved. In a long period the others are only screened, so it can be slightly too high.

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees.

    Examples
    --------
    >>> street = es_dss.load_feeder("lv-pv")
    >>> es_dss.hosting_capacity(street, scenarios="daily").places.nsmallest(3, "kw")
    """
    require_feeder(feeder)
    if isinstance(design, str | os.PathLike):
        design = read_design(design)
    design = list(design) if isinstance(design, Iterator) else design
    settings, monitored, tried, curve = checked_request(
        feeder, kind, places, shape, max_change, max_loading, band_pu, monitor, design
    )
    given = {"mode": mode, "droop": droop, "ncl_model": ncl_model, "controls": True}
    operation = TIME_SERIES_OPERATION.for_design(design, **given)
    period = scenarios_meeting(feeder, scenarios, curve, progress) if curve else scenarios
    assessment = assess_up_to(
        settings.max_loading,
        feeder,
        design,
        operation,
        period,
        settings.band_pu,
        monitored,
        seed,
        progress,
    )
    assessment = replace(assessment, inputs=input_files(feeder, design, scenarios, places, monitor))
    factors, notes = _factors(curve, assessment.base.series_solver.series)
    for note in notes:
        warnings.warn(note, FeederWarning, stacklevel=2)
    with one_blas_thread():
        by_state = {
            state: Capacities(Trials(run, tried, settings, factors)).search(progress)
            for state, run in assessment.runs.items()
        }
    checks = {state: check_capacities(found, tried, seed) for state, found in by_state.items()}
    return Hosting(assessment, settings, tried, by_state, checks, (*assessment.notes, *notes))


def checked_request(
    feeder: Feeder,
    kind: str,
    places: Selection | None,
    shape: str | None,
    max_change: float,
    max_loading: float,
    band_pu: tuple[float, float],
    monitor: Selection | None,
    design: Iterable[Device] | None = None,
) -> tuple[HostingSettings, np.ndarray, Places, Shape | None]:
    """All that can be checked before a period is run."""
    check_choice(kind := str(kind).lower(), ("pv", "load"), "kind")
    limits = {
        "band_pu": checked_band(band_pu),
        "max_change": max_change,
        "max_loading": max_loading,
    }
    settings = validated(HostingSettings, {"kind": kind, "shape": shape, **limits})
    monitored = monitored_voltages(feeder, monitor, design)
    tried = select_places(feeder, monitored, None if places is None else expand(places, "places"))
    if not tried.names:
        raise InputError(f"{feeder.name} has no customers. Name a bus as a place.")
    return settings, monitored, tried, None if shape is None else _load_shape(feeder, shape)


def _load_shape(feeder: Feeder, name: str) -> Shape:
    wanted = name.strip().lower().removeprefix("loadshape.")
    shape, known = client.call("find_shape", feeder.files, wanted)
    if shape is None and wanted == SUN.name:
        return SUN
    if shape is None:
        known = [*dict.fromkeys([SUN.name, *known])]
        hint = suggest(wanted, known) or f" Choose from {some(known)}."
        raise InputError(f"{feeder.name} has no load shape {name!r}.{hint}")
    return shape


def _factors(shape: Shape | None, series: Series) -> tuple[np.ndarray, list[str]]:
    """On the new kW at each step, and any warnings."""
    if shape is None:
        return np.ones(series.n_steps), []
    if not series.clock:
        raise InputError(
            f"{shape.full_name} needs a time of day. Give the scenarios 'daily' or 'yearly'."
        )
    factors, notes = shape.at(series.hours)[0], []
    if not factors.any():
        raise InputError(f"{shape.full_name} is 0 at every step. Give another shape, or none.")
    if shape.actual:
        factors = factors / np.abs(shape.p).max()
        notes.append(f"{shape.full_name} is in kW, so it is divided by its peak.")
    elif not _NEAR_ONE[0] <= (peak := np.abs(shape.p).max(initial=0) or 1) <= _NEAR_ONE[1]:
        notes.append(
            f"{shape.full_name} peaks at {peak:.3g}, far from 1, and each capacity is the kW that "
            "it multiplies. If its values are kW, give it useactual=yes."
        )
    return factors, notes
