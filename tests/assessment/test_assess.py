"""Assessments, step by step against OpenDSS left alone."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import plain_opendss as plain
import pytest
from campaigns import extended
from small_feeders import BASES, CORE, KINDS, SMALL

import es_dss
from es_dss import Capacitor, Spring, Statcom
from es_dss.checking import steps as checking
from es_dss.opendss import client

BAND = (0.975, 1.02)


def shape(name, hours, interval_h=1.0, turn=0.0):
    t = np.arange(1, round(hours / interval_h) + 1) * interval_h
    values = 0.75 + 0.45 * np.sin(t / 3.82 + turn) + 0.2 * np.sin(t / 17)
    points = f"npts={len(t)} interval={interval_h} mult={values.round(3).tolist()}"
    return f"New LoadShape.{name} {points}\n"


YEAR = shape("y", 96) + "BatchEdit Load..* yearly=y\n"
SUN = shape("sun", 24, turn=2) + "PVSystem.pv.daily=sun\n"
PV = "New PVSystem.pv bus1=b kv=12.47 kva=3300 pmpp=3000\n"
STUBBORN = "BatchEdit Load..* yearly=y vminpu=0 vlowpu=0\n"
FEEDERS = {
    "nothing moves": "Line.one.normamps=90\n" + KINDS["delta_wye"] + "Load.c2.kw=190\n" + YEAR,
    "regulator": KINDS["regulator"] + YEAR,
    "switched capacitor": KINDS["switched_capacitor"] + "CapControl.c.on=119 off=122\n" + YEAR,
    "storage": YEAR
    + "New Storage.s bus1=b kv=12.47 kwrated=500 kva=500 kwhrated=3000 daily=y chargetrigger=0.5\n"
    "~ dischargetrigger=1\n",
    "energy meter": KINDS["regulator"] + YEAR + "New EnergyMeter.m element=Line.one\n",
    "inverter control": KINDS["inverter_control"] + YEAR + SUN,
    "balanced inverter": PV + "~ balanced=yes\n" + YEAR + SUN,
    "shaped source": YEAR
    + "New LoadShape.v npts=2 interval=12 mult=[1 1.03]\nVsource.source.yearly=v\n",
    "jumping loads": YEAR + "BatchEdit Load..* model=4 cvrwatts=0.8 cvrvars=3 vminpu=0.975\n",
    "unequal shapes": shape("y", 60, 0.5)
    + shape("z", 42, 3)
    + "Load.b.yearly=y\nLoad.a1.yearly=z\n",
}


def own_run(master, n_steps, step_s, mode="yearly", first=()):
    """OpenDSS's own tables: p.u. by node, percent by element, and losses, a row a step."""
    plain.compile_copy(master)
    plain.run(*first)
    dss, v_pu, percent, losses_kw = plain.dss, [], [], []
    for _ in plain.steps(mode, step_s, n_steps):
        v_pu.append(dss.Circuit.AllBusMagPu())
        percent.append(dss.PDElements.AllPctNorm(False))
        losses_kw.append(dss.Circuit.Losses()[0] / 1000)
    percent = pd.DataFrame(percent, columns=dss.PDElements.AllNames())
    v_pu = pd.DataFrame(v_pu, columns=dss.Circuit.AllNodeNames())
    return v_pu.iloc[:, 3:], percent.filter(regex="^(Line|Transformer)"), np.array(losses_kw)


