"""es-dss optimize"""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import es_dss
from es_dss.cli.options import (
    NCL_MODELS,
    Band,
    DayNumber,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    IncludeDelta,
    LayoutFile,
    MinKw,
    Monitor,
    NclLimit,
    NclpBounds,
    Out,
    Pair,
    Reference,
    ScenarioName,
    Sites,
    Slope,
    Steps,
    VesBounds,
    VoltageBases,
)
from es_dss.cli.shared import deliver, droop_of, keep_inputs, load, read_scenarios
from es_dss.errors import InputError
from es_dss.report.drawing_process import drawing_process


def optimize(
    context: typer.Context,
    feeder: FeederName,
    springs: Annotated[
        str, Option(metavar="N", help="How many, or several to compare: 1-6 or 1,2,4.")
    ],
    kvar: Annotated[float | None, Option(help="The budget in kvar. Default: none.")] = None,
    qt: Annotated[
        float | None, Option(help="The budget as a share of what all sites could give.")
    ] = None,
    method: Annotated[str, Option(help="auto, paper-ga, ga, de, pso or nsga2.")] = "auto",
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 1,
    out: Out = Path("results"),
    sites: Sites = None,
    include_delta: IncludeDelta = False,
    min_kw: MinKw = 0.0,
    monitor: Monitor = None,
    objective: Annotated[
        list[str] | None,
        Option(
            help="deviation (default), worst-deviation, unbalance, losses, outside-band or "
            "converter-kva. Several give a Pareto front."
        ),
    ] = None,
    scenarios: ScenarioName = None,
    steps: Steps = 12,
    day: DayNumber = 1,
    mode: Annotated[
        str | None, Option(help="both (default), capacitive, inductive, or droop (with scenarios).")
    ] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    weights: Annotated[
        Pair, Option(metavar="A B", help="Of the capacitive and the inductive mode.")
    ] = (0.5, 0.5),
    nclp_bounds: NclpBounds = (0.1, 0.7),
    ves_bounds: VesBounds = (0.1, 0.6),
    ncl_limit: NclLimit = 0.9,
    band_pu: Band = (0.95, 1.05),
    population: Annotated[int | None, Option(help="For methods other than auto.")] = None,
    generations: Annotated[int | None, Option(help="Default: 100; auto stops itself.")] = None,
    threads: Annotated[int | None, Option(help="Default: one a core.")] = None,
    ncl_model: Annotated[str, Option(help=NCL_MODELS)] = "article",
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    up_to: Annotated[bool, Option("--up-to", help="Allow fewer springs, or none.")] = False,
    keep_band: Annotated[
        bool,
        Option(
            "--keep-band",
            help="Let no voltage leave the band, or get over 0.001 p.u. further outside it.",
        ),
    ] = False,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
    layout: LayoutFile = None,
) -> None:
    """The best sites and sizes for a given number of springs."""
    counts = _counts(springs)
    draw = context.with_resource(drawing_process())
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.reading.scenarios import SIMULATIONS
    from es_dss.report import design_tables, terminal
    from es_dss.report.results import output, result_file_names

    several_objectives = len(",".join(objective or []).split(",")) > 1
    names = result_file_names(
        scenarios, scenarios in SIMULATIONS, several_objectives, len(counts) > 1
    )
    keep_inputs(out, names, loaded, scenarios, layout, sites, monitor)
    conditions = read_scenarios(loaded, scenarios, steps, day, layout)
    if conditions and conditions.clock:  # a file shows only now whether it holds readings
        keep_inputs(out, ["day.csv"], loaded, scenarios, layout, sites, monitor)
    with terminal.progress_bar("Searching") as progress:
        problem = es_dss.PlacementProblem(
            loaded,
            max(counts),
            kvar,
            qt=qt,
            weights=weights,
            nclp_bounds=nclp_bounds,
            ves_bounds=ves_bounds,
            ncl_limit=ncl_limit,
            sites=sites,
            include_delta=include_delta,
            min_kw=min_kw,
            monitor=monitor,
            mode=mode,
            band_pu=band_pu,
            threads=threads,
            scenarios=conditions,
            droop=droop_of(droop_reference_pu, droop_slope, droop_dead_band_pu),
            ncl_model=ncl_model,
            up_to=up_to,
            keep_band=keep_band,
            objectives=objective or "deviation_pu",
        )
        result = es_dss.optimize(
            problem,
            method,
            seed,
            population=population,
            generations=generations,
            counts=counts if len(counts) > 1 else None,
            progress=progress,
        )
    summary = design_tables.summary(result, conditions.remarks if conditions else ())
    deliver(out, lambda: output(problem, result, draw), summary)


def _counts(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:\s*-\s*(\d{1,6}))?\s*", part, re.ASCII)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise InputError(
                f"--springs is {text!r}. Give a number from 1, or a range such as 1-6."
            )
        counts.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(counts)
