"""A finished study, which is also the content of study.json."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from es_dss.errors import ConvergenceError, CrossCheckError
from es_dss.inputs.designs import pack, parse_result
from es_dss.inputs.validation import validated
from es_dss.model.conditions import NO_GROWTH
from es_dss.placement import description
from es_dss.placement.methods import Found
from es_dss.placement.settings import Options
from es_dss.remedies.spring import Spring
from es_dss.study import article, comparison
from es_dss.study.cases import Case, StudyFile
from es_dss.study.journal import Run
from es_dss.system.files import PathLike, read_text
from es_dss.system.version import versions

FILE_NAME = "study.json"
_COMPARISON_COLUMNS = (
    *("feeder", "springs", "qt", "max_kvar", "method", "against"),
    *("median_gain", "against_median_gain", "evaluations", "against_evaluations", "a12", "p"),
)


class Median(BaseModel):
    """A case's run with the median objective, checked by OpenDSS."""

    seed: int
    objective: float
    springs: list[Spring]
    ratings: list[description.Rating] = []
    max_error_pu: float | None = None
    error: str = ""


class CaseOutcome(BaseModel):
    """The runs of one case."""

    feeder: str
    feeder_digest: str
    springs: int
    qt: float | None
    max_kvar: float | None
    method: str
    base_objective: float
    best_known_objective: float | None  # only for the article's cases, with its settings
    median: Median | None
    runs: list[Run]
    main_objective: int = 0  # the number of the objective that the figures are of

    @property
    def found(self) -> list[Found]:
        return [run.found for run in self.runs if run.found]

    @property
    def objectives(self) -> np.ndarray:
        return np.array([found.best.objectives[self.main_objective] for found in self.found])

    @property
    def median_gain(self) -> float:
        return self.base_objective - float(np.median(self.objectives)) if self.found else np.nan

    @property
    def median_evaluations(self) -> float:
        return float(np.median([found.evaluations for found in self.found] or [0]))

    @property
    def labels(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("feeder", "springs", "qt", "method")}


