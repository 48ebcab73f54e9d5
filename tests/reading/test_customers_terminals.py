"""--monitor customers"""

import pytest

import es_dss
from es_dss.inputs.names import select_voltages

# One home, on a three-phase cable whose third phase is high.
HOME = """new circuit.c bus1=s basekv=0.4 pu=1 r1=0.01 x1=0.01 r0=0.01 x0=0.01
new line.a bus1=s bus2=a r1=0.5 x1=0.2 r0=0.5 x0=0.2 c1=0 c0=0 length=1
new load.home phases=1 bus1=a.1 kv=0.23 kw=1
new generator.roof phases=1 bus1=a.3 kv=0.23 kw=9 pf=1 vmaxpu=1.3
set voltagebases=[0.4]
calcvoltagebases
"""


def test_only_the_phase_that_a_home_is_on_counts(write):
    feeder = es_dss.load_feeder(write(HOME))
    assert es_dss.assess(feeder, monitor="loads").violations["node"].tolist() == ["a.3"]
    assert es_dss.assess(feeder, monitor="Customers").violations.empty
    assert not es_dss.assess(feeder, monitor="customers,a.3").violations.empty
    assert es_dss.plan(feeder, monitor="customers").cost == 0 < es_dss.plan(feeder).cost
    assert es_dss.PlacementProblem(feeder, 1, monitor="customers").base_objective < 0.015


def test_moving_a_home_cannot_hide_its_violation(write):
    feeder = es_dss.load_feeder(write(HOME))
    moved = es_dss.assess(feeder, iter([es_dss.Rephase("load.home", 3)]), monitor="customers")
    assert moved.violations.query("state == 'design'")["node"].tolist() == ["a.3"]
    with pytest.warns(es_dss.FeederWarning, match="every phase at their buses is monitored"):
        plan = es_dss.plan(feeder, monitor="customers", full=True, devices="rephase,statcom")
    assert plan.cost > 0


def test_a_load_between_two_phases_counts_by_both(write):
    feeder = es_dss.load_feeder(write(HOME.replace("a.1 kv=0.23", "a.2.3 kv=0.4")))
    assert es_dss.assess(feeder, monitor="customers").violations["node"].tolist() == ["a.3"]


@pytest.mark.long
def test_the_european_case_has_55_customers(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("official/IEEETestCases/LVTestCase/Master.dss"))
    names = {
        word: feeder.voltages.take(select_voltages(feeder, [word])).names
        for word in ("loads", "customers")
    }
    assert len(names["loads"]) == 165 and sorted(names["customers"]) == sorted(feeder.sites.index)
    assert len(names["customers"]) == 55
