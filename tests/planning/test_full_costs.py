"""What full plans cost, at the prices of cases/prices.csv, and their criteria in plain OpenDSS."""

from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from campaigns import extended
from opendssdirect import dss
from plain_criteria import quantities, violations
from small_feeders import CASES

import es_dss

PRICES = CASES / "prices.csv"


def planned(feeder, reached, **more):
    """The plan, which costs at most 2% more than was `reached`; and its script."""
    made = es_dss.plan(feeder, PRICES, full=True, **more)
    assert made.within_limits
    assert 0 < made.cost <= 1.02 * reached
    assert all(made.cost <= one.cost for one in made.alternatives if one.within_limits)
    assert all(item.needed_for and item.kv for item in made.bill)
    es_dss.write_plan(made, "plan")
    assert es_dss.load_plan("plan") == made
    return made, Path("plan/design.dss").resolve()


def check_snapshot(feeder, reached, max_loading=100, each_row=True):
    made, script = planned(feeder, reached, max_loading=max_loading)
    assert violations(feeder.path, script, max_loading) == []
    for row in made.devices * each_row:
        script.write_text(es_dss.export(feeder, [r for r in made.devices if r != row], live=True))
        assert violations(feeder.path, script, max_loading), row
    return made


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("name", "reached"),
    [
        ("sun-only", 2148),
        ("pv-hides-evening", 4996),
        long("pins-regulator", 16_240),
        ("needs-regulator", 44_438),
        ("delta-customer", 12_675),
    ],
)
@pytest.mark.long
def test_plans_that_could_do_harm(name, reached):
    check_snapshot(es_dss.load_feeder(CASES / f"{name}.dss"), reached)


@pytest.mark.parametrize(("name", "reached"), [("ieee13", 2000), long("ieee13-paper", 2000)])
def test_the_bundled_feeders(name, reached):
    made = check_snapshot(es_dss.load_feeder(name), reached, 200)
    assert list(made.options["option"]) == ["nothing", "settings", "no_springs", "mix", "mix"]


@pytest.mark.long
@extended
def test_ieee34(other_feeder):
    master = other_feeder("official/IEEETestCases/34Bus/ieee34Mod2.dss")
    check_snapshot(es_dss.load_feeder(master), 19_374, 200, each_row=False)


@pytest.mark.long
@extended
def test_ckt5(other_feeder):
    master = other_feeder("official/EPRITestCircuits/ckt5/Master_ckt5.dss")
    check_snapshot(es_dss.load_feeder(master), 46_622, each_row=False)


@pytest.mark.long
@pytest.mark.lengthy
def test_the_8500_node_feeder(other_feeder):
    master = other_feeder("official/IEEETestCases/8500-Node/Master-unbal.dss")
    check_snapshot(es_dss.load_feeder(master), 293_771, each_row=False)


@pytest.mark.long
def test_a_day_on_the_street(street):
    plain.redirect(street.path, planned(street, 2022, scenarios="daily")[1])
    for _ in plain.steps("daily", 3600, 24):
        found = quantities()
        v_pu = [value for (quantity, _), value in found.items() if quantity == "voltage"]
        assert 0.95 - 1e-4 <= min(v_pu) < max(v_pu) <= 1.05 + 1e-4
        assert max(dss.PDElements.AllPctNorm()) <= 100


@pytest.mark.long
def test_stated_scenarios_are_all_met():
    feeder = es_dss.load_feeder(CASES / "pv-hides-evening.dss")
    table = np.genfromtxt(path := CASES / "peak-and-light.csv", delimiter=",", names=True)
    cases = dict(enumerate(zip(table["load"], table["generation"], strict=True)))
    assert violations(feeder.path, None, cases=cases)
    assert violations(feeder.path, planned(feeder, 10_999, scenarios=path)[1], cases=cases) == []


def test_an_overloaded_house_transformer_is_replaced_or_relieved_in_both_halves():
    feeder = es_dss.load_feeder(CASES / "house-transformer.dss")
    _, script = planned(feeder, 4148)
    assert violations(feeder.path, script) == []
    plain.redirect(feeder.path, script)
    plain.run("solve")
    dss.Circuit.SetActiveElement("transformer.pole")
    assert max(dss.CktElement.CurrentsMagAng()[::2]) * 0.12 <= 1.1 * 25 / 2


@pytest.mark.long
def test_a_stated_rating_of_400_amperes_is_kept():
    feeder = es_dss.load_feeder(CASES / "rated-400.dss")
    assert violations(feeder.path, None, unrated=False)
    assert violations(feeder.path, planned(feeder, 820_000)[1], unrated=False) == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "max_loading"),
    [
        ("ieee13", 200),
        pytest.param("IEEETestCases/34Bus/ieee34Mod2.dss", 200, marks=extended),
        pytest.param("EPRITestCircuits/ckt5/Master_ckt5.dss", 100, marks=extended),
    ],
)
def test_an_envelope_plan_holds_in_plain_opendss(name, max_loading, cli, request):
    if "/" in name:
        name = request.getfixturevalue("other_feeder")(f"official/{name}")
    done = cli("plan", name, "--full", "--scenarios=envelope", "--max-loading", max_loading)
    assert done.status == 0 and es_dss.load_plan("results").within_limits
    corners = {"saved": (1, 1, 0), "peak": (1.05, 0, -0.01), "light": (0.3, 1, 0.01)}
    master = es_dss.load_feeder(name).path
    assert not violations(master, "results/design.dss", max_loading, corners)


@pytest.mark.long
@extended
def test_a_feeder_with_no_ratings_is_brought_within_its_limits(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("third_party/csiro_lv9/Master.dss"))
    made = es_dss.plan(feeder, full=True)
    assert made.within_limits and made.unrated_upgrades
    assert made.after.voltages_outside == 0 and made.before.voltages_outside > 400
