"""design.dss, as a user would run it in plain OpenDSS."""

import warnings
from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss import Capacitor, Spring, Statcom

pytestmark = pytest.mark.filterwarnings("error:.*design.dss:es_dss.FeederWarning")

SHAPES = (
    "New LoadShape.day npts=4 interval=6 mult=[0.4 1 1.3 0.7]\nBatchEdit Load..* daily=day\n"
    "New LoadShape.long npts=48 interval=1 mult=["
    + " ".join(f"{0.5 + k / 60:.3f}" for k in range(48))
    + "]\nBatchEdit Load..* yearly=long\n"
)
# Its nodes are 2 and 4, which OpenDSS counts as its first and second.
SPUR = KINDS["explicit_neutral"] + (
    "New Line.spur phases=2 bus1=d.2.4 bus2=e.2.4 r1=0.1 x1=0.05 r0=0.1 x0=0.05\n"
    "New Load.e bus1=e.2.4 phases=1 kv=0.277 kw=6\n"
)
MIXED = [Spring("a.1", 0.6, 0.3), Statcom("b.2", 300), Capacitor("b.3", 100)]


def open_script(feeder, text):
    Path("design.dss").write_text(text, encoding="utf-8")
    plain.redirect(feeder.path, Path("design.dss").resolve())


def span_pu(feeder):
    """Of the monitored voltages, after one more Solve."""
    plain.run("solve")
    assert dss.Solution.Converged()
    volts, watched = plain.voltages(), feeder.voltages.take(feeder.monitored)
    ends = np.array([*(volts[node] for node in feeder.nodes), 0])[watched.nodes]
    v_pu = abs(ends[:, 0] - ends[:, 1]) / watched.base_volts
    return v_pu.min(), v_pu.max()


def spans_pu(feeder, clock):
    plain.run(f"set mode={clock.mode} stepsize={clock.step_s} number=1 hour={clock.start_hour}")
    return np.array([span_pu(feeder) for _ in range(clock.n_steps)])


def ours_pu(found):
    return found.steps.query("state == 'design'")[["lowest_pu", "highest_pu"]].to_numpy()


def compare(feeder, design, scenarios=None, **how):
    how = {"mode": "droop", "ncl_model": "resistor"} | how
    scenarios = scenarios and es_dss.load_scenarios(feeder, scenarios)
    found = es_dss.assess(feeder, design, scenarios=scenarios, controls=True, **how)
    open_script(feeder, es_dss.export(feeder, design, live=True, scenarios=scenarios, **how))
    theirs = spans_pu(feeder, scenarios.clock) if scenarios else [span_pu(feeder)]
    assert abs(theirs - ours_pu(found)).max() < 1e-5


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("spring_price", "model"), [(None, "thermostat"), (1, "thermostat"), (1, "resistor")]
)
@pytest.mark.few_cases(1)
def test_a_plan_keeps_the_street_in_the_band_all_day(street, write, spring_price, model):
    rows = "device,fixed_cost,cost_per_kva\nstatcom,500,150\n"
    prices = write(rows + (f"spring,10,{spring_price}\n" if spring_price else ""), "prices.csv")
    made = es_dss.plan(street, prices, scenarios="daily", ncl_model=model)
    assert (Spring if spring_price else Statcom) in {type(device) for device in made.devices}
    es_dss.write_plan(made, "plan")
    text = Path("plan/design.dss").read_text(encoding="utf-8")
    assert ("replays the kW and kvar" in text) == bool(spring_price)
    open_script(street, text)
    spans = spans_pu(street, made.assessment.scenarios.clock)
    assert 0.95 - 1e-4 <= spans.min() < spans.max() <= 1.05 + 1e-4
    assert abs(spans - ours_pu(made.assessment)).max() < 1e-5


@pytest.mark.first_case
@pytest.mark.parametrize("device", ["statcom", "capacitor"])
@pytest.mark.long
def test_a_plan_holds_with_the_regulators_free(device):
    feeder = es_dss.load_feeder("ieee34")
    made = es_dss.plan(feeder, devices=device)
    es_dss.write_plan(made, "plan")
    open_script(feeder, Path("plan/design.dss").read_text(encoding="utf-8"))
    assert made.devices
    assert abs(span_pu(feeder) - ours_pu(made.assessment)).max() < 1e-5
    plain.run("set loadmult=0.3")
    taps = [regulator.TapNumber() for regulator in dss.RegControls]
    span_pu(feeder)
    assert taps != [regulator.TapNumber() for regulator in dss.RegControls]


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("extra", "design"),
    [
        (SPUR, [Statcom("e.2", 9), Spring("d.1.4", 0.5, 0.3), Capacitor("d.3", 5)]),
        (SPUR, [Statcom("d", 90, phases=3)]),
        (KINDS["centre_tap"], [Statcom("c.2", 20), Spring("c.1.2", 0.5, 0.3)]),
        (KINDS["delta_delta"], [Statcom("c", 200, phases=3), Capacitor("c.2.3", 20)]),
        ("", [Statcom("b", 6000, phases=3, span_pu=0.01)]),
    ],
    ids=["four wires", "three phases", "split phase", "line to line", "steep"],
)
def test_each_connection(write, extra, design):
    compare(es_dss.load_feeder(write(CORE + extra + SHAPES + BASES)), design, "daily")


