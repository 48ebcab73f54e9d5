"""The command line: parse, call, print. Heavy modules load inside the commands."""

import contextlib
import gc
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import es_dss
from es_dss.errors import EsDssError, FeederWarning, InputError, plural
from es_dss.report.ahead import drawing_ahead
from es_dss.system.console import accept_any_text, say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_BUNDLED = "ieee13, ieee13-paper, ieee34, ieee34-paper or lv-pv"
_NAMES = "names, buses or patterns such as '67*', with commas between, or a file"
Pair = tuple[float, float]
FeederName = Annotated[
    str, Argument(metavar="FEEDER", help=f"An OpenDSS master file, or {_BUNDLED}.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the files.")]
_DESIGN = Option(metavar="FILE", help="A design.csv, a result.json, or a front.csv with --point.")
Point = Annotated[int | None, Option(help="Which design of a front.csv.")]
Mode = Annotated[str | None, Option(help="capacitive (default), inductive, bypass or droop.")]
Reference = Annotated[
    float | None, Option(help="Droop: the site voltage at which a spring is idle. Default: 1.")
]
Slope = Annotated[
    float | None, Option(help="Droop: spring voltage per unit of voltage error. Default: 10.")
]
ScenarioName = Annotated[str | None, Option(help="'daily', or a CSV file of multipliers.")]
Steps = Annotated[int, Option(help="How many steps of the day to keep.")]
DayNumber = Annotated[int, Option(help="Which day of longer shapes, from 1.")]
Sites = Annotated[str | None, Option(help=f"Only these candidates: {_NAMES}.")]
IncludeDelta = Annotated[
    bool, Option("--include-delta", help="Line-to-line loads are candidates too.")
]
MinKw = Annotated[float, Option(help="Leave out sites with less load than this.")]


