"""The files of a result, and of a single flow."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from es_dss.errors import InputError, require
from es_dss.inputs.designs import design_csv, pack
from es_dss.inputs.spreadsheet import to_csv
from es_dss.model.scenarios import power_kw
from es_dss.placement.band import band_changes
from es_dss.placement.description import Flows
from es_dss.placement.problem import PlacementProblem
from es_dss.placement.result import Result
from es_dss.powerflow.flow import Flow
from es_dss.remedies.layout import Layout, lay_out
from es_dss.report.drawing_process import draw_here
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output


def write_results(problem: PlacementProblem, result: Result, out: PathLike) -> list[Path]:
    """Write result.json, the CSV files and report.html into the folder `out`: all, or none.

    Parameters
    ----------
    problem : PlacementProblem
        The one that was optimized.
    result : Result
        From `optimize` or `load_result`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(problem, PlacementProblem, "write_results(problem, result, out)")
    require(result, Result, "write_results(problem, result, out)")
    return write_output(output(problem, result, draw_here), out)


def output(
    problem: PlacementProblem, result: Result, draw: Callable[[Result, Flows], str]
) -> Output:
    recorded = result.scenarios.weights if result.scenarios else [""]
    if result.scenarios and result.scenarios.added_steps:
        problem = problem.with_steps(result.scenarios.added_steps)
    same = dict(problem.settings) | {"n_springs": 0} == dict(result.settings) | {"n_springs": 0}
    if (
        not same
        or (result.feeder_digest, result.growth) != (problem.feeder.digest, problem.feeder.growth)
        or [*recorded] != [*problem.feeders]
    ):
        raise InputError("This result is not of this problem. Give the problem that was optimized.")
    flows = problem.flows(result.springs)
    if not result.band:  # as stored by an earlier release
        band = band_changes(problem, lay_out(problem.feeder, result.springs), None)
        result = result.model_copy(update={"band": band})
    files = {
        "result.json": result.model_dump_json(indent=1) + "\n",
        "design.csv": design_csv(result.springs, result.settings.ncl_model),
        **flow_files(flows),
        **{name: make(result, flows) for name, make in _extras(result).items()},
        "report.html": draw(result, flows),
    }
    return Output("optimize", files, problem.inputs)


def result_file_names(
    scenarios: str | None, with_clock: bool, with_front: bool, with_counts: bool
) -> list[str]:
    """What `write_results` writes, for those who must know before the search."""
    wanted = {
        "scenarios.csv": scenarios,
        "day.csv": with_clock,
        "front.csv": with_front,
        "counts.csv": with_counts,
    }
    names = ["result.json", "design.csv", "voltages.csv", "springs.csv", "report.html"]
    return [*names, *(name for name, written in wanted.items() if written)]


def flow_file_names(layout: Layout) -> list[str]:
    """What `flow_files` gives for a design."""
    counts = {"springs.csv": len(layout.sites), "shunts.csv": len(layout.voltages)}
    return ["voltages.csv", *(name for name, count in counts.items() if count)]


def flow_files(flows: Flows) -> dict[str, str]:
    files = {}
    for name, columns_of in (
        ("voltages.csv", Flow.node_columns),
        ("springs.csv", Flow.spring_columns),
        ("shunts.csv", Flow.shunt_columns),
    ):
        rows = []
        for scenario, group in flows.items():
            for flow in group:
                columns, tail = columns_of(flow), [scenario] if scenario else []
                rows += [(flow.state, *row, *tail) for row in zip(*columns.values(), strict=True)]
        if rows:
            files[name] = to_csv(["state", *columns, *("scenario" for _ in tail)], rows)
    return files


def _extras(result: Result) -> dict[str, Callable[[Result, Flows], str]]:
    """The files that only some results have."""
    wanted = {
        "scenarios.csv": (result.scenarios, _scenarios_csv),
        "day.csv": (result.day, _day_csv),
        "front.csv": (result.front, _front_csv),
        "counts.csv": (result.counts, _counts_csv),
    }
    return {name: make for name, (content, make) in wanted.items() if content}


def _scenarios_csv(result: Result, flows: Flows) -> str:
    assert result.scenarios
    header = [
        "scenario",
        "weight",
        "load_kw",
        "generation_kw",
        "base_deviation_pu",
        "deviation_pu",
        "base_lowest_pu",
        "lowest_pu",
        "base_highest_pu",
        "highest_pu",
        "total_kvar",
        "max_error_pu",
    ]
    rows = []
    for name, weight in result.scenarios.weights.items():
        base, _, *active = (state for state in result.states if state.scenario == name)
        weights = result.settings.weights if len(active) == 2 else None
        rows.append(
            [
                name,
                weight,
                *power_kw(flows[name][0].feeder),
                base.deviation_pu,
                float(np.average([s.deviation_pu for s in active], weights=weights)),
                base.lowest_pu,
                min(s.lowest_pu for s in active),
                base.highest_pu,
                max(s.highest_pu for s in active),
                max(s.total_kvar for s in active),
                max(s.error_pu for s in result.check.states if s.scenario == name),
            ]
        )
    return to_csv(header, rows)


def _day_csv(result: Result, _: Flows) -> str:
    assert result.day
    rows = [
        (state, *row)
        for state, course in result.day.courses.items()
        for row in zip(result.day.hours, *vars(course).values(), strict=True)
    ]
    return to_csv(["state", "hour", *vars(result.day.courses["base"])], rows)


def _front_csv(result: Result, _: Flows) -> str:
    rows = [
        (number, *point.objectives, len(point.springs), pack(point.springs))
        for number, point in enumerate(result.front, start=1)
    ]
    return to_csv(["point", *result.settings.objectives, "springs", "design"], rows)


def _counts_csv(result: Result, _: Flows) -> str:
    rows = [
        (c.n_springs, f, result.base_objective - f, pack(c.best.springs))
        for c in result.counts
        if c.best
        for f in c.best.objectives[:1]
    ]
    return to_csv(["springs", "objective", "gain", "design"], rows)
