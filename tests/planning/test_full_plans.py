"""Full plans, judged in plain OpenDSS."""

import itertools
from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from plain_criteria import violations
from small_feeders import CASES

import es_dss
from es_dss.planning import options
from es_dss.report import plan_words

SOURCE = """Clear
New Circuit.tiny basekv=11 pu={pu} mvasc3=1e4 mvasc1=1e4
New Transformer.t1 buses=[sourcebus a] kvs=[11 0.4] kvas=[{kva} {kva}] xhl=4 %loadloss=1
New LineCode.thin nphases=3 r1=0.6 x1=0.1 r0=1.8 x0=0.3 c1=0 c0=0 units=km normamps={amps}
New Line.street bus1=a bus2=b linecode=thin length=0.2 units=km
"""
BASES = "Set VoltageBases=[11 0.4]\nCalcVoltageBases\n"
TWIN = "New Transformer.t2 buses=[sourcebus a] kvs=[11 0.4] kvas=[200 200] xhl=4 %loadloss=1\n"


def tiny(loads, pu=1.0, kva=200, amps=300, more=""):
    rows = "".join(
        f"New Load.h{k} bus1=b.{phase} phases=1 kv=0.231 kw={kw} pf=1 vminpu=0.7\n"
        for k, (phase, kw) in enumerate(loads)
    )
    return SOURCE.format(pu=pu, kva=kva, amps=amps) + rows + more + BASES


def span_pu():
    plain.run("solve")
    assert dss.Solution.Converged()
    v_pu = np.array(dss.Circuit.AllBusMagPu())
    names = dss.Circuit.AllNodeNames()
    v_pu = v_pu[[not name.startswith("sourcebus") for name in names]]
    return v_pu.min(), v_pu.max()


def spans_pu(feeder, script):
    Path("design.dss").write_text(script, encoding="utf-8")
    plain.redirect(feeder.path, Path("design.dss").resolve())
    return span_pu()


def in_band(span):
    return span[0] >= 0.95 and span[1] <= 1.05


def peak_loading():
    return max(dss.PDElements.AllPctNorm())


def script_of(made):
    es_dss.write_plan(made, "plan")
    return Path("plan/design.dss").read_text(encoding="utf-8")


@pytest.mark.long
@pytest.mark.parametrize(
    ("pu", "loads"),
    [
        (1.0, [(1, 12), (1, 12), (1, 10)]),
        (0.96, [(1, 15), (1, 15), (2, 9)]),
        (0.94, [(1, 14), (1, 14), (1, 14)]),
        (1.06, [(2, 20), (2, 5), (3, 12)]),
    ],
)
@pytest.mark.few_cases(2)
def test_the_same_cost_as_trying_everything(write, pu, loads):
    path, costs = write(tiny(loads, pu)), []
    taps = (0.95, 0.975, 1, 1.025, 1.05)
    for tap, *phases in itertools.product(taps, *[(1, 2, 3)] * len(loads)):
        moves = [(k, new) for k, new in enumerate(phases) if new != loads[k][0]]
        edits = [f"edit load.h{k} bus1=b.{new}\n" for k, new in moves]
        script = write("".join([f"edit transformer.t1 wdg=1 tap={tap}\n", *edits]), "edits.dss")
        cost = 500 * (len(moves) + (tap != 1))
        if cost < min(costs, default=np.inf) and not violations(path, script):
            costs.append(cost)
    made = es_dss.plan(es_dss.load_feeder(path), devices="tap,rephase", full=True)
    assert made.within_limits
    assert made.cost == min(costs) > 0


def test_parallel_transformers_change_taps_together(write):
    feeder = es_dss.load_feeder(write(tiny([(1, 5), (2, 5), (3, 5)], 0.95, more=TWIN)))
    made = es_dss.plan(feeder, full=True)
    assert [(item.device, item.site) for item in made.bill] == [("tap", "t1"), ("tap", "t2")]
    assert made.bill[0].value == made.bill[1].value
    assert made.cost == 1000


def test_parallel_regulators_change_set_points_together(write):
    controls = "".join(
        f"New RegControl.r{k} transformer=t{k} winding=2 vreg=112 band=2 ptratio=1.9245\n"
        for k in (1, 2)
    )
    feeder = es_dss.load_feeder(write(tiny([(1, 5), (2, 5), (3, 5)], more=TWIN + controls)))
    made = es_dss.plan(feeder, full=True, devices="setpoint")
    assert made.within_limits
    assert [item.site for item in made.bill] == ["r1", "r2"]
    assert made.bill[0].value == made.bill[1].value


def test_an_overloaded_transformer_is_replaced(write):
    feeder = es_dss.load_feeder(write(tiny([(1, 12), (2, 12), (3, 12)], 1.03, kva=25)))
    made = es_dss.plan(feeder, full=True)
    assert [(item.device, item.kva, item.needed_for) for item in made.bill] == [
        ("transformer", 75, "loading of Transformer.t1")
    ]
    assert made.cost == 12_350 + 75 * 16.6
    assert in_band(spans_pu(feeder, script_of(made)))
    assert peak_loading() <= 100


