"""es-dss tradeoff: its files, and what it says."""

import itertools
import re
from pathlib import Path

import pandas as pd
import pytest

import es_dss
from es_dss.model.rule import rule_of
from es_dss.simulation.question import question_of
from es_dss.simulation.search.problem import DesignProblem
from es_dss.simulation.search.screen import Screen
from es_dss.simulation.setting_up import Setup


@pytest.fixture
def tradeoff(cli, homes_file, few_sizes):
    def run(*arguments, prices=few_sizes):
        return cli("tradeoff", homes_file, "--samples", 4, "--prices", prices, *arguments)

    return run


def recommended():
    return pd.read_csv("results/front.csv").query("recommended").squeeze()


def test_the_answer_leads_with_the_design_its_cost_and_an_interval(tradeoff):
    done = tradeoff("--target", 0.5)
    assert Path("results/front.csv").read_text().startswith("option,cost,pu_hours_outside,design")
    best = recommended()
    pattern = rf"buy \d STATCOMs?, for {best.cost:,.0f}\. That removes (\d+)% \((\d+)% to (\d+)%\)"
    mean, low, high = map(int, re.search(pattern, done.out.splitlines()[0]).groups())
    assert low <= mean == round(100 * best.share_removed) <= high and mean >= 50
    assert Path("results/design.csv").read_text() == Path("results", best.design).read_text()
    page = Path("results/report.html").read_text(encoding="utf-8")
    for row in es_dss.read_design("results/design.csv"):
        assert re.search(rf"{row.site}</td><td[^>]*>{row.kva:g} kVA", page)
    assert "OpenDSS agrees" in done.out and "No series springs, timers and back" in done.out


@pytest.mark.long
def test_a_sum_or_an_unreachable_target_picks_another_point(tradeoff):
    assert "best that was found for 700 or less" in tradeoff("--max-cost", 700).out
    mix = pd.read_csv("results/front.csv").query("option == 'mix'")
    assert recommended().cost == mix.query("cost <= 700")["cost"].max()
    assert "No design that was found removes 100%" in tradeoff("--target", 1).out
    assert recommended().cost == mix["cost"].max()


@pytest.mark.long
def test_with_no_violation_it_buys_nothing_and_clears_the_earlier_designs(tradeoff):
    tradeoff()
    Path("results/designs/mix-02.csv").write_text("my own")
    done = tradeoff("--band-pu", 0.7, 1.3)
    assert done.status == 0 and "buy nothing" in done.out.splitlines()[0]
    assert es_dss.read_design("results/design.csv") == []
    left = {path.name for path in Path("results/designs").iterdir()}
    assert left == {"statcom-00.csv", "mix-00.csv", "mix-02.csv"}
    assert "edited: designs/mix-02.csv" in done.err


@pytest.mark.long
def test_it_adds_to_a_design_whose_cost_counts(tradeoff, write, few_sizes, cli, homes_file):
    prices = write(few_sizes.read_text() + "\ntimer,40,0,,\ncapacitor,7,1,,", "prices.csv")
    given = write(
        "device,site,kva,value\ntimer,c.1,,10-15\ncapacitor,a.1,1,\nstatcom,c.1,1,", "d.csv"
    )
    done = tradeoff("--design", given, "--devices", "statcom", prices=prices)
    front = pd.read_csv("results/front.csv")
    assert front["cost"][0] == 40 + 8 + 410 and " to the design, for " in done.out
    design = es_dss.read_design("results/design.csv")
    assert design[:3] == es_dss.read_design(given) and "c.1" not in [r.site for r in design[3:]]
    assert "costs 458 already" in tradeoff("--design", given, "--max-cost", 300, prices=prices).err
    assert "nothing for the design's timer at c.1" in tradeoff("--design", given).err


