"""A generator runs out of fuel at the step where it does in OpenDSS."""

import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu, ours_pu

import es_dss

DIESEL = "New Generator.g bus1=c kv=12.47 kw=800 kvar=200 usefuel=yes fuelkwh=5000 "
CAPACITOR = """
New Capacitor.k bus1=c kv=12.47 kvar=300
New CapControl.k capacitor=k element=line.l2 terminal=2 type=voltage ptratio=60 on=118 off=123
"""
KINDS = {
    "with a shape and a meter": "daily=ld\nNew EnergyMeter.m element=line.l1",
    "with fixed kvar": "model=4",
    "of the model that ignores fuel": "model=7",
    "empty from the start": "%fuel=5",
    "with enough": "fuelkwh=50000 daily=sun",
    "beside a capacitor's control": CAPACITOR,
}


def test_the_quarry_has_undervoltage_once_its_diesel_stops():
    with pytest.warns(es_dss.FeederWarning, match="diesel runs out of fuel on day 1, 07:00"):
        found = es_dss.assess(es_dss.load_feeder(CASES / "fuel-runs-out.dss"), scenarios="daily")
    base = found.summary.loc["base"]
    assert (base["lowest_pu"], base["highest_pu"]) == pytest.approx((0.91576, 0.99652), abs=1e-5)
    assert base["hours_outside"] == 14


@pytest.mark.first_case
@pytest.mark.parametrize("kind", KINDS)
def test_a_day_is_opendss_own(kind, write):
    master = write(FEEDER + DIESEL + KINDS[kind] + BASES)
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="daily")
    assert_same_steps(found, extremes_pu(master))
    lasts = kind in ("with enough", "of the model that ignores fuel")
    assert any("runs out of fuel" in note for note in found.notes) != lasts


def test_a_year_is_opendss_own(write):
    year = "fuelkwh=30000\nNew LoadShape.y npts=3 interval=24 mult=[1 0.5 1]\nLoad.b.yearly=y"
    master = write(FEEDER + DIESEL + year + BASES)
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="yearly")
    assert_same_steps(found, extremes_pu(master, count=72, mode="yearly"))


def test_fuel_burns_while_the_controls_respond_to_a_design(write):
    master, design = write(FEEDER + DIESEL + CAPACITOR + BASES), [es_dss.Capacitor("b.1", 50)]
    feeder = es_dss.load_feeder(master)
    found = es_dss.assess(feeder, design, scenarios="daily", controls=True)
    script = write(es_dss.export(feeder, design, live=True, scenarios="daily"), "design.dss")
    theirs_pu = extremes_pu(master, first=[f'redirect "{script}"'])
    assert ours_pu(found) == pytest.approx(theirs_pu, abs=1e-5)