def compare(found, state, v_pu, percent, losses_kw, band=BAND, step_h=1.0):
    steps = found.steps.query("state == @state")
    outside = (v_pu < band[0]) | (v_pu > band[1])
    assert np.abs(steps["lowest_pu"].to_numpy() - v_pu.min(axis=1)).max() < 1e-6
    assert np.abs(steps["highest_pu"].to_numpy() - v_pu.max(axis=1)).max() < 1e-6
    assert steps["outside_band"].tolist() == outside.sum(axis=1).tolist()
    assert steps["losses_kw"].to_numpy() == pytest.approx(losses_kw, rel=1e-5)
    assert steps["loading_percent"].to_numpy() == pytest.approx(percent.max(axis=1), rel=1e-5)
    violations = found.violations.query("state == @state").set_index("node")
    hours = step_h * outside.sum()
    assert violations["hours_outside"].to_dict() == hours[hours > 0].to_dict()
    assert violations["lowest_pu"].to_numpy() == pytest.approx(
        v_pu.min()[violations.index], abs=1e-6
    )
    loading = found.loading.query("state == @state").set_index("element")
    over = step_h * (percent > 100).sum()
    assert loading["hours_over"].to_dict() == over[over > 0].to_dict()
    assert loading["peak_percent"].to_numpy() == pytest.approx(
        percent.max()[loading.index], rel=1e-5
    )
    assert found.summary.loc[state, "losses_kwh"] == pytest.approx(
        step_h * losses_kw.sum(), rel=1e-5
    )


@pytest.mark.long
@pytest.mark.parametrize("kind", FEEDERS)
def test_every_step_is_opendss_own(kind, write):
    master = write(CORE + FEEDERS[kind] + BASES, "feeder/master.dss")
    feeder = es_dss.load_feeder(master)
    design = [Spring("b.1", 0.6, 0.3), Statcom("b", 300, phases=3), Capacitor("a.2", 50)]
    found = es_dss.assess(feeder, design, scenarios="yearly", band_pu=BAND)
    n_steps, step_h = (120, 0.5) if kind == "unequal shapes" else (96, 1.0)
    assert found.steps["hour"].tolist() == 2 * [step_h * (k + 1) for k in range(n_steps)]
    compare(found, "base", *own_run(master, n_steps, 3600 * step_h), step_h=step_h)
    assert found.summary.loc["base", "hours_outside"] > 0
    assert found.check.max_error_pu < 1e-6
    assert found.summary.loc["design", "lowest_hour"] in found.checked_hours
    assert len(found.loading) > 0 or kind != "nothing moves"


@pytest.mark.long
def test_a_long_run_without_controls_is_not_stepped_by_opendss(write):
    """A leap year in quarter hours, with PV of two sizes, a generator and a shape in kW."""
    text = (
        shape("y", 8784, 0.25) + "BatchEdit Load..* yearly=y\n" + PV + "~ %cutin=30\n" + SUN
        + "New PVSystem.half bus1=a kv=12.47 kva=1650 pmpp=1500 %cutin=30 daily=sun\n"
        + "New Generator.g bus1=a.3 phases=1 kv=7.2 kw=200 yearly=sun\n"
        + "New LoadShape.kw npts=2 interval=6 mult=[100 500] useactual=yes\n"
        + "New Load.kw bus1=a.2 phases=1 kv=7.2 pf=0.8 yearly=kw\n"
        + "".join(f"New Line.s{k} bus1=b bus2=s{k} linecode=wire\n" for k in range(8))
    )  # fmt: skip
    master = write(CORE + text + BASES, "feeder/master.dss")
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="yearly")
    assert (len(found.steps), found.steps["hour"].iloc[-1]) == (35_136, 8784)
    assert found.evidence.every_step_pu is None
    v_pu = own_run(master, 400, 900)[0]
    assert found.steps["lowest_pu"][:400].to_numpy() == pytest.approx(v_pu.min(axis=1), abs=1e-6)
    assert found.steps["highest_pu"][:400].to_numpy() == pytest.approx(v_pu.max(axis=1), abs=1e-6)


@pytest.mark.first_case
@pytest.mark.parametrize("kind", ["regulator", "switched capacitor", "storage"])
def test_the_controls_respond_as_in_opendss(kind, write):
    master = write(CORE + FEEDERS[kind] + BASES, "feeder/master.dss")
    feeder, design = es_dss.load_feeder(master), [Capacitor("b", 900, phases=3)]
    frozen, free = (
        es_dss.assess(feeder, design, scenarios="yearly", controls=free, band_pu=BAND)
        for free in (False, True)
    )
    added = ["new capacitor.added bus1=b kv=12.47 kvar=900"]
    compare(free, "design", *own_run(master, 96, 3600, first=added))
    assert free.controls_respond and not frozen.controls_respond
    change = (free.steps["highest_pu"] - frozen.steps["highest_pu"]).abs().max()
    assert (change > 1e-3) == (kind != "storage")


