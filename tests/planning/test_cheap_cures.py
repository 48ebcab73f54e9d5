"""The settings that a planner would try first, each on a feeder that needs nothing else."""

from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"


def planned(cli, case, *options):
    done = cli("plan", CASES / f"{case}.dss", "--full", *options)
    plan = es_dss.load_plan("results")
    assert (done.status, done.err, plan.within_limits) == (0, "", True)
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


def test_a_reverse_set_point_is_lowered_and_not_fought(cli):
    plan, _ = planned(cli, "reverse-setpoint", "--scenarios", "daily")
    assert ([item.device for item in plan.bill], plan.cost) == (["reverse_setpoint"], 500)
