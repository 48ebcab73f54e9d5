"""A bank's size, however the files give it, against what it does in OpenDSS."""

from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss

import es_dss
from es_dss.reading.changes import equipment_of
from es_dss.remedies import banks
from es_dss.remedies.registry import REMEDIES

CASES = Path(__file__).parents[1] / "cases"
# The source is stiff, so the bank is at 1 p.u.
STIFF = """\
New Circuit.c basekv=24.9 mvasc3=1e6 mvasc1=1e6
New Line.a bus1=sourcebus bus2=b r1=0 x1=0.001 r0=0 x0=0.001 c1=0 c0=0
New Load.l bus1=b kv=24.9 kw=10
Set VoltageBases=[24.9]
CalcVoltageBases
"""
BANKS = {
    "steps": "bus1=b kv=24.9 kvar=1200 numsteps=4",
    "steps that are off": "bus1=b kv=24.9 kvar=1200 numsteps=4 states=[1 0 1 0]",
    "unequal kvar": "bus1=b kv=24.9 numsteps=3 kvar=[100 200 300]",
    "microfarads": "bus1=b cuf=4",
    "unequal microfarads": "bus1=b numsteps=2 cuf=[1 3]",
    "matrix": "bus1=b cmatrix=[4 | -1 3 | -1 -0.5 2]",
    "another kv": "bus1=b kv=27.6 kvar=1200",
    "another frequency": "bus1=b kv=24.9 kvar=1200 basefreq=50",
    "filter": "bus1=b kv=24.9 kvar=1200 xl=30",
    "floating star": "bus1=b bus2=b.4.4.4 cuf=4",
    "delta": "bus1=b conn=delta cuf=2",
    "delta steps": "bus1=b conn=delta kv=24.9 kvar=1200 numsteps=2",
    "open delta": "conn=delta phases=2 bus1=b.1.2.3 cuf=2",
    "one phase": "phases=1 bus1=b.2 cuf=4",
    "between phases": "phases=1 bus1=b.2 bus2=b.3 cuf=4",
}


@pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")
def test_a_work_order_has_the_kvar_that_a_bank_gives(write):
    lines = [f"New Capacitor.c{k} {text}" for k, text in enumerate(BANKS.values())]
    master = write(STIFF + "\n".join(lines))
    equipment = equipment_of(es_dss.load_feeder(master))
    plain.settled(master)
    for bank, name in zip(dss.Capacitors, BANKS, strict=True):
        old, _ = REMEDIES["capacitor_off"].old_and_new(equipment, es_dss.CapacitorOff(bank.Name()))
        kvar = float(old.removesuffix(" kvar, on").replace(",", ""))
        assert kvar == pytest.approx(-sum(dss.CktElement.Powers()[1::2]), abs=0.6), name


def test_a_bank_across_a_centre_tap_has_its_kvar_at_twice_a_legs_voltage(write):
    service = (
        "New Transformer.t phases=1 windings=3 buses=[b.1.0 h.1.0 h.0.2] kvs=[14.376 0.12 0.12] "
        "kvas=[50 50 50]\nNew Capacitor.c phases=1 bus1=h.1 bus2=h.2 kv=0.24 kvar=12.5\n"
        "Set VoltageBases=[24.9 0.20785]"
    )
    feeder = es_dss.load_feeder(write(STIFF.replace("Set VoltageBases=[24.9]", service)))
    old, _ = REMEDIES["capacitor_off"].old_and_new(equipment_of(feeder), es_dss.CapacitorOff("c"))
    assert old == "12.5 kvar, on"