@pytest.mark.long
@pytest.mark.parametrize("ncl_model", ["article", "resistor", "thermostat"])
@pytest.mark.parametrize("kind", ["regulator", "inverter control"])
def test_the_controls_respond_to_devices_with_laws(kind, ncl_model, write):
    feeder = es_dss.load_feeder(write(CORE + FEEDERS[kind] + BASES))
    design = [Spring("b.1", 0.7, 0.4), Spring("a.1", 0.5, 0.4), Statcom("b", 1500, phases=3)]
    found = es_dss.assess(feeder, design, scenarios="yearly", controls=True, ncl_model=ncl_model)
    series, results = found.design.series_solver.series, found.design.results
    assert np.abs(series.seen_pu[:, 0] - results.by_step.lowest_pu).max() < 1e-5
    assert found.check.max_error_pu < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize("ncl_model", ["article", "resistor", "thermostat"])
def test_a_step_of_the_time_axis_is_that_steps_own_flow(ncl_model, street):
    scenarios = es_dss.load_scenarios(street, steps=24)
    design = [Spring("north6.2", 0.7, 0.4), Statcom("north6.1", 2), Spring("north5.1", 0.5, 0.2)]
    found = es_dss.assess(street, design, scenarios=scenarios, ncl_model=ncl_model)
    flows = [
        es_dss.solve(f, design, "droop", ncl_model=ncl_model) for f in scenarios.feeders.values()
    ]
    lowest = [flow.voltages["v_pu"].min() for flow in flows]
    assert found.steps.query("state == 'design'")["lowest_pu"].tolist() == pytest.approx(
        lowest, abs=1e-7
    )
    kvar = np.array([[*flow.springs["kvar"], *flow.shunts["kvar"]] for flow in flows])[:, [0, 2, 1]]
    duty = found.duty
    assert duty["capacitive_kvar"].tolist() == pytest.approx(kvar.min(axis=0), abs=1e-5)
    assert duty["kvarh"].tolist() == pytest.approx(np.abs(kvar).sum(axis=0), abs=1e-4)
    assert duty["hours_inductive"].tolist() == (kvar > 1e-6).sum(axis=0).tolist()
    ratio = min(flow.springs["ncl_voltage_ratio"].iloc[0] for flow in flows)
    assert duty["lowest_ncl_voltage_ratio"][0] == pytest.approx(ratio, abs=1e-6)


def test_what_is_pushed_out_is_counted_apart_from_what_is_brought_in(street):
    found = es_dss.assess(
        street, [Statcom("north6.2", 4), Capacitor("south3.1", 9)], scenarios="daily"
    )
    before, after = (set(found.violations.query("state == @s")["node"]) for s in ("base", "design"))
    assert set(found.brought_in) == before - after != set()
    assert set(found.pushed_out) >= after - before != set()
    hours = found.summary["voltage_hours"]
    shift = found.shift
    assert hours["design"] == hours["base"] + shift.pushed_out_hours - shift.brought_in_hours
    assert found.summary.loc["base", "customer_share"] == pytest.approx(7 / 18)


@pytest.mark.long
@extended
def test_a_month_of_ckt5(other_feeder, write):
    """Its loads' models jump at 0.95 p.u., so some of these steps have two solutions."""
    original = other_feeder("official/EPRITestCircuits/ckt5/Master_ckt5.dss")
    plain.redirect(original)
    month = "".join(
        f"Edit LoadShape.{s.Name()} npts=720 mult={list(s.PMult()[839:1559])}\n"
        for s in plain.dss.LoadShape
        if s.Npts() == 8760
    )
    master = write(f'Redirect "{original}"\nDisable EnergyMeter.sub\n{month}', "feeder/master.dss")
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="yearly")
    compare(found, "base", *own_run(master, 720, 3600), band=(0.95, 1.05))
    summary = found.summary.loc["base"]
    assert (round(summary["lowest_pu"], 5), summary["lowest_hour"]) == (0.94479, 1267 - 839)