@pytest.mark.parametrize(("source_pu", "kva"), [(1.0, 112.5), (1.04, 75)])
@pytest.mark.long
def test_a_fivefold_overload_gets_a_size_that_is_large_enough(source_pu, kva, write, monkeypatch):
    """In as narrow a search as a large feeder gets."""
    monkeypatch.setattr(options, "_PATIENCE", 0)
    text = tiny([(1, 27.5), (2, 27.5), (3, 27.5)], source_pu, kva=15).replace("h=0.2", "h=0.02")
    made = es_dss.plan(feeder := es_dss.load_feeder(write(text)), full=True, devices="transformer")
    assert made.within_limits and [item.kva for item in made.bill] == [kva]
    assert in_band(spans_pu(feeder, script_of(made))) and peak_loading() <= 100


def test_cheap_springs_shed_an_overload_as_resistors(write):
    feeder = es_dss.load_feeder(write(tiny([(1, 9.2), (2, 9.2), (3, 9.2)], kva=25)))
    rows = "device,fixed_cost,cost_per_kva,step_kva,phases\nspring,10,1,,\n"
    prices = write(rows + "transformer,12350,16.6,25,3\n", "prices.csv")
    made = es_dss.plan(feeder, prices, full=True, ncl_model="resistor")
    assert made.within_limits
    assert {item.device for item in made.bill} == {"spring"}
    assert made.springs_save == pytest.approx(13_180 - made.cost)
    assert "Springs save 13," in " ".join(plan_words.verdict(made, made.assessment))
    assert in_band(spans_pu(feeder, script_of(made)))
    assert peak_loading() <= 100


@pytest.mark.long
def test_what_cannot_be_resolved_is_named_and_the_rest_is_resolved(write):
    feeder = es_dss.load_feeder(write(tiny([(1, 10), (2, 10), (3, 10)], 0.96, amps=15)))
    made = es_dss.plan(feeder, full=True)
    assert not made.within_limits
    assert "Line.street" in " ".join(made.reasons)
    plain.redirect(feeder.path)
    assert not in_band(span_pu())
    before = peak_loading()
    assert in_band(spans_pu(feeder, script_of(made)))
    assert peak_loading() <= before + 1


def test_the_command_prints_a_work_order(write, cli):
    path = write(tiny([(1, 5), (2, 5), (3, 5)], 0.95))
    outcome = cli("plan", path, "--full", "--out", "plan")
    assert outcome.status == 0
    said = " ".join(outcome.out.split())
    for words in ("Work order", "Springs save nothing", "Check on site that each transformer"):
        assert words in said
    assert "--full" in plan_words.command(es_dss.load_plan("plan"))


def test_without_full_the_changes_are_only_named(write, cli):
    path = write(tiny([(1, 5), (2, 5), (3, 5)], 0.95))
    assert cli("plan", path, "--devices", "tap").status == 2
    prices = write("device,fixed_cost,cost_per_kva\nstatcom,500,150\ntap,1,0\n", "prices.csv")
    outcome = cli("plan", path, "--prices", prices, "--out", "plan")
    assert "--full also weighs" in " ".join(outcome.out.split())
    made = es_dss.load_plan("plan")
    assert {item.device for item in made.bill} == {"statcom"}
    assert any("tap" in warning for warning in made.warnings)


@pytest.mark.long
@pytest.mark.parametrize(
    "inverter", ["", "New PVSystem.p bus1=b.2 phases=1 kv=0.231 kva=5 pmpp=4\n"]
)
def test_an_inverter_control_that_comes_before_any_inverter(write, inverter):
    control = (
        "New XYCurve.c npts=2 xarray=[0.9 1.1] yarray=[0.4 -0.4]\n"
        "New InvControl.c mode=voltvar vvc_curve1=c\n"
    )
    early, late = (
        es_dss.plan(es_dss.load_feeder(write(tiny([(1, 14)], 0.97, more=more), name)), full=True)
        for more, name in (
            (control + inverter, "early.dss"),
            (inverter and inverter + control, "late.dss"),
        )
    )
    assert early.within_limits
    assert early.cost == pytest.approx(late.cost, rel=1e-3)
    assert early.after.lowest_pu == pytest.approx(late.after.lowest_pu, abs=1e-5)


def test_a_hunting_control_is_named(write):
    path = write(
        (CASES / "hunting.dss").read_text() + "Edit CapControl.k onsetting=116 offsetting=116.4\n"
    )
    made = es_dss.plan(es_dss.load_feeder(path), devices="rephase", full=True)
    assert not made.within_limits
    assert "A control never settles." in made.reasons


@pytest.mark.long
def test_a_violation_that_must_stay_is_eased_only_for_a_fair_price(write):
    feeder = es_dss.load_feeder(write(tiny([(1, 16), (2, 16), (3, 16)], 0.88, kva=25)))
    made = es_dss.plan(feeder, devices="tap", full=True)
    assert (made.within_limits, made.devices) == (False, [es_dss.Tap("t1", 0.95)])
    feeder = es_dss.load_feeder(write(tiny([(1, 16), (2, 16), (3, 16)], 1.03, kva=25)))
    made = es_dss.plan(feeder, devices="statcom", full=True)
    assert (made.within_limits, made.devices) == (False, [])
