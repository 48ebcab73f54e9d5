"""A plan's margin, its time limit and its progress."""

import itertools
import logging
import re

import plain_opendss as plain
import pytest
from opendssdirect import dss
from plain_criteria import extremes, violations
from small_feeders import CASES

import es_dss
from es_dss.planning import watch
from es_dss.report import plan_words

PINS = CASES / "pins-regulator.dss"


def said(made):
    return [*plan_words.verdict(made, made.assessment)]


@pytest.mark.long
def test_the_margin_is_what_plain_opendss_shows(write):
    feeder = es_dss.load_feeder(PINS)
    made = es_dss.plan(feeder, full=True, devices="setpoint,capacitor")
    script, margin = write(es_dss.export(feeder, made.devices, live=True), "d.dss"), made.margin
    assert made.within_limits and made.bill

    def least(quantity, load):
        found = extremes(feeder.path, script, load).items()
        return {name: low for (own, name), (low, _) in found if own == quantity}

    first, below = (
        violations(PINS, script, cases={"more": (margin.load_multiplier - less, 1)})
        for less in (0, 0.01)
    )
    assert margin.first_limit.split()[-1] in [name for *_, name in first]
    assert below == []
    taps = [least("taps", load) for load in (1, 0.3)]
    assert margin.taps_in_reserve == {name: min(own[name] for own in taps) for name in taps[0]}
    kw = []
    for files in ([feeder.path], [feeder.path, script]):
        plain.redirect(*files)
        plain.run("set tolerance=1e-9", "solve")
        kw.append(dss.Circuit.Losses()[0] / 1000)
    assert margin.losses_change_kwh == pytest.approx(kw[1] - kw[0], abs=0.01 * kw[0])
    text = " ".join(said(made))
    assert f"first violates a limit at {margin.load_multiplier:g} times the load" in text
    assert "In reserve" in text and "Losses" in text


def test_a_customer_left_outside_is_the_first_thing_said():
    made = es_dss.plan(es_dss.load_feeder(CASES / "delta-customer.dss"))
    first = said(made)[0].split(". ")[0]
    assert made.within_limits
    assert "leaves 1 customer outside the band across their own terminals" in first


@pytest.fixture
def slow_clock(monkeypatch):
    """A second passes each time that the search looks."""
    monkeypatch.setattr(watch, "monotonic", itertools.count().__next__)


@pytest.mark.first_case
@pytest.mark.parametrize("seconds", [1, 30, 120])
def test_a_time_limit_gives_a_verified_plan_and_says_so(slow_clock, seconds, write):
    made = es_dss.plan(feeder := es_dss.load_feeder(PINS), full=True, time_limit=seconds)
    script = write(es_dss.export(feeder, made.devices, live=True), "design.dss")
    assert made.timed_out
    assert f"stopped at the time limit of {seconds} s" in " ".join(said(made)[:4])
    assert made.options["stopped_early"].iloc[-2]
    assert made.within_limits == (not violations(PINS, script))
    assert violations(PINS, script, held=True) == []


@pytest.mark.long
def test_a_time_limit_that_is_not_reached_changes_nothing():
    feeder = es_dss.load_feeder(CASES / "sun-only.dss")
    free, timed = (es_dss.plan(feeder, full=True, time_limit=limit) for limit in (None, 1e6))
    assert (timed.bill, timed.timed_out) == (free.bill, False)


@pytest.mark.long
def test_progress_gives_the_best_cost_when_piped(slow_clock, cli):
    done = cli("plan", CASES / "sun-only.dss", "--full")
    lines = [line for line in done.err.splitlines() if line.startswith("Planning, ")]
    assert "Best so far: none within the limits" in lines[0]
    costs = [int(cost.replace(",", "")) for cost in re.findall(r"so far: ([\d,]+), ", done.err)]
    assert costs == sorted(costs, reverse=True)
    assert re.search(r"Best so far: 2,1\d\d, within the limits", lines[-1])
    assert not logging.getLogger(watch.status.name).handlers


@pytest.mark.long
def test_the_limits_of_a_full_plan_are_flags(cli):
    flags = ["--reserve-taps", "3", "--max-unbalance", "1.5", "--time-limit", "900"]
    done = cli("plan", CASES / "sun-only.dss", *flags, "--out", "plan")
    assert "--reserve-taps is ignored" in done.err and "--max-unbalance is ignored" in done.err
    assert " ".join(flags) in plan_words.command(es_dss.load_plan("plan"))
    assert cli("plan", CASES / "sun-only.dss", "--time-limit", "0").status == 2