def test_the_feeder_as_saved_and_a_scenario_file(street, write):
    saved = es_dss.assess(street)
    v_pu = es_dss.solve(street).voltages["v_pu"].iloc[3:]
    assert saved.steps[["hour", "lowest_pu"]].values.tolist() == [[0, pytest.approx(v_pu.min())]]
    path = write(
        "name,weight,load,generation\nnoon,900,0.2,1\nevening,300,1,0\nnight,7000,0.2,0\n", "s.csv"
    )
    scenarios = es_dss.load_scenarios(street, path)
    found = es_dss.assess(street, scenarios=scenarios)
    highest = [es_dss.solve(f).voltages["v_pu"].iloc[3:].max() for f in scenarios.feeders.values()]
    assert found.steps["highest_pu"].tolist() == pytest.approx(highest, abs=1e-7)
    assert found.steps["scenario"].tolist() == ["noon", "evening", "night"]
    assert found.summary.loc["base", "hours_outside"] == 1200


def test_growth_is_that_of_files_with_larger_loads_and_pv(write):
    def text(load, pv):
        return CORE.replace("kw=400 kvar=150", f"kw={400 * load} kvar={150 * load}").replace(
            "kw=1500 kvar=600", f"kw={1500 * load} kvar={600 * load}"
        ) + KINDS["regulator"].replace("kw=900 kvar=400", f"kw={900 * load} kvar={400 * load}") + (
            f"New PVSystem.pv bus1=s kv=12.47 kva={900 * pv} pmpp={1000 * pv} kvar={-200 * pv}\n"
            f"New Load.f bus1=a kv=12.47 kw=0 kvar={90 * load} status=fixed\n{YEAR}{SUN}"
            f"New LoadShape.kw npts=2 interval=6 mult=[{100 * load} {300 * load}] useactual=yes\n"
            f"New Load.kw bus1=a.2 phases=1 kv=7.2 pf=0.8 yearly=kw\n{BASES}"
        )  # fmt: skip

    grown = es_dss.load_feeder(write(text(1, 1)), grow_load=1.25, grow_pv=1.5)
    written = write(text(1.25, 1.5), "feeder/master.dss")
    assert plain.error_pu(es_dss.solve(grown), plain.settled(written)) < 1e-6
    found = es_dss.assess(grown, scenarios="yearly", band_pu=BAND)
    compare(found, "base", *own_run(written, 96, 3600))
    springs = plain.some_springs(grown)
    plain.redirect(grown.path, write(es_dss.export(grown, springs), "springs.dss"))
    assert plain.error_pu(es_dss.solve(grown, springs), plain.voltages()) < 1e-6
    with pytest.raises(es_dss.InputError, match="scenarios are not"):
        es_dss.assess(es_dss.load_feeder(grown.path), scenarios=found.scenarios)


def test_more_sunshine_is_not_more_pv(street, write):
    with pytest.warns(es_dss.FeederWarning, match="generation of 1.5 .* use --grow-pv"):
        es_dss.load_scenarios(street, write("name,weight,load,generation\na,1,1,1.5\n", "s.csv"))


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (
            "New LoadShape.y npts=3 interval=1 mult=[1 90 1]\n" + STUBBORN,
            es_dss.ConvergenceError,
            "[Aa]t hour 2",
        ),
        (
            "New LoadShape.y npts=2 interval=4380 mult=[1 2]\nLoad.b.yearly=y\n"
            "New LoadShape.fast npts=2 sinterval=1 mult=[1 2]\nLoad.a1.yearly=fast\n",
            es_dss.InputError,
            "LoadShape.fast has a point every 1 s.*limit is 527,040",
        ),
        ("", es_dss.InputError, "no daily or yearly shapes"),
    ],
)
def test_a_year_that_cannot_be_run_names_its_hour_or_shape(text, error, message, write):
    with pytest.raises(error, match=message):
        es_dss.assess(es_dss.load_feeder(write(CORE + text + BASES)), scenarios="yearly")