@pytest.mark.first_case
@pytest.mark.parametrize("state", ["states=[0 0 0]", "states=[1 0 0]", "\nOpen Capacitor.c 1"])
def test_the_rise_is_that_of_the_largest_step_even_if_it_is_off(write, state):
    text = (CASES / "bank-in-microfarads.dss").read_text().replace("kw=2200", "kw=22")
    text = text.replace("cuf=4", "numsteps=3 cuf=[1 3 0.5] {}")
    v_pu = []
    for states in ("0 0 0", "1 0 0", "1 1 0", "1 1 1"):
        plain.settled(write(text.format(f"states=[{states}]")))
        v_pu.append(plain.magnitudes_pu()["mill.1"])
    feeder = es_dss.load_feeder(write(text.format(state)))
    bank = banks.existing_bank(equipment_of(feeder), "c")
    assert bank.rises_pu == pytest.approx(np.divide(v_pu, v_pu[0]) - 1, rel=0.05)
    with pytest.warns(es_dss.FeederWarning, match="A step of Capacitor.c .* may hunt"):
        es_dss.solve(feeder, [es_dss.CapacitorControl("c", "1.1-1.12")])
    assert bank.step_rise_pu == pytest.approx(v_pu[2] / v_pu[1] - 1, rel=0.05)


@pytest.mark.filterwarnings("error::es_dss.FeederWarning")
@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "thresholds", "span_pu"),
    [
        ("stepped-bank", "0.97-1.03", (0.98936, 1.00896)),
        ("bank-in-microfarads", "0.985-1.045", (0.97772, 1.04448)),
    ],
)
def test_sound_thresholds_are_not_said_to_hunt(case, thresholds, span_pu):
    feeder = es_dss.load_feeder(CASES / f"{case}.dss")
    result = es_dss.assess(feeder, [es_dss.CapacitorControl("c", thresholds)], scenarios="daily")
    steps = result.steps.query("state == 'design'")
    found = steps["lowest_pu"].min(), steps["highest_pu"].max()
    assert found == pytest.approx(span_pu, abs=1e-5) and result.notes == []


@pytest.mark.long
@pytest.mark.parametrize("case", ["stepped-bank", "bank-in-microfarads"])
def test_a_plan_gives_the_bank_a_control(case):
    plan = es_dss.plan(es_dss.load_feeder(CASES / f"{case}.dss"), scenarios="daily", full=True)
    assert ([item.device for item in plan.bill], plan.cost) == (["capacitor_control"], 3500)
    assert plan.within_limits


def test_steps_in_delta_are_as_in_opendss_with_a_warning(cli):
    done = cli("assess", CASES / "delta-steps.dss")
    plain.settled(CASES / "delta-steps.dss")
    assert f"{plain.magnitudes_pu()['works.1']:.5f}" == "1.06355" and "1.06355" in done.out
    assert done.err.count("Capacitor.c: OpenDSS miscounts the steps of a bank in delta") == 1


@pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")
def test_only_the_banks_that_opendss_miscounts_are_warned_of(write):
    sized = {  # with the kvar that each is written to have, and that OpenDSS gives it
        "two": ("conn=delta kvar=1200 numsteps=2", 1200, 1800),
        "four": ("conn=delta kvar=1200 numsteps=4", 1200, 3000),
        "unequal": ("numsteps=3 kvar=[100 200 300]", 600, 300),
        "late": ("numsteps=4 kvar=1200", 1200, 4800),
        "wye": ("kvar=1200 numsteps=4", 1200, 1200),
        "whole": ("conn=delta kvar=1200", 1200, 1200),
        "microfarads": ("kvar=9 cuf=4 numsteps=2", 1870, 1870),
        "matrix": ("cmatrix=[4 | 0 4 | 0 0 4] numsteps=2", 1870, 1870),
    }
    lines = [f"New Capacitor.{name} bus1=b kv=24.9 {own[0]}" for name, own in sized.items()]
    master = write(STIFF + "\n".join(lines))
    said = " ".join(es_dss.load_feeder(master).warnings)
    plain.settled(master)
    for name, (_, written, given) in sized.items():
        dss.Capacitors.Name(name)
        assert -sum(dss.CktElement.Powers()[1::2]) == pytest.approx(given, abs=1)
        assert (f"Capacitor.{name}" in said) == (given != written)
