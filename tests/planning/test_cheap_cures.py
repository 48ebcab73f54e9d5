"""The settings that a planner would try first, each on a feeder that needs nothing else."""

from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from plain_criteria import violations

import es_dss
from es_dss.inputs.prices import read_prices

CASES = Path(__file__).parents[1] / "cases"


def planned(cli, case, *options):
    done = cli("plan", CASES / f"{case}.dss", "--full", *options)
    plan = es_dss.load_plan("results")
    assert (done.status, "Warning" in done.err, plan.within_limits) == (0, False, True)
    assert es_dss.read_design("results/design.csv") == plan.devices
    return plan, done.out


def test_the_tap_is_that_of_the_winding_that_has_taps(cli):
    plan, said = planned(cli, "tap-on-second-winding")
    assert (plan.devices, plan.cost) == ([es_dss.Tap("t", 0.975, winding=2)], 500)
    assert plan.after.highest_pu == pytest.approx(1.03667, abs=1e-5)
    assert "1.05 on winding 2" in said


def test_a_winding_that_does_not_exist_is_named_with_its_row(cli, write):
    design = write("device,site,value,winding\ntap,t,1,3", "d.csv")
    done = cli("flow", CASES / "tap-on-second-winding.dss", "--design", design)
    assert done.status == 2 and "row 2: Transformer.t has no winding 3" in done.err


@pytest.mark.long
def test_a_reverse_set_point_is_lowered_and_not_fought(cli):
    plan, _ = planned(cli, "reverse-setpoint", "--scenarios", "daily")
    assert ([item.device for item in plan.bill], plan.cost) == (["reverse_setpoint"], 500)


def test_a_capacitor_that_was_left_on_is_switched_off(cli):
    plan, _ = planned(cli, "cap-left-on")
    assert (plan.devices, plan.cost) == ([es_dss.CapacitorOff("bank")], 500)
    assert plan.after.lowest_pu == pytest.approx(1.013, abs=1e-3)


@pytest.mark.long
def test_a_capacitors_thresholds_are_set_and_its_operations_counted(cli):
    assert planned(cli, "capacitor-setting", "--scenarios", "daily")[0].cost == 500  # it goes off
    options = "--scenarios", "daily", "--devices", "capacitor_control,statcom"
    plan, said = planned(cli, "capacitor-setting", *options)
    assert ([item.device for item in plan.bill], plan.cost) == (["capacitor_control"], 2000)
    plain.redirect(CASES / "capacitor-setting.dss", "results/design.dss")
    dss.Capacitors.Name("bank")
    states = [dss.Capacitors.States()[0] for _ in plain.steps("daily", 3600, 24)]
    assert plan.operations == {"Capacitor.bank": np.count_nonzero(np.diff(states))}
    assert f"{plan.operations['Capacitor.bank']} at Capacitor.bank" in said and len(set(states)) > 1


@pytest.mark.long
def test_the_placeholders_put_no_capacitor_on_a_house(cli):
    plan, _ = planned(cli, "house-transformer")
    assert [(item.device, item.kva) for item in plan.bill] == [("transformer", 37.5)]


@pytest.mark.parametrize("sizes", ["2 3.5 9", '"2, 3.5, 9"', '"2,3.5,9"', '"2;3,5;9"', "[2/3.5/9]"])
def test_sizes_are_read_however_they_are_listed(write, sizes):
    prices = write(f"device,fixed_cost,cost_per_kva,sizes_kva\nstatcom,500,150,{sizes}", "p.csv")
    assert read_prices(prices)[0].sizes_kva == (2, 3.5, 9)


@pytest.mark.long
def test_a_device_is_bought_in_a_size_that_is_listed(street, write):
    prices = write("device,fixed_cost,cost_per_kva,sizes_kva\nstatcom,500,150,2 3.5 9", "p.csv")
    plan = es_dss.plan(street, prices, band_pu=(0.9, 1.01))
    assert plan.bill and {item.kva for item in plan.bill} <= {2, 3.5, 9}


def test_sizes_that_a_mark_for_thousands_has_split_are_refused(street, write):
    prices = write('device,fixed_cost,cost_per_kva,sizes_kva\ncapacitor,1,1,"500,1,000"', "p.csv")
    with pytest.raises(es_dss.InputError, match=r"row 2: sizes_kva .* rising order"):
        es_dss.plan(street, prices)


@pytest.mark.long
def test_a_switched_capacitor_serves_the_peak_and_spares_the_night(cli):
    plan, _ = planned(cli, "needs-regulator")
    assert "switched_capacitor" in {item.device for item in plan.bill} and plan.cost < 44_438
    assert not violations(CASES / "needs-regulator.dss", "results/design.dss")