def test_a_step_without_a_solution_is_named_where_opendss_did_not_step(write):
    values = [1.0] * 40_000
    values[30_000] = 90
    text = f"New LoadShape.y npts=40000 interval=1 mult={values}\n{STUBBORN}"
    spurs = "".join(f"New Line.s{k} bus1=b bus2=s{k} linecode=wire\n" for k in range(8))
    with pytest.raises(es_dss.ConvergenceError, match="at hour 30,001"):
        es_dss.assess(es_dss.load_feeder(write(CORE + text + spurs + BASES)), scenarios="yearly")


def test_both_checks_can_fail(street):
    found = es_dss.assess(street, scenarios="daily")
    series_solver, results = found.base.series_solver, found.base.results
    results.by_step.lowest_pu[6] += 2e-5
    with pytest.raises(es_dss.CrossCheckError, match="At hour 7"):
        checking.check_extremes(series_solver, results)
    series_solver.series.powers.profiles[1, 4] *= 1.01
    with pytest.raises(es_dss.CrossCheckError, match=r"base state \(hour 5\)"):
        checking.check_steps(series_solver, results.layout, results.operation, [4])


def test_the_command(cli, write):
    write("site,nclp,ves\nnorth6.2,0.7,0.4\n", "d.csv")
    outcome = cli("assess", "lv-pv", "--scenarios", "daily", "--design", "d.csv", "--out", "a")
    assert outcome.status == 0
    page = Path("a/report.html").read_text(encoding="utf-8")
    for words in (
        "is outside the band",
        "below 0.95 p.u. for 3 hours",
        "north6a",
        "OpenDSS agrees",
    ):
        assert words in outcome.out and words in page
    assert page.count("<img") == 4
    for name, columns in {
        "steps.csv": "state,hour,lowest_pu,highest_pu,outside_band,losses_kw",
        "violations.csv": "state,node,lowest_pu,highest_pu,hours_outside",
        "loading.csv": "state,element,peak_percent,hours_over",
        "duty.csv": "device,site,capacitive_kvar",
    }.items():
        assert Path("a", name).read_text().startswith(columns)
    assert pd.read_csv("a/steps.csv").groupby("state").size().to_dict() == {
        "base": 24,
        "design": 24,
    }
    outcome = cli("assess", "lv-pv", "--grow-pv", 1.5, "--out", "a")
    assert "(PV times 1.5), in its base case, is outside" in outcome.out
    assert "Voltages are below 0.95 p.u. The worst undervoltage is 0.9" in outcome.out
    assert not Path("a/duty.csv").exists()


