"""What each page of the manual must say, worked out from the files that its examples wrote."""

import pandas as pd

import es_dss

WORDS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


def outside(folder, state="base"):
    return (
        pd.read_csv(f"{folder}/violations.csv").query("state == @state").fillna({"customers": ""})
    )


def option(plan, name):
    return next(one for one in plan.alternatives if one.option == name)


def readme():
    homes = len({name for names in outside("day")["customers"] for name in names.split()})
    hours = (pd.read_csv("day/steps.csv")["outside_band"] > 0).sum()
    yield f"{WORDS[homes].title()} of the 18 homes, for {hours} hours"
    plan = es_dss.load_plan("plan")
    assert {item.device for item in plan.bill} == {"statcom"}
    yield f"{WORDS[len(plan.bill)].title()} STATCOMs"
    yield f"{sum(item.kva for item in plan.bill):.1f} kVA in all"
    assert not option(plan, "spring").within_limits
    assert pd.read_csv("hosting/hosting.csv").set_index("place")["kw"]["north6"] < 1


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
    assert summary["failed"].sum() == 0
    assert summary["median_share_of_best_known"].mean() >= 0.9
    yield f"{summary['runs'].sum()} runs"
    assert summary["runs"].sum() == 992


QUOTES = {
    "README.md": readme,
    "worked-example.md": worked_example,
    "validation.md": validation,
    "heaters.md": heaters,
}
