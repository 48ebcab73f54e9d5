"""A result's tables, formatted once for the terminal and the page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from es_dss.checking.verification import Check
from es_dss.errors import plural, some
from es_dss.model.feeder import Feeder
from es_dss.placement.description import StateSummary
from es_dss.placement.methods import Point
from es_dss.placement.result import Result
from es_dss.powerflow.flow import Flow
from es_dss.powerflow.measures import Meter

_OBJECTIVE_LABELS = {
    "deviation_pu": ("mean voltage deviation", "p.u."),
    "worst_deviation_pu": ("largest voltage deviation", "p.u."),
    "unbalance_pu": ("voltage unbalance", "p.u."),
    "losses_kw": ("power lost", "kW"),
    "outside_band": ("number of voltages outside the band", ""),
    "converter_kva": ("total converter rating", "kVA"),
}


@dataclass(frozen=True)
class Table:
    """A table whose cells are formatted already."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    order: str = ""  # such as "the worst first"
    file: str = ""  # the CSV file with all of it
    places: Sequence[str] = ()  # by row: a name to find on the map
    n_left_out: int = 0
    layer: int | None = None  # the map's, where the rows are of one state
    links: Sequence[str] = ()  # by row: the page that its first cell leads to
    has_total: bool = False  # as its last row

    @property
    def caption(self) -> str:
        text = ", ".join(filter(None, [self.title, self.order]))
        if not self.n_left_out:
            return text
        shown = len(self.rows) - self.has_total
        return f"{text} (the first {shown} of {shown + self.n_left_out:,}; all are in {self.file})"

    def first(self, most: int | None) -> "Table":
        """At most so many rows."""
        if not most or len(self.rows) <= most:
            return self
        left_out = len(self.rows) - most
        return replace(self, rows=self.rows[:most], places=self.places[:most], n_left_out=left_out)

    def with_total(self, row: Sequence[str]) -> "Table":
        return replace(self, rows=[*self.rows, row], has_total=True) if self.rows else self


def volts_text(volts: float) -> str:
    return f"{volts:,.{0 if volts >= 1000 else 1}f} V"


def objective_label(objective: str) -> tuple[str, str]:
    """The name and the unit, which a user's own objective has none of."""
    return _OBJECTIVE_LABELS.get(objective, (f"objective {objective}", ""))


def axis_label(objective: str) -> str:
    name, unit = objective_label(objective)
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def figure(value: float) -> str:
    """About three significant digits, with no exponent."""
    size = abs(value)
    return f"{value + 0.0:.{0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 1 else 3}f}"


def sites_of(point: Point) -> str:
    return some((spring.site for spring in point.springs), 8) or "none"


def springs(result: Result, most: int | None = None) -> Table:
    header = [
        "Site",
        "nclp",
        "NCL kW",
        "ves p.u.",
        "Volts",
        "Capacitive kvar",
        "Inductive kvar",
        "Converter kVA",
    ]
    rows = [
        [
            spring.site,
            f"{spring.nclp:.3f}",
            figure(rating.ncl_kw),
            f"{spring.ves:.3f}",
            *map(
                figure,
                (rating.volts, rating.capacitive_kvar, rating.inductive_kvar, rating.converter_kva),
            ),
        ]
        for spring, rating in zip(result.springs, result.ratings, strict=True)
    ]
    sites = [spring.site for spring in result.springs]
    return Table("Springs", header, rows, (0,), "in the feeder's order", "design.csv", sites).first(
        most
    )


def states(summaries: Sequence[StateSummary], weights: dict[str, float] | None = None) -> Table:
    header = [
        "State",
        "Mean deviation p.u.",
        "Lowest p.u.",
        "Highest p.u.",
        "Most outside band" if weights else "Outside band",
        "Mean unbalance %",
        "Mean losses kW" if weights else "Losses kW",
    ]
    rows = []
    for name in dict.fromkeys(summary.state for summary in summaries):
        own = [summary for summary in summaries if summary.state == name]
        deviation, unbalance, losses = np.average(
            [(s.deviation_pu, s.unbalance_pu, s.losses_kw) for s in own],
            axis=0,
            weights=[weights[s.scenario] for s in own] if weights else None,
        )
        lowest, highest = min(s.lowest_pu for s in own), max(s.highest_pu for s in own)
        rows.append(
            [
                name,
                f"{deviation:#.4g}",
                f"{lowest:.4f}",
                f"{highest:.4f}",
                f"{max(s.outside_band for s in own):,.0f}",
                f"{100 * unbalance:.3f}",
                figure(losses),
            ]
        )
    title = f"Voltages, over {plural(len(weights), 'weighted scenario')}" if weights else "Voltages"
    return Table(title, header, rows, order="by state")


def runners_up(result: Result) -> Table:
    def loss(point: Point) -> str:
        more = point.objectives[0] - result.objective
        return f"{100 * more / result.gain:.2f}%" if result.gain > 0 else f"{more:.2g}"

    rows, best = [], [spring.site for spring in result.springs]
    for point in result.runners_up:
        own = [spring.site for spring in point.springs]
        new, old = ([site for site in a if site not in b] for a, b in ((own, best), (best, own)))
        rows.append([some(new, 4) or "nothing", some(old, 4) or "nothing", loss(point)])
    header = ["Take", "In place of", "Gain lost"]
    return Table("Runner-up site sets", header, rows, (0, 1), "the best first")


