"""What each page of the manual must say, worked out from the files that its examples wrote."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import es_dss

ROOT = Path(__file__).parents[1]
WORDS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


def outside(folder, state="base"):
    return (
        pd.read_csv(f"{folder}/violations.csv").query("state == @state").fillna({"customers": ""})
    )


def option(plan, name):
    return next(one for one in plan.alternatives if one.option == name)


def optimizing():
    result = es_dss.load_result("results")
    assert "budget" in result.binding and result.lasting_gain <= 0
    yield f"use {max(state.total_kvar for state in result.states):.1f} kvar"
    yield f"deviation by {100 * result.gain / result.base_objective:.1f}%"


def assessing():
    homes = len({name for names in outside("day")["customers"] for name in names.split()})
    yield f"{homes} of 18 customers leave"
    yield f"for {(pd.read_csv('day/steps.csv')['outside_band'] > 0).sum()} hours"


def planning():
    plan = es_dss.load_plan("plan")
    assert {item.device for item in plan.bill} == {"statcom"}
    assert not option(plan, "spring").within_limits
    yield f"{WORDS[len(plan.bill)]} STATCOMs of {sum(i.kva for i in plan.bill):.1f} kVA in all"


def full_plans():
    plan = es_dss.load_plan("plan")
    assert all(item.device in ("tap", "setpoint", "rephase", "capacitor_off") for item in plan.bill)
    yield f"{WORDS[len(plan.bill)]} changes of settings, for {plan.cost:,.0f}"


def hosting():
    far_end = pd.read_csv("hosting/hosting.csv").set_index("place").loc["north6"]
    assert far_end.kw < 1 and far_end.limit == "high_voltage"
    yield "`north6`, takes under 1 kW"


def tradeoff():
    """The search's path depends on how a processor rounds, so these are quoted as "about"."""
    front = pd.read_csv("tradeoff/front.csv")
    base = front["pu_hours_outside"][0]

    def least(option, cost):
        return front.query("option == @option and cost <= @cost")["pu_hours_outside"].min()

    for row in pd.read_csv(ROOT / "tests/cases/heaters/fronts.csv").itertuples():
        assert least(row.option, 1.02 * row.cost) <= row.pu_hours_outside + 0.02 * base, row
    rows = re.findall(r"(?m)^\| (\d,000) \|(.*)\|$", (ROOT / "docs/tradeoff.md").read_text("utf-8"))
    options = "spring", "timer", "back_to_back", "statcom", "mix"
    found = [
        [100 - 100 * least(o, int(c.replace(",", ""))) / base for o in options] for c, _ in rows
    ]
    quoted = [[float(share) for share in re.findall(r"[\d.]+", row)] for _, row in rows]
    assert len(rows) == 4 and np.abs(np.subtract(found, quoted)).max() < 8
    design = pd.read_csv("tradeoff/design.csv")
    assert set(design["device"]) == {"timer", "statcom"}
    assert design["cost"].sum() == pytest.approx(2600, rel=0.1)
    factors = re.findall(
        r"break even at ([\d.]+) times", Path("tradeoff/report.html").read_text("utf-8")
    )
    assert [*map(float, factors)] == pytest.approx([0.2, 0.8], rel=0.2)
    quotes = "about 2,600", "at about 0.2 of their price", "at about 0.8"
    assert all(quote in readme() for quote in quotes)
    yield from quotes


def readme():
    return " ".join((ROOT / "README.md").read_text("utf-8").split())


def worked_example():
    (dairy,) = outside("today").itertuples()
    yield (
        f"The {dairy.customers} is below 0.95 p.u. for {dairy.hours_outside:g} hours, at worst "
        f"{dairy.lowest_pu:.3f} at {dairy.worst_hour:g}:00"
    )
    plan = es_dss.load_plan("plan")
    (item,) = plan.bill
    yield f"one {item.device} of {item.kva:g} kvar at `{item.site}`"
    yield f"for {plan.cost:,.0f}."
    springs = option(plan, "spring")
    yield f"{WORDS[springs.devices].title()} springs would do it too, for {springs.cost:,.0f}"
    yield f"below {plan.break_even:.3f} times"
    later = outside("later", "design").query("customers != ''").iloc[0]
    yield f"the {later.customers} is now above 1.05 p.u. for {later.hours_outside:g} hours"
    plan = es_dss.load_plan("plan-later")
    assert plan.bill[0] == item and not option(plan, "spring").within_limits
    added = plan.bill[1]
    yield f"STATCOM of {added.kva:g} kVA joins it at `{added.site}`, for {plan.cost:,.0f} in all"
    full = es_dss.load_plan("order")
    assert full.within_limits
    assert [item.device for item in full.bill] == ["rephase", "volt_var", "spring"]
    yield f"move the {full.bill[0].site.removeprefix('load.')} "
    yield f"spring of {full.bill[2].kva:.2f} kVA at `{full.bill[2].site}`"
    yield f"That costs {full.cost:,.0f}, against {plan.cost:,.0f} for devices"
    yield f"{option(full, 'no_springs').cost:,.0f} with a capacitor"
    yield f"at {full.margin.load_multiplier:g} times the load"


def heaters():
    yield f"has {pd.read_csv('heaters/samples.csv')['pu_hours_outside'].mean():.3f} p.u.-hours"


def validation():
    summary = es_dss.load_study("paper").summary
    assert (summary["runs"].sum(), summary["failed"].sum()) == (992, 0)
    share = summary["median_share_of_best_known"].mean()
    assert share == pytest.approx(0.918, abs=0.01) and "reaches 92% in its median run" in readme()
    yield "The campaign of 992 runs, Figs. 7 to 10 | The median run reaches 91.8%"


def layouts():
    page = Path("metered/report.html").read_text(encoding="utf-8")
    yield "there is {}, read {},".format(*re.search(r"of (1 meter), (every .*?),", page).groups())
    yield re.search(r"(\d+ readings?) in all", page)[1] + " was filled in"


QUOTES = {
    f"{page.__name__.replace('_', '-')}.md": page
    for page in (
        worked_example, optimizing, heaters, tradeoff, assessing, planning, full_plans, hosting,
        validation, layouts,
    )
}  # fmt: skip
