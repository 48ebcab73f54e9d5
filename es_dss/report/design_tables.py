"""The tables of a search's result, and its summary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from es_dss.errors import some
from es_dss.placement.methods import Point
from es_dss.placement.result import Result
from es_dss.report import design_words as words
from es_dss.report.check_words import check_line
from es_dss.report.flow_tables import states_table
from es_dss.report.table import Table, table
from es_dss.report.verdict import closing
from es_dss.report.wording import Number, axis_label, number, per_unit

_FRONT_ROWS = 12


def summary(result: Result, assumptions: Sequence[str] = ()) -> list[str | Table]:
    verdict = words.verdict(result)
    more = [*words.constraints(result), *words.count_remarks(result), *words.day_remarks(result)]
    whole = replace(verdict, details=[*verdict.details, *more])
    return [
        *verdict.lead,
        springs(result, 50),
        *(make(result) for make in (states, runners_up, counts, front, day, day_springs)),
        *closing(whole, assumptions, [check_line(result.check)]),
    ]


def springs(result: Result, most: int | None = None) -> Table:
    rows = (
        {
            "Site": spring.site,
            "nclp": number(spring.nclp, ".3f"),
            "NCL kW": rating.ncl_kw,
            "ves p.u.": number(spring.ves, ".3f"),
            "Volts": rating.volts,
            "Capacitive kvar": rating.capacitive_kvar,
            "Inductive kvar": rating.inductive_kvar,
            "Converter kVA": rating.converter_kva,
        }
        for spring, rating in zip(result.springs, result.ratings, strict=True)
    )
    return table("Springs", rows, "in the feeder's order", "design.csv", most=most, places="Site")


def states(result: Result) -> Table:
    return states_table(result.states, result.scenarios.weights if result.scenarios else None)


def runners_up(result: Result) -> Table:
    rows, best = [], [spring.site for spring in result.springs]
    for point in result.runners_up:
        own, lost = (
            [spring.site for spring in point.springs],
            point.objectives[0] - result.objective,
        )
        rows.append(
            {
                "Take": some((site for site in own if site not in best), 4) or "nothing",
                "In place of": some((site for site in best if site not in own), 4) or "nothing",
                "Gain lost": number(lost / result.gain, ".2%")
                if result.gain > 0
                else number(lost, ".2g"),
            }
        )
    return table("Runner-up site sets", rows, "the best first")


def counts(result: Result) -> Table:
    rows = (
        {
            "Springs": count.n_springs,
            "Objective": number(best.objectives[0], ".4g") if best else None,
            "Gain": number(result.base_objective - best.objectives[0], ".4g") if best else None,
            "Sites": _sites(best) if best else "no feasible design",
        }
        for count in result.counts
        for best in [count.best]
    )
    return table("Gain by number of springs", rows, "the fewest first", "counts.csv")


def front(result: Result) -> Table:
    """Points spread along the front, the chosen one among them."""
    points, headings = result.front, [*map(axis_label, result.settings.objectives)]
    chosen = [k for k, point in enumerate(points) if point.springs == result.springs]
    spread = np.linspace(0, len(points) - 1, min(_FRONT_ROWS, len(points))).round()
    rows = [
        {
            "Point": f"{k + 1}{' (chosen)' if k in chosen else ''}",
            **{h: number(f, "#.4g") for h, f in zip(headings, points[k].objectives, strict=True)},
            "Sites": _sites(points[k]),
        }
        for k in sorted({*spread.astype(int).tolist(), *chosen})
    ]
    title = f"Pareto front, {len(rows)} of {len(points)} points"
    return table(title, rows, "by the first objective", "front.csv")


def day(result: Result) -> Table:
    rows = (
        {
            "State": state,
            "Mean deviation p.u.": Number(f"{np.mean(course.deviation_pu):#.4g}"),
            "Lowest p.u.": per_unit(min(course.lowest_pu)),
            "Highest p.u.": per_unit(max(course.highest_pu)),
            "Hours outside": number(run.hours_outside(state), ".2f"),
            "Node-hours outside": number(run.node_hours_outside(state), ".1f"),
        }
        for run in filter(None, [result.day])
        for state, course in run.courses.items()
    )
    return table("Through every step", rows, "by state", "day.csv")


def day_springs(result: Result) -> Table:
    rows = (
        {
            "Site": site,
            "Hours capacitive": number(capacitive_h, ".1f"),
            "Hours inductive": number(inductive_h, ".1f"),
            "NCL kWh bypassed": kwh,
            "kWh forgone": run.ncl_kwh_forgone[site],
        }
        for run in filter(None, [result.day])
        for site, kwh in run.ncl_kwh.items()
        for capacitive_h, inductive_h in [run.hours_by_mode.get(site, (None, None))]
    )
    return table("The springs through every step", rows, "as in the design", places="Site")


def _sites(point: Point) -> str:
    return some((spring.site for spring in point.springs), 8) or "none"
