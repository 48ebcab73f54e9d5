"""What a plan says, writes and reads back."""

import json
from pathlib import Path

import pandas as pd
import pytest
from small_feeders import SMALL

import es_dss

MOD2 = "official/IEEETestCases/34Bus/ieee34Mod2.dss"


def said(done):
    return " ".join(done.out.split())


def test_the_command_and_its_files(cli):
    done = cli("plan", "lv-pv", "--scenarios", "daily", "--out", "plan")
    assert done.status == 0
    assert said(done).startswith("Install 3 STATCOMs")
    page = " ".join(Path("plan/report.html").read_text(encoding="utf-8").split())
    for text in ("at every step", "Do not buy springs", "placeholders", "rephasing", "no proof"):
        assert text in said(done)
        assert text in page
    assert "OpenDSS agrees" in said(done)
    options = pd.read_csv("plan/options.csv")
    assert list(options["within_limits"]) == [False] * 4 + [True] * 2
    made = es_dss.load_plan("plan")
    assert made.cost == pytest.approx(pd.read_csv("plan/design.csv")["cost"].sum())
    assert es_dss.read_design("plan/plan.json") == made.devices
    assert made == es_dss.plan(es_dss.load_feeder("lv-pv"), scenarios="daily")


@pytest.mark.long
@pytest.mark.parametrize("file", ["design.csv", "plan.json"])
@pytest.mark.few_cases(1)
def test_every_command_replays_a_plan_with_its_controls(file, other_feeder, cli):
    master = other_feeder(MOD2)
    done = cli("plan", master, "--devices", "capacitor", "--max-loading", 10000, "--out", "p")
    assert "Warning: if the controls start from the files' own taps" in said(done)
    made, design = es_dss.load_plan("p"), Path("p", file)
    assert made.from_files.lowest_pu < 0.95 <= made.after.lowest_pu
    assert cli("assess", master, "--design", design, "--out", "a").status == 0
    pd.testing.assert_frame_equal(pd.read_csv("a/steps.csv"), pd.read_csv("p/steps.csv"))
    assert f"{made.after.lowest_pu:.4f}" in cli("flow", master, "--design", design).out
    assert cli("verify", master, "--design", design).status == 0
    assert cli("export", master, "--design", design, "--out", "d.dss").status == 0


@pytest.mark.long
def test_springs_are_replayed_under_their_model(street):
    es_dss.write_plan(made := es_dss.plan(street, devices="spring", ncl_model="resistor"), "p")
    flow = es_dss.solve(street, es_dss.read_design("p/design.csv"), "droop")
    lowest_pu = flow.voltages["v_pu"].min()
    assert lowest_pu == pytest.approx(made.after.lowest_pu, abs=1e-7)
    assert lowest_pu > made.before.lowest_pu + 1e-3


def test_a_fixed_capacitor_is_warned_of_at_light_load(cli):
    done = cli("plan", "ieee13-paper", "--devices", "capacitor")
    assert "Warning: at light load, 30% of this snapshot's" in said(done)
    assert es_dss.load_plan("results").light_load.highest_pu > 1.05


@pytest.mark.long
def test_limits_that_cannot_be_met_are_an_answer(cli):
    done = cli("plan", "lv-pv", "--scenarios", "daily", "--devices", "spring")
    assert done.status == 0
    assert said(done).startswith("No design was found that brings lv-pv")
    assert "oltages are above 1.05" in said(done).split("With it,")[1]
    stored = json.loads(Path("results/plan.json").read_text())
    assert stored["within_limits"] is False
    assert stored["reasons"][0] in said(done)


def test_an_empty_plan_opens_and_replays(write, cli):
    assert said(cli("plan", master := write(SMALL))).startswith("Install nothing")
    assert es_dss.load_plan("results").devices == []
    assert cli("assess", master, "--design", "results/design.csv", "--out", "a").status == 0


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--devices", "battery"), ("--max-cost", -1), ("--max-loading", 0), ("--ncl-model", "x")],
)
def test_a_bad_flag_is_refused(flag, value, cli):
    done = cli("plan", "lv-pv", flag, value)
    assert done.status == 2
    assert str(value) in done.err
    assert not Path("results").exists()


def test_other_files_are_not_plans(write):
    stored = Path(__file__).parents[1] / "stored/format-1/main/result.json"
    with pytest.raises(es_dss.InputError, match="is not a plan"):
        es_dss.load_plan(stored)
    with pytest.raises(es_dss.InputError, match="cost"):
        es_dss.load_plan(write('{"format": 1, "devices": []}', "plan.json"))


@pytest.mark.long
def test_springs_are_not_blamed_for_a_small_sum_or_for_having_no_site(cli):
    poor = said(cli("plan", "lv-pv", "--max-cost", 100))
    assert "Nothing for 100 brings it closer" in poor
    assert "not found to meet the limits within 100." in poor
    siteless = said(cli("plan", "lv-pv", "--min-kw", 99, "--devices", "spring,statcom"))
    assert "springs were not tried" in siteless
    assert "Do not buy" not in poor + siteless


def test_voltages_without_a_customer_are_said_to_be_so(cli):
    done = cli("plan", "ieee13", "--devices", "capacitor")
    assert "No customer is at those voltages" in said(done)
