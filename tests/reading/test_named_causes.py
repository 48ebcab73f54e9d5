"""Faults in a feeder's files that are named, and a sound file that is not blamed."""

from pathlib import Path

import plain_opendss as plain
import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"
MIXED = (CASES / "mixed-inverters.dss").read_text()
OWN = "InvControl.own  mode=voltvar vvc_curve1=c deltaq_factor=0.2"


@pytest.mark.parametrize(
    ("control", "listed"),
    [
        (f"{OWN} varchangetolerance=1e-6", "derlist=[pvsystem.y pvsystem.x]"),
        ("ExpControl.own vreg=1 slope=10 vregtau=0 deltaq_factor=0.2", "pvsystemlist=[y x]"),
    ],
)
def test_a_control_of_mixed_inverters_adds_no_node(control, listed, write):
    feeder = es_dss.load_feeder(write(MIXED.replace(OWN, control)))
    assert f"{control.split()[0]} lists a single-phase inverter first" in feeder.warnings[0]
    theirs = plain.settled(write(MIXED.replace(OWN, f"{control} {listed}"), "reordered.dss"))
    assert plain.error_pu(es_dss.solve(feeder), theirs) < 1e-5


def test_mixed_inverters_are_assessed():
    found = es_dss.assess(es_dss.load_feeder(CASES / "mixed-inverters.dss"))
    assert found.summary["highest_pu"]["base"] == pytest.approx(1.03562, abs=1e-5)


@pytest.mark.parametrize("machine", ["PVSystem", "Generator"])
def test_a_machine_whose_kv_does_not_fit_is_named(machine, write):
    text = (CASES / "pv-wrong-kv.dss").read_text()
    if machine == "Generator":
        text = text.replace("PVSystem", machine).replace("pmpp=400 irradiance=1", "kw=400 pf=1")
    (warning,) = es_dss.load_feeder(write(text)).warnings
    assert f"{machine}.farm has 1.39 kV across each phase, on 2.4 kV" in warning
    assert "gives 1,145 kW in place of 400" in warning
    assert not es_dss.load_feeder(write(text.replace("kv=2.4", "kv=4.16"))).warnings


def test_240_volts_is_the_right_base_for_a_centre_tap(cli):
    done = cli("assess", CASES / "high-leg-base.dss")
    assert (done.status, done.err) == (0, "")
    assert "voltage base" not in done.out
