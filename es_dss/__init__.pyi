# The public names. Editors and mypy read them here, and __init__.py loads them from here.

from .campaign import run_study as run_study
from .checking.exporting import export as export
from .checking.verification import Check as Check
from .checking.verification import verify as verify
from .errors import ConvergenceError as ConvergenceError
from .errors import CrossCheckError as CrossCheckError
from .errors import EsDssError as EsDssError
from .errors import FeederWarning as FeederWarning
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .inputs.designs import read_design as read_design
from .model.feeder import Feeder as Feeder
from .model.scenarios import Scenarios as Scenarios
from .model.spring import Droop as Droop
from .model.spring import Spring as Spring
from .placement.auto.search import AutoSearch as AutoSearch
from .placement.optimize import optimize as optimize
from .placement.paper_ga import PaperGA as PaperGA
from .placement.problem import PlacementProblem as PlacementProblem
from .placement.result import Result as Result
from .placement.result import load_result as load_result
from .powerflow.flow import Flow as Flow
from .powerflow.flow import solve as solve
from .reading.loading import load_feeder as load_feeder
from .reading.scenarios import load_scenarios as load_scenarios
from .report.design_plots import plot_convergence as plot_convergence
from .report.design_plots import plot_counts as plot_counts
from .report.design_plots import plot_day as plot_day
from .report.design_plots import plot_day_modes as plot_day_modes
from .report.design_plots import plot_front as plot_front
from .report.feeder_plots import plot_feeder as plot_feeder
from .report.feeder_plots import plot_profile as plot_profile
from .report.results import write_results as write_results
from .report.study_plots import plot_runs as plot_runs
from .report.study_plots import plot_site_frequency as plot_site_frequency
from .report.study_plots import plot_study_convergence as plot_study_convergence
from .study.article import published_designs as published_designs
from .study.outcome import Study as Study
from .study.outcome import load_study as load_study

__version__: str