def _version(asked: bool) -> None:
    if asked:
        say(f"es-dss {es_dss.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Where to put electric springs on a distribution feeder, and how large to make them.

    Try: es-dss optimize ieee13-paper --springs 4 --qt 0.4
    """


@app.command()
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
    monitor: Annotated[
        str | None, Option(help=f"The voltages that count: 'loads', or {_NAMES}.")
    ] = None,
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
    nclp_bounds: Annotated[
        Pair, Option(metavar="A B", help="The non-critical share of a site's kW.")
    ] = (
        0.1,
        0.7,
    ),
    ves_bounds: Annotated[Pair, Option(metavar="A B", help="The spring's voltage in p.u.")] = (
        0.1,
        0.6,
    ),
    ncl_limit: Annotated[float, Option(help="The share of its voltage that an NCL keeps.")] = 0.9,
    band_pu: Annotated[Pair, Option(metavar="A B", help="The acceptable voltages.")] = (0.95, 1.05),
    population: Annotated[int | None, Option(help="For methods other than auto.")] = None,
    generations: Annotated[int | None, Option(help="Default: 100; auto stops itself.")] = None,
    threads: Annotated[int | None, Option(help="Default: one a core.")] = None,
) -> None:
    """Find the best design, check it with OpenDSS, and report."""
    counts = _counts(springs)
    draw = context.with_resource(drawing_ahead())
    loaded = _load(feeder, out)
    from es_dss.report import terminal
    from es_dss.report.results import refuse_to_overwrite_input, write_drawn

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
            scenarios=_scenarios(loaded, scenarios, steps, day),
            droop=_operation(None, droop_reference_pu, droop_slope)[1],
            objectives=objective or "deviation_pu",
        )
        refuse_to_overwrite_input(problem, out)
        result = es_dss.optimize(
            problem,
            method,
            seed,
            population=population,
            generations=generations,
            counts=counts if len(counts) > 1 else None,
            progress=progress,
        )
    written = write_drawn(problem, result, out, draw)
    terminal.show_result(result)
    _wrote(written)
    if (out / "springs.dss").exists():
        say(f"Warning: {out / 'springs.dss'} is from an earlier design. Export again.", error=True)


@app.command()
def flow(
    feeder: FeederName,
    design: Annotated[Path | None, _DESIGN] = None,
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder for the files.")] = None,
) -> None:
    """Solve one power flow, with or without springs."""
    loaded = _load(feeder, out)
    from es_dss.report import tables, terminal
    from es_dss.report.results import flow_files
    from es_dss.system.files import write_files

    stored_mode, droop = _operation(design, droop_reference_pu, droop_slope)
    mode = mode or stored_mode or "capacitive"
    solved = es_dss.solve(loaded, _design(design, point), mode, droop=droop)
    say(f"{loaded.name}: {len(loaded.nodes):,} nodes, {plural(len(solved.design), 'spring')}.")
    for table in tables.flow(solved):
        terminal.show(table)
    if out:
        _wrote(write_files(out, flow_files({"": [solved]})))
    else:
        say("", "Add --out DIR to write every node's voltage.")


@app.command()
def verify(
    feeder: FeederName,
    design: Annotated[Path | None, _DESIGN] = None,
    point: Point = None,
    mode: Annotated[
        list[str] | None,
        Option(help="Default: bypass, capacitive and inductive; with scenarios, droop."),
    ] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    controls: Annotated[
        bool, Option("--controls", help="Also let regulators and capacitors respond.")
    ] = False,
    scenarios: ScenarioName = None,
    steps: Steps = 12,
    day: DayNumber = 1,
) -> None:
    """Compare the base case, and a design, with OpenDSS."""
    loaded = _load(feeder)
    from es_dss.report import tables, terminal, wording

    stored_mode, droop = _operation(design, droop_reference_pu, droop_slope)
    usual = [stored_mode or "droop"] if stored_mode or scenarios else ["capacitive", "inductive"]
    check = es_dss.verify(
        loaded,
        _design(design, point),
        modes=mode or ["bypass", *usual],
        droop=droop,
        controls=controls,
        scenarios=_scenarios(loaded, scenarios, steps, day),
    )
    where = "in each scenario" if scenarios else "for the feeder as saved"
    say(wording.check_line(check), f"This compares power flows {where}, and not constraints.")
    terminal.show(tables.check(check))
    terminal.show(tables.controls(check))


@app.command(name="sites")
def list_sites(
    feeder: FeederName,
    sites: Sites = None,
    include_delta: IncludeDelta = False,
    min_kw: MinKw = 0.0,
) -> None:
    """List the candidate sites."""
    loaded = _load(feeder)
    from es_dss.report import tables, terminal

    problem = es_dss.PlacementProblem(
        loaded, 1, sites=sites, include_delta=include_delta, min_kw=min_kw
    )
    say(
        f"{loaded.name} has {plural(len(problem.sites), 'candidate site')}; Qbase is "
        f"{problem.qbase_kvar:.5g} kvar."
    )
    terminal.show(tables.sites(loaded, problem.sites))
    if (hidden := len(loaded.all_sites) - len(loaded.sites)) and not include_delta:
        say("", f"--include-delta adds {hidden} line-to-line sites.")


@app.command()
def export(
    feeder: FeederName,
    design: Annotated[Path, _DESIGN],
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Out = Path("results"),
) -> None:
    """Write a design as an OpenDSS script."""
    loaded = _load(feeder, out)
    from es_dss.system.files import write_files

    stored_mode, droop = _operation(design, droop_reference_pu, droop_slope)
    mode = mode or stored_mode or "capacitive"
    script = es_dss.export(loaded, _design(design, point), mode, droop=droop)
    written = write_files(out, {"springs.dss": script})
    _wrote(written)
    say(
        f"For {mode} mode, in OpenDSS:",
        f'  Redirect "{loaded.path}"',
        f'  Redirect "{written[0].resolve()}"',
    )


@app.command()
def study(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The study file.")],
    out: Out = Path("results"),
    jobs: Annotated[int | None, Option(help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
) -> None:
    """Run many searches. The same command resumes an interrupted study."""
    _prepare()
    from es_dss.report import study_files, terminal

    try:
        with terminal.progress_bar("Runs") as progress:
            done = es_dss.run_study(file, out, jobs=jobs, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        say("Stopped. The finished runs are saved, and the same command goes on.", error=True)
        raise typer.Exit(130) from None
    say(*study_files.headline(done))
    terminal.show(study_files.method_table(done))
    say("", f"Wrote runs.csv, summary.csv, the figures and report.html to {out}")


def _counts(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})(?:\s*-\s*(\d{1,4}))?\s*", part, re.ASCII)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise InputError(
                f"--springs is {text!r}. Give a number from 1, or a range such as 1-6."
            )
        counts.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(counts)


def _design(path: Path | None, point: int | None) -> "list[es_dss.Spring]":
    if path is None and point is not None:
        raise InputError("--point picks a design from a front. Give the front with --design.")
    return es_dss.read_design(path, point) if path else []


def _operation(
    design: Path | None, reference_pu: float | None, slope: float | None
) -> "tuple[str | None, es_dss.Droop]":
    """A result.json brings its own mode and droop settings; options override them."""
    mode, droop = None, es_dss.Droop()
    if design and design.suffix.lower() == ".json":
        with contextlib.suppress(InputError):
            settings = es_dss.load_result(design).settings
            mode, droop = None if settings.mode == "both" else settings.mode, settings.droop
    reference_pu = droop.reference_pu if reference_pu is None else reference_pu
    return mode, es_dss.Droop(reference_pu, droop.slope if slope is None else slope)


def _scenarios(
    feeder: "es_dss.Feeder", name: str | None, steps: int, day: int
) -> "es_dss.Scenarios | None":
    if name != "daily" and (steps, day) != (12, 1):
        raise InputError("--steps and --day need --scenarios daily. Add it, or leave them out.")
    return es_dss.load_scenarios(feeder, name, steps=steps, day=day) if name else None


def _prepare() -> None:
    from es_dss.opendss import client

    client.start()
    from es_dss.powerflow.kernel.compiling import on_first_compile

    notice = "Compiling the solver for this computer. This happens once, and takes up to 30 s."
    on_first_compile(lambda: say(notice, error=True))


def _load(feeder: str, out: Path | None = None) -> "es_dss.Feeder":
    from es_dss.system.files import check_writable

    if out:
        check_writable(out)
    _prepare()
    return es_dss.load_feeder(feeder)


def _wrote(paths: list[Path]) -> None:
    say(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")


def main() -> None:
    accept_any_text()
    # Our matrices are tiny; starting a thread pool for them only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage; collecting less often saves a tenth of the run.
    gc.set_threshold(1_000_000)
    show_others = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, FeederWarning):
            say(f"Warning: {message}", error=True)
        else:
            show_others(message, category, *rest)

    warnings.showwarning = show_warning  # type: ignore[assignment]
    try:
        app(prog_name="es-dss", windows_expand_args=False)
    except EsDssError as error:
        say(f"Error: {error}", error=True)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exit a last walk through every object
