"""Where to put electric springs on an unbalanced distribution feeder, and how large to make them.

The names in `__all__` are the public surface; everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from es_dss.campaign import run_study
    from es_dss.checking.exporting import export
    from es_dss.checking.verification import Check, verify
    from es_dss.errors import (
        ConvergenceError,
        CrossCheckError,
        EsDssError,
        FeederWarning,
        InfeasibleError,
        InputError,
    )
    from es_dss.inputs.designs import read_design
    from es_dss.model.feeder import Feeder
    from es_dss.model.spring import Droop, Spring
    from es_dss.placement.auto.search import AutoSearch
    from es_dss.placement.optimize import optimize
    from es_dss.placement.paper_ga import PaperGA
    from es_dss.placement.problem import PlacementProblem
    from es_dss.placement.result import Result, load_result
    from es_dss.powerflow.flow import Flow, solve
    from es_dss.reading.loading import load_feeder
    from es_dss.reading.scenarios import Scenarios, load_scenarios
    from es_dss.report.design_plots import (
        plot_convergence,
        plot_counts,
        plot_day,
        plot_day_modes,
        plot_front,
    )
    from es_dss.report.feeder_plots import plot_feeder, plot_profile
    from es_dss.report.results import write_results
    from es_dss.report.study_plots import plot_runs, plot_site_frequency, plot_study_convergence
    from es_dss.study.article import published_designs
    from es_dss.study.outcome import Study, load_study

__all__ = [
    "AutoSearch", "Check", "ConvergenceError", "CrossCheckError", "Droop", "EsDssError", "Feeder",
    "FeederWarning", "Flow", "InfeasibleError", "InputError", "PaperGA", "PlacementProblem",
    "Result", "Scenarios", "Spring", "Study", "export", "load_feeder", "load_result",
    "load_scenarios", "load_study", "optimize", "plot_convergence", "plot_counts", "plot_day",
    "plot_day_modes", "plot_feeder", "plot_front", "plot_profile", "plot_runs",
    "plot_site_frequency", "plot_study_convergence", "published_designs", "read_design",
    "run_study", "solve", "verify", "write_results",
]  # fmt: skip

# Imported on first use, so that the command's help and the OpenDSS process start at once.
_HOMES = {
    "campaign": "run_study",
    "errors": (
        "ConvergenceError CrossCheckError EsDssError FeederWarning InfeasibleError InputError"
    ),
    "checking.exporting": "export",
    "model.feeder": "Feeder",
    "inputs.designs": "read_design",
    "reading.loading": "load_feeder",
    "placement.auto.search": "AutoSearch",
    "placement.optimize": "optimize",
    "placement.paper_ga": "PaperGA",
    "placement.problem": "PlacementProblem",
    "placement.result": "Result load_result",
    "powerflow.flow": "Flow solve",
    "report.design_plots": "plot_convergence plot_counts plot_day plot_day_modes plot_front",
    "report.feeder_plots": "plot_feeder plot_profile",
    "report.results": "write_results",
    "report.study_plots": "plot_runs plot_site_frequency plot_study_convergence",
    "reading.scenarios": "Scenarios load_scenarios",
    "model.spring": "Droop Spring",
    "study.article": "published_designs",
    "study.outcome": "Study load_study",
    "checking.verification": "Check verify",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"es_dss.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'es_dss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