class Study(BaseModel):
    """A finished study. `run_study` and `load_study` give one.

    Attributes
    ----------
    runs, summary, designs : pandas.DataFrame
        A row a run, a row a case, and a row for each spring of a case's median run. Objectives
        are in their own unit, and times in seconds.
    comparisons : pandas.DataFrame
        A row for each pair of methods on each problem, with a rank test and an effect size.
    """

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    plan: StudyFile  # the name that study.json has for it
    versions: dict[str, str]
    cases: list[CaseOutcome]

    def __repr__(self) -> str:
        return f"<Study: {len(self.cases)} cases of {len(self.plan.seeds)} runs>"

    __str__ = __repr__

    @property
    def measure(self) -> str:
        """The name of the objective that the tables and plots show."""
        return self.plan.objectives[self.cases[0].main_objective]

    @property
    def runs(self) -> pd.DataFrame:
        """A row a run, as in runs.csv. Objectives are in their own unit, and time in seconds."""
        rows = []
        for case in self.cases:
            for run in case.runs:
                objective = run.found.best.objectives[case.main_objective] if run.found else np.nan
                rows.append(
                    case.labels
                    | {
                        "seed": run.seed,
                        "objective": objective,
                        "base_objective": case.base_objective,
                        "gain": case.base_objective - objective,
                        "max_kvar": case.max_kvar,
                        "evaluations": run.found.evaluations if run.found else 0,
                        "seconds": run.seconds,
                        "design": pack(run.found.best.springs) if run.found else "",
                        "error": run.error,
                    }
                )
        return pd.DataFrame(rows)

    @property
    def summary(self) -> pd.DataFrame:
        """A row a case, as in summary.csv: the objective's quartiles, the effort and the check."""
        rows = []
        for case in self.cases:
            values, base = case.objectives if case.found else [np.nan], case.base_objective
            names = ("best", "lower_quartile", "median", "upper_quartile", "worst")
            spread = dict(zip(names, np.percentile(values, [0, 25, 50, 75, 100]), strict=True))
            known_gain = base - (case.best_known_objective or np.nan)
            rows.append(
                case.labels
                | {"max_kvar": case.max_kvar, "runs": len(case.runs)}
                | {"failed": len(case.runs) - len(case.found), "base_objective": base}
                | spread
                | {
                    "median_gain": case.median_gain,
                    "median_share_of_best_known": (base - spread["median"]) / known_gain,
                    "worst_share_of_best_known": (base - spread["worst"]) / known_gain,
                    "evaluations": case.median_evaluations,
                    "seconds": np.median([run.seconds for run in case.runs]),
                    "max_error_pu": case.median.max_error_pu if case.median else None,
                }
            )
        return pd.DataFrame(rows)

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each pair of methods on each problem, as in comparisons.csv.

        `a12` is the chance that a run of `method` beats one of `against`. `p` is from the
        two-sided Mann–Whitney test, and `p_holm` is corrected for all the rows. `better` names a
        method where that is below 0.05.
        """
        rows, n = [], len(self.plan.methods)
        for start in range(0, len(self.cases), n):
            rivals = self.cases[start : start + n]
            scores = comparison.scores([[run.found for run in case.runs] for case in rivals])
            for (one, ours), (other, theirs) in itertools.combinations(
                zip(rivals, scores, strict=True), 2
            ):
                rows.append(
                    (
                        *(one.feeder, one.springs, one.qt, one.max_kvar, one.method, other.method),
                        *(one.median_gain, other.median_gain),
                        *(one.median_evaluations, other.median_evaluations),
                        *comparison.rank_test(ours, theirs),
                    )
                )
        frame = pd.DataFrame(rows, columns=_COMPARISON_COLUMNS)
        frame["p_holm"] = comparison.holm(frame["p"].tolist())
        ahead = frame["method"].where(frame["a12"] > 0.5, frame["against"])
        return frame.assign(better=ahead.where(frame["p_holm"] < comparison.SIGNIFICANCE, ""))

    @property
    def designs(self) -> pd.DataFrame:
        """Each case's median run, a row a spring, beside the article's row where there is one."""
        rows = []
        for case in self.cases:
            if not (median := case.median):
                continue
            published = []
            if case.best_known_objective:
                published = article.cases()[case.feeder.lower(), case.springs, case.qt]["published"]
            ours = [spring.site for spring in median.springs]
            # Springs at the same site share a row; the others fill the rows that are left.
            by_site = {row[0]: row for row in published}
            others = [row for row in published if row[0] not in ours]
            for spring, rating in zip(median.springs, median.ratings, strict=False):
                beside = by_site.get(spring.site) or (others.pop(0) if others else [None] * 5)
                rows.append(
                    case.labels
                    | {
                        "max_kvar": case.max_kvar,
                        "seed": median.seed,
                        "objective": median.objective,
                    }
                    | vars(spring)
                    | vars(rating)
                    | {
                        f"published_{n}": v
                        for n, v in zip(article.PUBLISHED_COLUMNS, beside, strict=True)
                    }
                )
        return pd.DataFrame(rows)


def summarise_study(
    asked: StudyFile, cases: Sequence[Case], runs: Mapping[tuple[str, int], Run]
) -> Study:
    as_published = all(
        getattr(asked, name) == field.default for name, field in Options.model_fields.items()
    )
    outcomes = []
    for case in cases:
        problem, key = case.problem, case.key
        own = [runs[key, seed] for seed in asked.seeds]
        known = None
        if (
            as_published
            and problem.feeder.bundled
            and not problem.scenarios
            and problem.feeder.growth == NO_GROWTH
            and not problem.feeder.voltage_bases
        ):
            known = article.cases().get(
                (problem.feeder.name, problem.settings.n_springs, problem.settings.qt)
            )
        outcomes.append(
            CaseOutcome(
                feeder=case.feeder,
                feeder_digest=problem.feeder.digest,
                springs=problem.settings.n_springs,
                qt=problem.settings.qt,
                max_kvar=problem.max_kvar,
                method=case.method,
                base_objective=problem.base_objective,
                best_known_objective=known["best_known_objective"] if known else None,
                median=_median(case, own),
                runs=own,
                main_objective=problem.main_objective,
            )
        )
    return Study(plan=asked, versions=versions(), cases=outcomes)


def _median(case: Case, runs: list[Run]) -> Median | None:
    main = case.problem.main_objective
    ranked = sorted(
        (run.found.best.objectives[main], run.seed, run.found) for run in runs if run.found
    )
    if not ranked:
        return None
    objective, seed, found = ranked[len(ranked) // 2]
    median = Median(seed=seed, objective=objective, springs=found.best.springs)
    try:
        flows = case.problem.flows(median.springs)
        median.ratings = description.rate(flows, description.active_columns(flows))
        median.max_error_pu = description.check_design(
            flows, case.problem.settings.ncl_limit, case.problem.max_kvar
        ).max_error_pu
    except (ConvergenceError, CrossCheckError) as error:
        median.error = str(error)
    return median


def load_study(folder: PathLike) -> Study:
    """Read a stored study.

    Parameters
    ----------
    folder : path
        The folder that a study wrote.

    Returns
    -------
    Study
    """
    path = Path(folder)
    path = path / FILE_NAME if path.is_dir() else path
    return validated(Study, parse_result(path, read_text(path)), str(path))