@pytest.mark.long
def test_a_long_line_gets_a_regulator_if_that_is_cheap(cli, write):
    prices = write((CASES / "prices.csv").read_text() + "regulator,10000\n", "prices.csv")
    plan, _ = planned(cli, "needs-regulator", "--prices", prices)
    assert ([item.device for item in plan.bill], plan.cost) == (["regulator"], 30_000)
    assert not violations(CASES / "needs-regulator.dss", "results/design.dss")
    assert min(plan.margin.taps_in_reserve.values()) >= 2


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("opening", "is_said"),
    [
        ("Open Line.tie 2", True),
        ("Disable Line.tie", True),
        ("Line.tie.bus2=z\nOpen Line.tie", False),
    ],
)
def test_cable_is_not_ordered_without_a_word_on_an_open_tie(cli, write, opening, is_said):
    text = (CASES / "open-point.dss").read_text().replace("Open Line.tie 2", opening)
    said = cli("plan", write(text), "--full", "--devices", "conductor").out
    assert "2,460,000" in said
    assert ("open tie, Line.tie. Switching was not considered" in said) == is_said


def test_a_work_order_calls_a_regulator_a_regulator(cli, write):
    text = (CASES / "reverse-setpoint.dss").read_text().replace("6000 6000", "1500 1500")
    text = text.replace("New Generator", "!")
    assert (
        "Order 1 regulator upgrade"
        in cli("plan", write(text), "--full", "--devices=transformer").out
    )


def test_a_line_with_no_rating_can_take_a_regulator(cli):
    assert cli("plan", "ieee33", "--full", "--devices", "regulator").status == 0
    plan = es_dss.load_plan("results")
    assert plan.within_limits
    assert [item.device for item in plan.bill] == ["regulator"]


@pytest.mark.long
def test_volt_var_that_acts_in_the_dark_is_said_to(cli, write):
    options = "--full", "--scenarios", "daily", "--devices", "volt_var", "--band-pu", 0.94, 1.05
    done = cli("plan", CASES / "night-vars.dss", *options)
    assert "inverter of roofs must give kvar at night" in done.out
    sunny = f'redirect "{CASES}/night-vars.dss"\n'
    sunny += "edit pvsystem.roofs daily=home pmpp=1 %cutout=0 %cutin=0"
    assert "at night" not in cli("plan", write(sunny), *options).out
    assert es_dss.load_plan("results").devices == [es_dss.VoltVar("roofs")]


def test_a_leg_that_feeds_nothing_is_named_and_gets_no_money(cli, write):
    done = cli("plan", CASES / "spare-leg.dss", "--full")
    assert es_dss.load_plan("results").cost == 0 and "leaves out lv.1" in done.err
    used = f'redirect "{CASES}/spare-leg.dss"\nnew load.shed bus1=lv.1 phases=1 kv=0.23 kw=0.1'
    assert "leaves out" not in cli("plan", write(used), "--devices", "capacitor").err
    assert not es_dss.load_plan("results").within_limits


@pytest.mark.long
def test_a_line_with_no_rating_gets_a_code_of_lower_resistance(cli):
    plan, said = planned(cli, "unrated", "--prices", CASES / "unrated-prices.csv")
    assert (plan.devices, plan.cost) == ([es_dss.Conductor("b", "big")], pytest.approx(4800))
    assert "no rating for Line.b" in said and "Check its ampacity" in " ".join(said.split())
    assert not violations(CASES / "unrated.dss", "results/design.dss")


def test_it_gets_no_code_whose_own_rating_it_would_pass(write):
    stub = "New Line.d bus1=tx bus2=z linecode=short length=9 units=m\nSet VoltageBases"
    code = "New LineCode.short r1=0.1 x1=0.05 r0=0.4 x0=0.2 units=km normamps=85\n"
    text = (CASES / "unrated.dss").read_text().replace("Set VoltageBases", code + stub)
    plan = es_dss.plan(es_dss.load_feeder(write(text)), CASES / "unrated-prices.csv", full=True)
    assert plan.devices == [es_dss.Conductor("b", "big")]


@pytest.mark.long
def test_a_balanced_feeder_gets_a_balanced_plan():
    plan = es_dss.plan(es_dss.load_feeder("ieee33"), full=True)
    assert plan.within_limits and plan.cost <= 47_000
    assert {item.phases for item in plan.bill} == {3}