def counts(result: Result) -> Table:
    rows = []
    for count in result.counts:
        if best := count.best:
            gain = result.base_objective - best.objectives[0]
            rows.append(
                [str(count.n_springs), f"{best.objectives[0]:.4g}", f"{gain:.4g}", sites_of(best)]
            )
        else:
            rows.append([str(count.n_springs), "", "", "no feasible design"])
    return Table(
        "Gain by number of springs",
        ["Springs", "Objective", "Gain", "Sites"],
        rows,
        (3,),
        "the fewest first",
        "counts.csv",
    )


def front(result: Result, most: int = 12) -> Table:
    """Points spread along the front, the chosen one among them."""
    chosen = [k for k, point in enumerate(result.front) if point.springs == result.springs]
    spread = np.linspace(0, len(result.front) - 1, min(most, len(result.front))).round()
    rows = [
        [
            f"{k + 1}{' (chosen)' if k in chosen else ''}",
            *(f"{value:#.4g}" for value in result.front[k].objectives),
            sites_of(result.front[k]),
        ]
        for k in sorted({*spread.astype(int).tolist(), *chosen})
    ]
    header = ["Point", *map(axis_label, result.settings.objectives), "Sites"]
    return Table(
        f"Pareto front, {len(rows)} of {len(result.front)} points",
        header,
        rows,
        (0, len(header) - 1),
        "by the first objective",
        "front.csv",
    )


def day(result: Result) -> Table:
    header = [
        "State",
        "Mean deviation p.u.",
        "Lowest p.u.",
        "Highest p.u.",
        "Hours outside",
        "Node-hours outside",
    ]
    rows = []
    if run := result.day:
        rows = [
            [
                state,
                f"{np.mean(course.deviation_pu):#.4g}",
                f"{min(course.lowest_pu):.4f}",
                f"{max(course.highest_pu):.4f}",
                f"{run.hours_outside(state):.2f}",
                f"{run.node_hours_outside(state):.1f}",
            ]
            for state, course in run.courses.items()
        ]
    return Table("Through every step", header, rows, order="by state", file="day.csv")


def day_springs(result: Result) -> Table:
    header = ["Site", "Hours capacitive", "Hours inductive", "NCL kWh bypassed", "kWh forgone"]
    rows = []
    if run := result.day:
        rows = [
            [
                site,
                *(f"{hours:.1f}" for hours in run.hours_by_mode.get(site, (np.nan, np.nan))),
                figure(run.ncl_kwh[site]),
                figure(run.ncl_kwh_forgone[site]),
            ]
            for site in run.ncl_kwh
        ]
    return Table(
        "The springs through every step",
        header,
        rows,
        order="as in the design",
        places=[row[0] for row in rows],
    )


def check(found: Check) -> Table:
    """The worst scenario of each state."""
    rows = []
    for name in dict.fromkeys(state.state for state in found.states):
        own = [state for state in found.states if state.state == name]
        worst = max(own, key=lambda state: state.error_pu)
        ratio = min(state.lowest_ncl_voltage_ratio for state in own)
        total_kvar = figure(max(state.total_kvar for state in own))
        rows.append(
            [
                name,
                f"{worst.error_pu:.1e}",
                worst.worst_node,
                total_kvar,
                f"{ratio:.4f}" if name not in ("base", "design") else "",
            ]
        )
    header = ["State", "Largest error p.u.", "At node", "Total kvar", "Lowest NCL voltage ratio"]
    n = 5 if any(row[-1] not in ("", "1.0000") for row in rows) else 4  # without springs, no NCL
    return Table("Against OpenDSS", header[:n], [row[:n] for row in rows], (0, 2), "by state")


def controls(found: Check) -> Table:
    rows = [
        [
            response.state,
            f"{response.deviation_pu:#.4g}",
            f"{response.lowest_pu:.4f}",
            f"{response.highest_pu:.4f}",
            some(response.moved, 4) or "nothing",
        ]
        for response in found.controls
    ]
    header = ["State", "Mean deviation p.u.", "Lowest p.u.", "Highest p.u.", "What moved"]
    return Table("Once the feeder's controls respond", header, rows, (0, 4))


def flow(solved: Flow) -> list[Table]:
    feeder = solved.feeder
    summary = Meter(feeder, feeder.monitored).summary(solved.volts)
    columns = solved.spring_columns()
    rows = [
        [site, figure(kvar), figure(kw), f"{ves:.4f}", f"{v_pu:.4f}"]
        for site, kvar, kw, ves, v_pu in zip(
            *(columns[name] for name in ("site", "kvar", "ncl_kw", "ves", "v_pu")), strict=True
        )
    ]
    shunts = [
        [site, device, figure(kva), figure(kvar), f"{v_pu:.4f}"]
        for site, device, kva, kvar, v_pu in zip(*solved.shunt_columns().values(), strict=True)
    ]
    return [
        states([StateSummary("", solved.state, **summary, total_kvar=0.0)]),
        Table("Springs", ["Site", "kvar", "NCL kW", "Delivered ves", "Site p.u."], rows),
        Table(
            "Capacitors and STATCOMs",
            ["Site", "Device", "kVA", "kvar", "Site p.u."],
            shunts,
            (0, 1),
        ),
    ]


def sites(feeder: Feeder, names: list[str]) -> Table:
    rows = [
        [
            site.Index,
            figure(site.kw),
            figure(site.kvar),
            figure(site.base_volts),
            f"{site.v_pu:.4f}",
            site.loads,
        ]
        for site in feeder.all_sites.loc[names].itertuples()
    ]
    return Table(
        "Sites", ["Site", "kW", "kvar", "Base volts", "Voltage p.u.", "Loads"], rows, (0, 5)
    )


def money(cost: float) -> str:
    return f"{cost:,.0f}" if cost >= 100 or not cost else f"{cost:.3g}"
