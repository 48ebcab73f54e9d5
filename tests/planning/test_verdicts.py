"""Plans that once misled."""

import pytest
from plain_opendss import span_pu
from small_feeders import CASES

import es_dss


def planned(case, **options):
    return es_dss.plan(es_dss.load_feeder(CASES / f"{case}.dss"), **options)


def test_a_design_that_just_misses_the_band_is_made_to_meet_it():
    made = planned("just-misses", devices="capacitor")
    assert made.within_limits
    assert made.cost < 1.003 * 95_396
    low, high = span_pu(made.feeder, made.devices, [f"{b}.{k}" for b in "me" for k in (1, 2, 3)])
    assert 0.95 <= low < high <= 1.05


def test_the_ieee_4_bus_feeder_gets_capacitors(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("official/IEEETestCases/4Bus-YY-Bal/4Bus-YY-Bal.DSS"))
    assert es_dss.plan(feeder, devices="capacitor").within_limits


def test_springs_that_just_miss_the_ncl_limit_are_made_to_meet_it():
    made = planned("many-steps", devices="spring", scenarios="daily")
    assert made.after.pu_hours < 0.2 * made.before.pu_hours
    assert made.assessment.duty["lowest_ncl_voltage_ratio"].min() >= 0.9


def test_nothing_is_bought_for_a_gain_of_next_to_nothing():
    made = planned("stiff-busbar")
    assert (made.devices, made.within_limits) == ([], False)


def test_the_closest_design_gives_up_a_twentieth_for_money(street):
    made = es_dss.plan(street, scenarios="daily", devices="capacitor", band_pu=(0.98, 1.03))
    (said,) = (reason for reason in made.reasons if "closest design found costs" in reason)
    cost, least = (float(said.split()[k].replace(",", "")) for k in (5, 8))
    assert 0 < made.cost < cost
    given_up = (made.after.pu_hours - least) / made.before.pu_hours
    assert given_up == pytest.approx(0.04, abs=0.0105)


def test_a_light_load_without_a_solution_is_said(cli):
    done = cli("plan", CASES / "no-light-load-flow.dss")
    assert "finds no solution at light load" in done.out
    assert es_dss.load_plan("results").light_load.lowest_pu is None
