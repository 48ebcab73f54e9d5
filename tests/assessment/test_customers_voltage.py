"""Voltages are judged where the customer gets them."""

import json
from pathlib import Path

import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE, KINDS

import es_dss

BRAZIL = "third_party/bdgd_ulas628/Master_ULAS628_DU.dss"


def base(master, **options):
    return es_dss.assess(es_dss.load_feeder(master), **options).summary.loc["base"]


@pytest.mark.parametrize(
    ("case", "kv", "lowest_pu"), [("four-wire", 0.4, 0.91418), ("earthed-neutral", 0.22, 0.90588)]
)
def test_a_house_is_measured_and_corrected_to_its_neutral(case, kv, lowest_pu):
    feeder = es_dss.load_feeder(CASES / f"{case}.dss")
    made = es_dss.plan(feeder, devices="capacitor", max_loading=1e4)
    assert made.before.lowest_pu == pytest.approx(lowest_pu, abs=1e-5)
    assert made.before.lowest_node in ("end.1", "h.1")
    assert made.within_limits
    plain.settled(feeder.path)
    for k, device in enumerate(made.devices):
        ends = f"bus1={device.site} bus2={device.site.split('.')[0]}.4"
        plain.run(f"new capacitor.c{k} phases=1 {ends} kv={kv / 3**0.5} kvar={device.kva}")
    plain.run("solve", "solve")
    assert 0.95 <= min(plain.across_loads_pu(1000 * kv / 3**0.5).values()) < 0.9501


def test_the_objective_is_to_the_neutral_and_the_table_of_nodes_to_ground():
    feeder = es_dss.load_feeder(CASES / "four-wire.dss")
    problem = es_dss.PlacementProblem(feeder, 1, objectives="worst_deviation")
    assert problem.base_objective == pytest.approx(1 - 0.91418, abs=1e-5)
    assert es_dss.solve(feeder).voltages["v_pu"]["end.1"] == pytest.approx(0.9545, abs=1e-4)
    for name in ("end.1", "end.1.4", "end.1.0", "enda"):
        assert es_dss.solve(feeder, [es_dss.Statcom(name, 1)]).shunts.index[0] == "end.1"


def test_a_raised_neutral_leaves_the_base_alone():
    feeder = es_dss.load_feeder(CASES / "raised-neutral.dss")
    found = es_dss.assess(feeder).summary.loc["base"]
    assert (found.lowest_pu, found.highest_pu) == pytest.approx((0.97553, 0.97920), abs=1e-5)
    assert not any("base" in warning for warning in feeder.warnings)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("New Reactor.earth phases=1 bus1=lv.4 r=0.1 x=0", ""),  # not earthed at all
        ("r=0.1 x=0", "r=10 x=0\nNew Reactor.rod phases=1 bus1=end.4 r=20 x=0"),
        (".4 ", ".7 "),
        ("Set VoltageBases=[11 0.4]\nCalcVoltageBases", ""),
    ],
)
def test_however_the_neutral_is_earthed_or_numbered(old, new, write):
    text = (CASES / "four-wire.dss").read_text()
    text = text.replace(old, new).replace(".4]", ".7]" if new == ".7 " else ".4]")
    master = write(text.replace("[11 0.7]", "[11 0.4]"))
    plain.settled(master)
    houses = plain.across_loads_pu(400 / 3**0.5)
    found = base(master)
    assert found.lowest_pu == pytest.approx(min(houses.values()), abs=1e-5)
    assert found.customers_outside == sum(not 0.95 <= v <= 1.05 for v in houses.values())


def test_a_neutral_that_is_numbered_as_a_phase(write):
    master = write(
        "New Circuit.c bus1=s basekv=0.4 mvasc3=50 mvasc1=50\n"
        "New Line.l phases=2 bus1=s.1.0 bus2=h.1.2 r1=0.2 x1=0.05 r0=0.2 x0=0.05 length=1\n"
        "New Load.h bus1=h.1.2 phases=1 kv=0.23 kw=9\nSet VoltageBases=[0.4]\nCalcVoltageBases\n"
    )
    plain.settled(master)
    assert base(master).lowest_pu == pytest.approx(plain.across_loads_pu(400 / 3**0.5)["h"])


def test_a_star_point_that_leads_nowhere_is_no_neutral(write):
    star = "New Capacitor.k bus1=b bus2=b.4.4.4 kv=12.47 kvar=300\n"
    master = write(CORE + star + BASES)
    plain.settled(master)
    assert base(master, monitor="b.1").lowest_pu == pytest.approx(plain.magnitudes_pu()["b.1"])


def test_of_three_delta_customers_one_is_outside():
    found = es_dss.assess(es_dss.load_feeder(CASES / "delta-customers.dss"))
    assert (found.summary["customers_outside"]["base"], found.n_customers) == (1, 3)
    assert set(found.violations["customers"]) == {"ab"}


def test_a_240_volt_customer_is_judged_across_both_legs(write):
    master = write(CORE + KINDS["centre_tap"] + BASES)
    plain.settled(master)
    v_pu = plain.across_loads_pu(240 * 0.208 / 0.12 / 3**0.5)
    between = (2 * v_pu["leg"] + v_pu["both"]) / 2
    assert 2 * v_pu["leg"] < between < v_pu["both"]
    found = es_dss.assess(es_dss.load_feeder(master), band_pu=(between, 1.1), monitor="c")
    assert list(found.violations["customers"]) == ["leg"]
    assert found.summary["customers_outside"]["base"] == 1


def test_a_customer_outside_is_named_though_every_monitored_voltage_is_within(write, cli):
    lines = "New Circuit.c bus1=s basekv=11\nNew Line.l bus1=s bus2=b r1=1 x1=9 r0=1 x0=9\n"
    load = "New Load.mill bus1=b.1.2 phases=1 kv=11 kw=900 pf=0.9 vminpu=0.5\n"
    master = write(lines + load + "Set VoltageBases=[11]\nCalcVoltageBases\n")
    plain.settled(master)
    own = plain.across_loads_pu(11_000)["mill"]
    lowest = min(plain.magnitudes_pu().values())
    done = cli("assess", master, "--monitor", "b.1", "--band-pu", own + 1e-3, 1.1)
    assert lowest < own < plain.magnitudes_pu()["b.1"] - 2e-3
    assert "outside the band across their own terminals" in done.out


def test_the_88_customers_of_a_real_four_wire_feeder(other_feeder):
    assert base(other_feeder(BRAZIL)).customers_outside == 88


@pytest.mark.long
def test_a_study_does_not_mix_runs_to_ground_with_new_ones(write):
    text = f"feeders = ['{CASES / 'four-wire.dss'}']\nsprings = [1]\nseeds = 1\n"
    study = write(text, "study.toml")
    first = es_dss.run_study(study, "out", jobs=1).runs["objective"][0]
    journal = Path("out/runs.jsonl")
    run = json.loads(journal.read_text())
    run["case"] = "3f95a1e02f02bf21bda6"  # as release 9477107 wrote it
    run["found"]["best"]["objectives"] = [0.5]
    journal.write_text(json.dumps(run) + "\n")
    with pytest.warns(es_dss.FeederWarning, match="1 stored run measured voltages to ground"):
        assert es_dss.run_study(study, "out", jobs=1).runs["objective"][0] == first