@pytest.mark.long
def test_the_changes_of_a_design_are_made_and_paid_for(cli, write):
    given = write("device,site,value\nrephase,load.north5a,2", "d.csv")
    same = "lv-pv", "--samples", 4, "--monitor", "customers"
    done = cli("tradeoff", *same, "--design", given, "--devices", "statcom", "--time-limit", 0.1)
    assert done.status == 0 and "stopped at --time-limit" in done.out
    start, *_, last = pd.read_csv("results/front.csv").itertuples()
    assert start.cost > 0 and start.devices == "rephase:1" and "statcom" in last.devices
    for row in (start, last):
        cli("simulate", *same, "--design", f"results/{row.design}", "--out", "again")
        again = pd.read_csv("again/samples.csv").query("state == 'design'")
        assert again["pu_hours_outside"].mean() == pytest.approx(row.pu_hours_outside, abs=1e-5)


@pytest.mark.long
def test_a_back_to_back_spring_that_wins_owns_up_to_its_shunt_converter(tradeoff, write, homes):
    rows = "back_to_back,10,10,2,8\nstatcom,500,150,2,4"
    done = tradeoff(
        prices=write(f"device,fixed_cost,cost_per_kva,step_kva,max_kva\n{rows}", "p.csv")
    )
    assert "Back-to-back springs pay" in done.out
    bare = [es_dss.BackToBack(row.site, 0) for row in es_dss.read_design("results/design.csv")]
    before, after = (
        es_dss.simulate(homes, bare, samples=4).summary["mean"].unstack()["pu_hours_outside"]
    )
    assert f"back-to-back springs, it would remove only {1 - after / before:.0%}" in done.out


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (("--devices", "statcon"), "Did you mean statcom"),
        (("--devices", "capacitor"), "no device to place"),
        (("--devices", "timer,statcom"), "no row for a timer"),
        (("--target", 95), "--target is 95"),
        (("--target", -0.1), "--target is -0.1"),
        (("--target", "nan"), "--target is nan"),
        (("--max-cost", -1), "--max-cost is -1"),
        (("--time-limit", 0), "--time-limit is 0"),
        (("--droop-slope", 0), "--droop-slope is 0"),
        (("--samples", 10**6), "fit in 2 GB"),
        (("--scenarios", "envelope"), "needs a clock"),
    ],
)
def test_bad_input_is_refused(tradeoff, given, said):
    done = tradeoff(*given)
    assert done.status == 2 and said in done.err and not Path("results").exists()


def test_its_own_files_are_not_taken_for_others_or_overwritten(tradeoff, cli, homes_file):
    tradeoff()
    for more in ((), ("--point", 2)):
        done = cli("simulate", homes_file, "--design", "results/front.csv", *more, "--out", "x")
        assert done.status == 2 and "lists the points of a front" in done.err
    assert "would overwrite" in tradeoff("--design", "results/designs/mix-01.csv").err


def test_ctrl_c_writes_nothing(tradeoff, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Screen, "figures", interrupted)
    done = tradeoff()
    assert done.status == 130 and "Nothing was written" in done.err
    assert not Path("results").exists()


@pytest.mark.long
def test_with_a_rule_it_recommends_the_cheapest_design_that_complies(tradeoff, homes, few_sizes):
    rule = {"average_min": 10, "share": 0.9, "band_pu": (0.945, 1.055)}
    done = tradeoff("--average-min", 10, "--share", 0.9, "--band-pu", 0.945, 1.055)
    assert "cheapest design found with which every customer complies" in done.out
    base, design = pd.read_csv("results/compliance.csv").groupby("state")["complies"].min()
    assert base < design == 1
    setup = Setup(homes, samples=4, band_pu=rule["band_pu"], rule=rule_of(None, *rule.values()))
    space = question_of(setup, None, few_sizes, None, None).space(setup.model())
    sizes = itertools.product([None, 0, 1, 2], repeat=3)
    every = [space.choice([p for p in enumerate(own) if p[1] is not None], ()) for own in sizes]
    values = DesignProblem(space).values(every, DesignProblem(space).run(every))
    assert recommended().cost == values[values[:, 1] == 0, 0].min() < values[:, 0].max()
    assert (recommended().option, recommended().share_complying) == ("rule", 1)
    assert "buy nothing" in tradeoff("--share", 0.2, "--devices", "statcom").out
    assert tradeoff("--share", 1.2).status == 2
