"""The options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_BUNDLED = "ieee13, ieee13-paper, ieee33, ieee34, ieee34-paper, ieee69 or lv-pv"
NAMES = "names, buses or patterns such as '67*', with commas between, or a file"
Pair = tuple[float, float]
FeederName = Annotated[
    str, Argument(metavar="FEEDER", help=f"An OpenDSS master file, or {_BUNDLED}.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the files.")]
DESIGN = Option(
    metavar="FILE", help="A design.csv, result.json or plan.json, or a front.csv with --point."
)
Prices = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A CSV file: device,fixed_cost,cost_per_kva. Default: placeholders."
    ),
]
Point = Annotated[int | None, Option(help="Which design of a front.csv.")]
Mode = Annotated[str | None, Option(help="capacitive (default), inductive, bypass or droop.")]
Reference = Annotated[
    float | None, Option(help="Droop: the site voltage at which a spring is idle. Default: 1.")
]
Slope = Annotated[
    float | None, Option(help="Droop: spring voltage per unit of voltage error. Default: 10.")
]
DeadBand = Annotated[
    float | None,
    Option(help="Droop: a spring is idle within this of the reference, in p.u. Default: 0."),
]
ScenarioName = Annotated[
    str | None,
    Option(help="'daily', 'yearly', 'envelope', or a file of meter readings or multipliers."),
]
LayoutFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="TOML that says how to read the meter readings, in part or whole."),
]
Steps = Annotated[int, Option(help="How many steps of the day or year to keep.")]
DayNumber = Annotated[int, Option(help="Which day of longer shapes, from 1.")]
Sites = Annotated[str | None, Option(help=f"Only these sites or loads take springs: {NAMES}.")]
IncludeDelta = Annotated[
    bool, Option("--include-delta", help="Line-to-line loads are candidates too.")
]
MinKw = Annotated[float, Option(help="Leave out sites with less load than this.")]
GrowLoad = Annotated[float, Option(metavar="F", help="Multiply every load by this.")]
GrowPv = Annotated[float, Option(metavar="F", help="Multiply every PV system's size by this.")]
NCL_MODELS = "How the non-critical load is counted: article, resistor or thermostat."
NclModel = Annotated[str | None, Option(help=f"{NCL_MODELS} Default: the design's, or article.")]
Monitor = Annotated[
    str | None, Option(help=f"The voltages that count: 'customers', 'loads', or {NAMES}.")
]
Band = Annotated[Pair, Option(metavar="A B", help="The acceptable voltages.")]
NclpBounds = Annotated[Pair, Option(metavar="A B", help="The non-critical share of a site's kW.")]
VesBounds = Annotated[Pair, Option(metavar="A B", help="A spring's voltage in p.u.")]
NclLimit = Annotated[float, Option(help="The share of its voltage that an NCL keeps.")]
VoltageBases = Annotated[
    str | None,
    Option(metavar="KV,KV", help="Each level's nominal kV, line to line. Default: the files'."),
]
Feeders = Annotated[
    list[str],
    Argument(
        metavar="FEEDER...",
        help=f"An OpenDSS master file, or {_BUNDLED}. Several, or a folder, make a fleet.",
    ),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Local processes. Default: one a core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, whose workers take their place.")
]
Heaters = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A CSV list of their sites. Default: one at each single-phase load below 1 kV.",
    ),
]
Period = Annotated[str, Option(help="'daily', 'yearly', or a file of meter readings.")]
Samples = Annotated[
    int | None, Option(metavar="N", help="Runs, each with its own draws. Default: 100.")
]
Draws = Annotated[
    Path | None,
    Option(metavar="FILE", help="One sample's litres, by minute or time and by heater."),
]
Outdoor = Annotated[
    Path | None,
    Option(metavar="FILE", help="For rooms: a column minute or time, and one of outdoor_c."),
]
RuleName = Annotated[
    str | None, Option(metavar="en50160", help="Also judge each customer by this standard.")
]
AverageMin = Annotated[
    float | None, Option(metavar="M", help="A rule: judge voltages as RMS values over M minutes.")
]
Share = Annotated[
    float | None,
    Option(
        metavar="S", help="A rule: this share of each week must be within the band. Default: 1."
    ),
]
