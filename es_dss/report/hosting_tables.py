"""A hosting capacity's tables, for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from es_dss.hosting.record import Hosting
from es_dss.report.hosting_words import STATES, levels, limit_texts
from es_dss.report.table import Table, table
from es_dss.report.wording import Number, kw_text, number

_MOST_LIMITS = 8


def levels_table(hosting: Hosting) -> Table:
    rows = [
        {
            "kV": Number(kv),
            "State": STATES[state] if hosting.assessment.design else None,
            "Places": count,
            "Least kW": least,
            "Median kW": median,
            "Most kW": most,
        }
        for state in hosting.by_state
        for kv, count, least, median, most in levels(hosting, state)
    ]
    rows.sort(key=lambda row: -float(str(row["kV"])))
    return table("By voltage level", rows, "the highest first")


def limit_tables(hosting: Hosting) -> Iterator[Table]:
    for layer, state in enumerate(hosting.by_state):
        texts = limit_texts(hosting, state)
        counts = Counter(texts[: len(hosting.tried.voltages)]).most_common(_MOST_LIMITS)
        where = dict(zip(texts, hosting.where(state), strict=True))
        yield table(
            "What limits places" + (f", {STATES[state]}" if hosting.assessment.design else ""),
            ({"Limit": text, "Places": count} for text, count in counts),
            "the most first",
            places=[where[text] for text, _ in counts],
            layer=layer,
        )


def places_table(hosting: Hosting, most: int) -> Table:
    base, design = hosting.by_state["base"], hosting.by_state.get("design")
    texts = limit_texts(hosting, "design" if design else "base")
    rows = (
        {
            "Place": hosting.tried.names[k],
            "kW without" if design else "kW": kw_text(base.kw[k]),
            "kW with the design": kw_text(design.kw[k]) if design else None,
            "Then limited by" if design else "Limited by": texts[k],
        }
        for k in np.argsort(base.kw[: len(hosting.tried.voltages)], kind="stable")
    )
    return table("Places", rows, "the tightest first", "hosting.csv", most=most, places="Place")


def check_table(hosting: Hosting) -> Table:
    rows = (
        {
            "Place": one.place,
            "Chosen as": one.chosen_as
            + (f", {STATES[state]}" if hosting.assessment.design else ""),
            "Within at kW": number(one.within_kw, ",.5g"),
            "Outside at kW": Number(
                "not tried" if np.isnan(one.outside_kw) else f"{one.outside_kw:,.5g}"
            ),
        }
        for state, own in hosting.checks.items()
        for one in own
    )
    return table("Checked places", rows, "the extremes first")
