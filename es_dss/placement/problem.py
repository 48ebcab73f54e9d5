"""The placement problem, (13) to (15) of the article, as a vectorised pymoo Problem."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from es_dss.errors import InputError, plural
from es_dss.inputs.names import Selection, expand, select_voltages
from es_dss.inputs.sites import select_sites
from es_dss.inputs.validation import validated
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.limits import BAND_PU
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop, capacity_kvar
from es_dss.placement.criteria import Criterion, named
from es_dss.placement.description import Flows, solve_design
from es_dss.placement.encoding import Encoding
from es_dss.placement.evaluation import BatchEvaluator, Evaluation
from es_dss.placement.settings import Settings
from es_dss.placement.smallest import smallest_design
from es_dss.placement.solutions import one_solution
from es_dss.powerflow.batch import solvers_of
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import MEASURES
from es_dss.reading.scenarios import scenarios_for, step_feeders
from es_dss.remedies.layout import Layout, lay_out
from es_dss.remedies.registry import REMEDIES
from es_dss.remedies.spring import Spring
from es_dss.remedies.unused_droop import warn_of_unused_droop
from es_dss.system.files import PathLike, input_files

DIVERGED_OBJECTIVE = 1e9
DIVERGED_VIOLATION = 1e3
NO_SPRINGS = Designs(np.full((1, 1), -1), np.zeros((1, 1)), np.zeros((1, 1)))


class PlacementProblem(Problem):
    """Choose `n_springs` distinct sites, and `nclp` and `ves` for each.

    `F` holds the objectives as they are. `G` has a column for each spring's NCL limit and one for
    the budget, as relative violations; then one for `keep_band`, in p.u., and for each of
    `constraints`. A flow that diverges gets large finite values in both.
    The attributes `max_kvar` and `qbase_kvar` hold the budget and its base, in kvar.

    Parameters
    ----------
    feeder, n_springs
        From `load_feeder`; and the number of springs.
    max_kvar, qt
        The budget for Σ|Q| in every mode and scenario: in kvar, or as a share of `qbase_kvar`.
    weights
        Of the capacitive and the inductive solution in the objective.
    nclp_bounds, ves_bounds
        The lowest and highest share of a site's kW, and spring voltage in p.u.
    ncl_limit
        Each non-critical load keeps at least this share of its site's voltage without springs.
    sites, include_delta, min_kw
        The candidates: names of sites or loads, buses, patterns or a file; line-to-line loads too;
        a least size. A file's column ncl_kw, or NAME=KW, caps the non-critical load at a site.
    monitor
        The voltages that count: "customers", "loads", or names, buses, patterns or a file.
    scenarios
        "daily", "yearly", "envelope", a file, a DataFrame, or what `load_scenarios` returns.
    mode, droop
        "both" solves all springs capacitive and then all inductive, and is the default;
        "capacitive" and "inductive" solve one. "droop", the default with scenarios, lets each
        spring follow its own voltage as `droop` says.
    objectives, band_pu
        One or more of deviation_pu, worst_deviation_pu, unbalance_pu, losses_kw, outside_band
        (nodes outside `band_pu`) and converter_kva, or functions as in `constraints`, to be made
        least. With several, `n_springs` is only a limit, and the gain is counted in the main one,
        whatever their order: the first in the list above, with functions before converter_kva.
    threads
        The most that a large batch may use; by default every core.
    ncl_model
        How the non-critical load is counted: "article", "resistor" or "thermostat".
    up_to
        Allows fewer springs than `n_springs`, or none.
    keep_band
        In every mode and scenario, no voltage inside `band_pu` leaves it, and one that is outside
        gets worse by at most 0.001 p.u.
    constraints
        Functions that take a batch of designs and return a number for each, met where it is at
        most 0. A batch has `sites`, `nclp` and `ves` as [design, spring], `kvar` as
        [design, state, spring], and the monitored `voltages` in p.u. as [design, state, node].
        It has each built-in objective too, such as `losses_kw`, as [design].

    Examples
    --------
    >>> problem = es_dss.PlacementProblem(es_dss.load_feeder("ieee13-paper"), 4, qt=0.4)
    >>> problem.decode(problem.xl)
    """

    def __init__(
        self,
        feeder: Feeder,
        n_springs: int,
        max_kvar: float | None = None,
        *,
        qt: float | None = None,
        weights: tuple[float, float] = (0.5, 0.5),
        nclp_bounds: tuple[float, float] = (0.1, 0.7),
        ves_bounds: tuple[float, float] = (0.1, 0.6),
        ncl_limit: float = 0.9,
        sites: Selection | None = None,
        include_delta: bool = False,
        min_kw: float = 0.0,
        monitor: Selection | None = None,
        scenarios: Scenarios | PathLike | None = None,
        mode: str | None = None,
        droop: Droop | None = None,
        objectives: str | Criterion | Sequence[str | Criterion] = "deviation_pu",
        band_pu: tuple[float, float] = BAND_PU,
        threads: int | None = None,
        ncl_model: str = "article",
        up_to: bool = False,
        keep_band: bool = False,
        constraints: Criterion | Sequence[Criterion] = (),
    ) -> None:
        require_feeder(feeder)
        if threads is not None and not (isinstance(threads, int) and threads >= 1):
            raise InputError(f"threads is {threads!r}. Give a whole number from 1.")
        objectives, self.criteria = named(objectives, constraints)
        given = {
            "n_springs": n_springs,
            "max_kvar": max_kvar,
            "qt": qt,
            "weights": weights,
            "nclp_bounds": nclp_bounds,
            "ves_bounds": ves_bounds,
            "ncl_limit": ncl_limit,
            "sites": None if sites is None else expand(sites, "sites"),
            "include_delta": include_delta,
            "min_kw": min_kw,
            "monitor": None if monitor is None else expand(monitor, "monitor"),
            "mode": mode or ("both" if scenarios is None else "droop"),
            "droop": droop or Droop(),
            "objectives": objectives,
            "band_pu": band_pu,
            "ncl_model": ncl_model,
            "up_to": up_to,
            "keep_band": keep_band,
            "functions": tuple(self.criteria.objectives),
            "constraints": tuple(self.criteria.constraints),
        }
        self.settings = settings = validated(Settings, given)
        warn_of_unused_droop(settings.droop, [REMEDIES["spring"]], settings.modes)
        self.feeder, self.threads = feeder, threads
        self._last_flows: tuple[list[Spring], Flows] | None = None
        self.monitored = select_voltages(feeder, settings.monitor)
        self.scenarios = scenarios = scenarios_for(feeder, scenarios)
        self.inputs = input_files(feeder, scenarios, sites, monitor)
        self.feeders = scenarios.feeders if scenarios else {"": feeder}
        self.scenario_weights = scenarios.weights if scenarios else (1.0,)
        self.added_steps: list[int] = []

        kw = np.array([each.site_sum(each.state.watts) for each in self.feeders.values()]) / 1000
        self.peak_kw = kw.max(axis=0)
        choice = select_sites(
            feeder, settings.sites, settings.include_delta, settings.min_kw, self.peak_kw
        )
        self.candidates, self.most_nclp = choice.candidates, choice.most_nclp
        solvers = solvers_of(list(self.feeders.values()))
        self.site_v_pu = np.array([solver.site_v_pu for solver in solvers])
        capacity = capacity_kvar(
            np.minimum(settings.nclp_bounds[1], self.most_nclp),
            kw,
            self.site_v_pu,
            settings.ncl_limit,
        )
        self.qbase_kvar = feeder.published_qbase_kvar or float(
            capacity[:, self.candidates].sum(axis=1).max()
        )
        self.max_kvar = settings.max_kvar if settings.qt is None else settings.qt * self.qbase_kvar
        self.n_further = settings.keep_band + len(settings.constraints)
        if settings.up_to and len(self.candidates):
            self.settings = self._settings_for(settings.n_springs)
        super().__init__(n_obj=len(settings.objectives), vtype=float)
        self._n_columns = 0
        self._size_up()
        if "unbalance_pu" in settings.objectives and not len(
            self.evaluator.meters[0].three_phase_nodes
        ):
            raise InputError("No monitored bus has three phases. Choose another objective.")

    def _size_up(self) -> None:
        settings, m = self.settings, self.settings.n_springs
        if m > len(self.candidates):
            raise InputError(self._too_few_sites())
        n_obj = len(settings.objectives)
        self.n_optional = m if settings.up_to else (m - 1) * (n_obj > 1)
        bounds = settings.nclp_bounds, settings.ves_bounds
        self.encoding = Encoding(m, self.candidates, *bounds, self.n_optional, self.most_nclp)
        self.xl, self.xu = self.encoding.lower.copy(), self.encoding.upper.copy()
        self.n_var = len(self.xl)
        added_by_subclass = self.n_ieq_constr - self._n_columns
        self._n_columns = m + (self.max_kvar is not None) + self.n_further
        self.n_ieq_constr: int = self._n_columns + added_by_subclass

    def _too_few_sites(self) -> str:
        settings, between = self.settings, self.feeder.site_arrays.line_to_line
        if between.all() and between.any() and not settings.include_delta:
            return f"{self.feeder.name} has only line-to-line loads; pass --include-delta."
        remedies = ["Ask for fewer springs"] if len(self.candidates) else []
        if between.any() and not settings.include_delta:
            remedies.append(f"pass --include-delta for {between.sum()} line-to-line sites")
        if settings.sites or settings.min_kw:
            remedies.append("widen --sites or --min-kw")
        remedy = (
            ", or ".join(remedies)
            or "check that the loads are connected, and have kW in some scenario"
        )
        return (
            f"Too few sites for {plural(settings.n_springs, 'spring')}: with these settings "
            f"{self.feeder.name} has {plural(len(self.candidates), 'candidate site')}. "
            f"{remedy[0].upper()}{remedy[1:]}."
        )

    def with_springs(self, n_springs: int) -> "PlacementProblem":
        """The same problem for another number of springs."""
        other = copy.copy(self)
        other.settings = self._settings_for(n_springs)
        other.__dict__.pop("smallest", None)
        other._size_up()
        return other

    def _settings_for(self, n_springs: int) -> Settings:
        settings = validated(Settings, dict(self.settings) | {"n_springs": n_springs})
        most = len(self.candidates) if settings.up_to else n_springs
        return settings.model_copy(update={"n_springs": min(settings.n_springs, most)})

    @property
    def is_overridden(self) -> bool:
        """Whether a subclass or a wrapper has its own way to F and G."""
        return any(
            getattr(getattr(self, name), "__func__", None) is not getattr(PlacementProblem, name)
            for name in ("_evaluate", "do", "evaluate")
        )

    def with_steps(self, steps: Iterable[int]) -> "PlacementProblem":
        """The same problem, with its constraints also held at these steps of its simulation."""
        series = self.scenarios.series if self.scenarios else None
        if not (new := [step for step in steps if step not in self.added_steps]):
            return self
        if not (series and series.clock and 0 <= min(new) <= max(new) < series.n_steps):
            raise InputError("This result is not of this problem. Give the one that was optimized.")
        other = copy.copy(self)
        for name in ("smallest", "without_springs"):
            other.__dict__.pop(name, None)
        other.added_steps = [*self.added_steps, *new]
        other.feeders = self.feeders | step_feeders(self.feeder, series, new)
        other.scenario_weights += (0.0,) * (len(other.feeders) - len(self.feeders))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return _without_caches(super().__getstate__())

    def __copy__(self) -> "PlacementProblem":
        """Unlike a pickle, it keeps the attributes in `exclude_from_serialization`."""
        other = object.__new__(type(self))
        other.__dict__.update(_without_caches(self.__dict__))
        return other

    @cached_property
    def evaluator(self) -> BatchEvaluator:
        return self.evaluator_with(self.settings)

    def evaluator_with(self, settings: Settings) -> BatchEvaluator:
        return BatchEvaluator(
            self.feeders, self.scenario_weights, self.monitored, settings, self.criteria
        )

    @property
    def sites(self) -> list[str]:
        """The candidates' names."""
        return [self.feeder.site_arrays.names[site] for site in self.candidates]

    @cached_property
    def without_springs(self) -> Evaluation:
        return self.evaluator(NO_SPRINGS)

    @cached_property
    def smallest(self) -> tuple[Designs, float]:
        """The design that needs the least kvar, and that kvar."""
        if not (m := self.settings.n_springs - self.n_optional):
            return self.designs_of(lay_out(self.feeder, [])), 0.0
        return smallest_design(self.evaluator, m, self.candidates, self.peak_kw, self.most_nclp)

    @property
    def ranked_objectives(self) -> list[int]:
        """The columns of `F` in an order that does not depend on the order they were given in."""
        settings = self.settings
        ranking = [*MEASURES, *sorted(settings.functions), "converter_kva"]
        ranks = [ranking.index(name) for name in settings.objectives]
        ranks += [len(ranking)] * (self.n_obj - len(ranks))  # a subclass's own
        return sorted(range(self.n_obj), key=ranks.__getitem__)

    @property
    def main_objective(self) -> int:
        """The column of `F` in which the gain is counted."""
        return self.ranked_objectives[0]

    @property
    def measure(self) -> str:
        """The main objective's name."""
        return self.settings.objectives[self.main_objective]

    @property
    def base_objective(self) -> float:
        """The main objective without springs."""
        return float(self.without_springs.objectives[self.main_objective, 0])

    def flows(self, springs: list[Spring]) -> Flows:
        """A design in every scenario and state. The last is kept, because its files need it too."""
        if not (self._last_flows and self._last_flows[0] == springs):
            self._last_flows = list(springs), solve_design(self.feeders, springs, self.settings)
        return self._last_flows[1]

    def decode(self, x: Any) -> list[Spring]:
        """The springs of one solution, such as pymoo's `result.X`."""
        genes = one_solution(x, self.n_var, "raise the budget")
        return self.settings.design_of(self.springs_of(self.encoding.decode(genes[None]), 0))

    def encode(self, springs: Iterable[Spring]) -> np.ndarray:
        """The solution that decodes to these springs."""
        layout = lay_out(self.feeder, springs)
        if len(layout.voltages):
            raise InputError("This problem places springs alone. Leave out the other devices.")
        m, count = self.settings.n_springs, len(layout.sites)
        if not m - self.n_optional <= count <= m:
            raise InputError(f"This problem has {m} springs, and the design has {count}.")
        if not np.isin(layout.sites, self.candidates).all():
            raise InputError("The design has a site that is no candidate of this problem.")
        return self.encoding.encode(self.designs_of(layout))[0]

    def designs_of(self, layout: Layout) -> Designs:
        """One design, with a slot for each of the problem's springs."""
        missing = self.settings.n_springs - len(layout.sites)
        parts = (layout.sites, *layout.sizes)
        empty = (-1, self.settings.nclp_bounds[0], self.settings.ves_bounds[0])
        return Designs(
            *(np.append(a, np.full(missing, e))[:, None] for a, e in zip(parts, empty, strict=True))
        )

    def springs_of(self, designs: Designs, candidate: int) -> list[Spring]:
        rows = sorted(zip(*(part[:, candidate].tolist() for part in designs), strict=True))
        names = self.feeder.site_arrays.names
        return [Spring(names[site], nclp, ves) for site, nclp, ves in rows if site >= 0]

    def chunks(self, n: int) -> Iterator[slice]:
        """Shares of a population that keep memory bounded."""
        size = self.evaluator.chunk
        return (slice(start, start + size) for start in range(0, n, size))

    def violations(self, evaluation: Evaluation) -> np.ndarray:
        """G, as [constraint, candidate]."""
        rows = [np.maximum(self.settings.ncl_limit - evaluation.ncl_ratio, -1.0)]
        if self.max_kvar is not None:
            rows.append([(evaluation.total_kvar - self.max_kvar) / max(self.max_kvar, 1e-9)])
        rows.append(evaluation.further)
        return np.where(evaluation.converged, np.concatenate(rows), DIVERGED_VIOLATION)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.empty((len(x), len(self.settings.objectives)))
        out["G"] = np.empty((len(x), self._n_columns))
        for part in self.chunks(len(x)):
            designs = self.encoding.decode(np.asarray(x[part], dtype=float))
            evaluation = self.evaluator(designs, threads=self.threads)
            out["F"][part] = np.where(
                evaluation.converged, evaluation.objectives, DIVERGED_OBJECTIVE
            ).T
            out["G"][part] = self.violations(evaluation).T


def _without_caches(attributes: dict[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in attributes.items() if name != "evaluator"}
    return kept | {"_last_flows": None}