@pytest.mark.first_case
@pytest.mark.parametrize("period", [None, "daily", "yearly"])
@pytest.mark.parametrize(
    "ending",
    [
        "",
        "Set LoadMult=0.7 %growth=5 Year=4\nSolve\n",
        KINDS["regulator"] + BASES + "Set ControlMode=off\nSolve\n",
    ],
    ids=["no solve", "multipliers", "controls off"],
)
def test_however_the_master_ends(write, ending, period):
    compare(es_dss.load_feeder(write(CORE + SHAPES + BASES + ending)), MIXED, period)


def test_a_script_for_a_day_also_gives_the_snapshot(write):
    feeder = es_dss.load_feeder(write(CORE + SHAPES + BASES + "Set LoadMult=0.7 Year=4\n"))
    how = {"mode": "capacitive", "ncl_model": "article"}
    open_script(feeder, es_dss.export(feeder, MIXED, live=True, scenarios="daily", **how))
    assert abs(span_pu(feeder) - ours_pu(es_dss.assess(feeder, MIXED, **how))).max() < 1e-5


@pytest.mark.parametrize("control", ["InvControl.all mode=voltvar vvc_curve1=vv", "ExpControl.all"])
def test_a_control_that_lists_nothing_leaves_a_statcom_alone(write, control):
    pv = "New PVSystem.pv bus1=a kv=12.47 kva=90 pmpp=50\n"
    curve = "New XYCurve.vv npts=2 xarray=[0.5 1.5] yarray=[1 -1]\n"
    master = write(f"{CORE}{BASES}{curve}New {control}\n{pv}")
    feeder = es_dss.load_feeder(master)
    with warnings.catch_warnings():
        if control.startswith("Exp"):  # its own inverter's output depends on every earlier Solve
            warnings.simplefilter("ignore")
        open_script(feeder, es_dss.export(feeder, [Statcom("b.2", 300)], live=True))
    plain.run("solve")
    v_pu = plain.magnitudes_pu()["b.2"]
    dss.PVsystems.Name("es_device_1")
    assert dss.PVsystems.kvar() == pytest.approx(300 * (1 - v_pu) / 0.04, abs=0.01)


def test_volt_var_measures_across_its_own_terminals(write):
    pv = "New PVSystem.roof bus1=e.2.4 phases=1 kv=0.277 kva=20 pmpp=17\n"
    feeder = es_dss.load_feeder(write(CORE.replace("pu=1.02", "pu=1.06") + SPUR + pv + BASES))
    open_script(feeder, es_dss.export(feeder, [es_dss.VoltVar("roof")], live=True))
    volts = plain.voltages()
    share = np.interp(abs(volts["e.2"] - volts["e.4"]) / 277, [1.02, 1.08], [0, -0.44])
    dss.PVsystems.Name("roof")
    assert -0.44 < share < 0
    assert dss.PVsystems.kvar() == pytest.approx(20 * share, abs=1e-3)


def test_changes_are_made(street):
    design = [es_dss.Rephase("load.north5a", 1), es_dss.VoltVar("north5b"), Statcom("north6.1", 6)]
    compare(street, design, "daily")


def test_growth_is_stated_and_not_applied(write):
    feeder = es_dss.load_feeder(write(CORE + BASES), grow_load=1.5)
    text = es_dss.export(feeder, MIXED, live=True)
    assert "loads times 1.5 and PV times 1." in text
    open_script(feeder, text)
    dss.Loads.Name("a1")
    assert dss.Loads.kW() == 400


def test_each_scenario_of_a_file_has_its_edits(write):
    feeder = es_dss.load_feeder(write(CORE + BASES))
    path = write("name,weight,load,generation\nlight,1,0.3,1\nsolve é,1,1.4,1\n", "two.csv")
    text = es_dss.export(feeder, MIXED, live=True, scenarios=path)
    assert text.isascii()
    open_script(feeder, text)
    plain.run("set loadmult=1.4", text.splitlines()[-1].removeprefix("!"))
    ours = ours_pu(es_dss.assess(feeder, MIXED, scenarios=path))[1]
    assert abs(span_pu(feeder) - ours).max() < 1e-5


def test_a_control_that_hunts_is_a_warning(write):
    hunting = KINDS["switched_capacitor"].replace("on=110 off=119", "on=118.2 off=118.3")
    feeder = es_dss.load_feeder(write(CORE + hunting + BASES))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        text = es_dss.export(feeder, [Capacitor("b.1", 50)], live=True)
    assert any("could not run design.dss" in str(one.message) for one in caught)
    assert "could not run design.dss" in text


def test_the_command_writes_both_scripts(cli, write):
    master = write(CORE + SHAPES.replace("daily=day", "duty=day") + BASES)
    design = write("site,nclp,ves\na.1,0.5,0.3\n", "d.csv")
    done = cli("export", master, "--design", design, "--scenarios", "daily", "--day", 2)
    assert done.status == 0
    assert "one operating point" in done.out
    assert "design.dss" not in done.err
    assert "period planned is day 2" in Path("results/design.dss").read_text(encoding="utf-8")
    assert Path("results/springs.dss").is_file()


def test_scenarios_need_a_live_script(street):
    with pytest.raises(es_dss.InputError, match="live=True"):
        es_dss.export(street, [], scenarios="daily")
