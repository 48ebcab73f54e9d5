"""A spring's droop with a dead band, in the sweep and in what users store."""

import numpy as np
import pytest

import es_dss
from es_dss.study.cases import Case


@pytest.mark.parametrize("slope", [10, 300])
@pytest.mark.parametrize("count", [3, 18])
def test_a_spring_is_idle_within_it_and_its_slope_starts_there(street, slope, count):
    springs = [es_dss.Spring(site, 0.7, 0.4) for site in street.sites.index[:: 18 // count]]
    droop = es_dss.Droop(float(street.sites["v_pu"].median()), slope, 0.006)
    got = es_dss.solve(street, springs, "droop", droop=droop, ncl_model="thermostat").springs
    beyond = (got["v_pu"] - droop.reference_pu).abs() - 0.006
    assert got["ves"].tolist() == pytest.approx(np.clip(slope * beyond, 0, 0.4).tolist(), abs=1e-6)
    assert got["ves"].max() > 0.01 and (count == 3 or got["ves"].min() < 1e-6)
    assert es_dss.verify(street, springs, modes="droop", droop=droop).max_error_pu < 1e-6


@pytest.mark.long
def test_a_plan_keeps_it(cli):
    options = "--devices", "spring", "--droop-dead-band-pu", 0.02, "--band-pu", 0.9, 1.06
    assert cli("plan", "lv-pv", "--scenarios", "daily", *options, "--grow-load", 1.5).status == 0
    for name in ("design.csv", "plan.json"):
        design = es_dss.read_design(f"results/{name}")
        assert design and design.operation["droop"].dead_band_pu == 0.02


@pytest.mark.parametrize("command", ["assess", "hosting", "flow", "verify", "plan"])
def test_a_negative_one_is_refused_by_its_flag(cli, command):
    done = cli(command, "lv-pv", "--droop-dead-band-pu", -0.01)
    assert done.status == 2 and "--droop-dead-band-pu is -0.01" in done.err


def test_a_stored_study_with_its_own_slope_keeps_its_key(street):
    def key(**droop):
        problem = es_dss.PlacementProblem(street, 2, mode="droop", droop=es_dss.Droop(**droop))
        return Case("lv-pv", problem, "auto", None, None).key

    assert key(slope=20) == "c6afbdcc26972e88a013" != key(slope=20, dead_band_pu=0.01)