@pytest.mark.long
def test_a_year_in_the_other_commands(cli, write):
    master = write(CORE + FEEDERS["regulator"] + BASES)
    options = ("--scenarios", "yearly", "--grow-load", 1.1)
    assert "Day" not in cli("assess", master, *options).err
    assert "day by hour" in Path("results/report.html").read_text(encoding="utf-8")
    assert cli("optimize", master, "--springs", 1, *options, "--steps", 4).status == 0
    result = es_dss.load_result("results")
    assert (len(result.day.hours), result.growth.load) == (96, 1.1)
    assert cli("verify", master, "--design", "results/result.json", *options).status == 0
    study = (
        'feeders = "master.dss"\nsprings = 1\nscenarios = "yearly"\nsteps = 4\ngrow_load = 1.1\n'
    )
    summary = es_dss.run_study(write(study, "s.toml"), "study").summary
    assert summary["base_objective"].item() == pytest.approx(result.base_objective)
    assert cli("assess", master, "--scenarios", "yearly", "--day", 2).status == 2


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="needs a process group's interrupt")
def test_ctrl_c_stops_a_long_run_cleanly(write, tmp_path):
    year = "New LoadShape.m npts=2 minterval=1 mult=[1 0.9]\nLoad.b.yearly=m\n"
    master = write(
        CORE + KINDS["regulator"] + year + shape("y", 8760, 24) + "Load.s.yearly=y\n" + BASES
    )
    program = (
        "import es_dss.report.terminal as t, es_dss.cli; t._LOG_EVERY_S = 0; es_dss.cli.main()"
    )
    command = [sys.executable, "-c", program, "assess", master, "--scenarios", "yearly"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        assert any("of 525600" in line for line in run.stderr)
        os.killpg(run.pid, signal.SIGINT)
        rest = run.stderr.read()
    assert (run.returncode, "Traceback" in rest) == (130, False)
    assert "Stopped" in rest and not (tmp_path / "results").exists()


def test_a_check_that_is_prepared_early_still_sees_that_the_files_changed(write, monkeypatch):
    monkeypatch.setattr("es_dss.powerflow.time_series._LONG_VALUES", 0)
    text = SMALL + "New LoadShape.d npts=2 interval=12 mult=[0.5 1]\nBatchEdit Load..* daily=d\n"
    feeder = es_dss.load_feeder(write(text))
    day = es_dss.load_scenarios(feeder, "daily")
    client.begin("compile_ahead", es_dss.load_feeder("lv-pv").files, "measure")  # never used
    assert es_dss.assess(feeder, scenarios=day).check.max_error_pu < 1e-6
    write(text.replace("0.5 1", "0.6 1"))
    with pytest.raises(es_dss.InputError, match="has changed since it was loaded"):
        es_dss.assess(feeder, scenarios=day)


@pytest.mark.parametrize("more", [[], ["--grow-load", 1.2], ["--voltage-bases", "12,0.4"]])
@pytest.mark.long
def test_the_command_compiles_ahead_for_a_year_and_gives_the_same(cli, write, tmp_path, more):
    master = write(SMALL + FEEDERS["regulator"])
    assert cli("assess", master, "--scenarios", "yearly", *more).status == 0
    steps = pd.read_csv(tmp_path / "results" / "steps.csv")
    given = {"--grow-load": {"grow_load": 1.2}, "--voltage-bases": {"voltage_bases": [12, 0.4]}}
    feeder = es_dss.load_feeder(master, **given[more[0]] if more else {})
    expected = es_dss.assess(feeder, scenarios="yearly").steps
    for column in ("lowest_pu", "highest_pu", "losses_kw"):
        assert steps[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-6)


@pytest.mark.parametrize("misled", [False, True])
def test_a_long_run_is_checked_while_it_is_swept_and_gives_the_same(street, monkeypatch, misled):
    """`misled` makes the guess at the design's extreme steps a poor one."""
    design = [es_dss.Statcom("north3.1", 300), es_dss.Spring("north6.2", 0.6, 0.3)]
    design += [es_dss.Capacitor("south2", 30, 3)]
    day = es_dss.load_scenarios(street, "daily")
    monkeypatch.setattr(checking, "_MOST_SAMPLED", 4)
    short = es_dss.assess(street, design, scenarios=day)
    monkeypatch.setattr("es_dss.powerflow.time_series._LONG_VALUES", 0)
    monkeypatch.setattr("es_dss.powerflow.series_results._MOST_KEPT", 0)
    if misled:
        monkeypatch.setattr(checking, "WIDTH", 1)
        monkeypatch.setattr(checking, "_MOST_SAMPLED", 0)
    long = es_dss.assess(street, design, scenarios=es_dss.load_scenarios(street, "daily"))
    for table in ("steps", "duty"):
        pd.testing.assert_frame_equal(
            getattr(long, table), getattr(short, table), rtol=0, atol=1e-5
        )
    by_state = long.steps.set_index("hour").groupby("state")
    extremes = {*by_state["lowest_pu"].idxmin(), *by_state["highest_pu"].idxmax()}
    assert extremes | {*by_state["loading_percent"].idxmax()} <= set(long.checked_hours)
    assert len(long.check.states) == 2 * len(long.checked_hours)
    assert len(long.checked_hours) == len(short.checked_hours) - 4 * misled
