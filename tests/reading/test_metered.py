"""A period of meter readings, against a loop in plain OpenDSS that sets each element."""

from pathlib import Path

import numpy as np
import pandas as pd
import plain_opendss as plain
import pytest
from opendssdirect import dss

import es_dss

VALLEY = f"""\
New Circuit.valley bus1=grid basekv=11 pu=1.02 mvasc3=150 mvasc1=120
New LoadShape.day npts=24 interval=1 mult={[round(0.3 + k / 30, 3) for k in range(24)]}
New XYCurve.eff npts=2 xarray=[0 1] yarray=[0.8 0.95]
New Transformer.reg buses=[grid r] kvs=[11 11] kvas=[5000 5000] xhl=1
New Line.upper bus1=r bus2=mill r1=0.5 x1=0.4 r0=0.9 x0=1.1 length=4
New Line.lower bus1=mill bus2=farm r1=0.5 x1=0.4 r0=0.9 x0=1.1 length=3
New Load.mill bus1=mill kv=11 kw=900 pf=0.9 daily=day
New Load.farm bus1=farm.2 phases=1 kv=6.35 kw=250 kvar=-40 status=fixed
New Load.pump bus1=farm.1 phases=1 kv=6.35 kw=0 pf=0.8 model=2
New Load.dairy bus1=farm.3 phases=1 kv=6.35 kw=100
New Load.school bus1=mill kv=11 kw=200 daily=day
New Load.lamps bus1=mill.1 phases=1 kv=6.35 kw=20
New PVSystem.roof bus1=mill kv=11 kva=900 pmpp=400 irradiance=0.7 effcurve=eff pf=0.95
New Generator.hydro bus1=farm kv=11 kw=150 pf=0.9 daily=day
Set LoadMult=0.8 GenMult=1.1 VoltageBases=[11]
CalcVoltageBases
"""
REGULATED = VALLEY + "New RegControl.c transformer=reg winding=2 vreg=121 band=2 ptratio=52.9 r=4"
VAR_PER_WATT = {"mill": np.tan(np.arccos(0.9)), "farm": -40 / 250, "pump": 0.75}


def readings(start="2024-07-02 00:30", count=48):
    times = pd.date_range(start, periods=count, freq="30min", name="time")
    ranges = {"Mill": (0, 1500), "farm": (-200, 300), "pump": (0, 90), "dairy": (0, 200)}
    ranges |= {"dairy kvar": (-50, 50), "roof": (0, 600), "hydro": (0, 300)}
    draw = np.random.default_rng(count)
    frame = pd.DataFrame(
        {k: draw.uniform(*own, count).round(2) for k, own in ranges.items()}, times
    )
    frame.iloc[3, 4:6] = 0
    return frame


def looped_pu(master, frame, year_shape=None):
    """[step, node]"""
    plain.redirect(master)
    plain.run("set loadmult=1 genmult=1 tolerance=1e-9 maxiterations=100 maxcontroliter=100")
    plain.run("disable pvsystem.roof", "new generator.roof bus1=mill kv=11")
    found = []
    for time, row in frame.iterrows():
        hour = time.hour + time.minute / 60
        school = round(
            0.3 + (round(hour + 24 * (time - frame.index[0].normalize()).days) - 1) % 24 / 30, 3
        )
        kw = {"mill": row["Mill"], "farm": row["farm"], "pump": row["pump"]}
        powers = {f"load.{name}": (own, own * VAR_PER_WATT[name]) for name, own in kw.items()}
        powers["load.dairy"] = row["dairy"], row["dairy kvar"]
        powers["generator.roof"] = row["roof"], row["roof"] * np.tan(np.arccos(0.95))
        powers["generator.hydro"] = row["hydro"], row["hydro"] * VAR_PER_WATT["mill"]
        plain.run(*(f"edit {name} kw={p} kvar={q}" for name, (p, q) in powers.items()))
        plain.run(f"load.school.kw={160 * (year_shape(time) if year_shape else school)}")
        plain.run("load.lamps.kw=16", "solve")
        found.append(dss.Circuit.AllBusMagPu()[3:])
    return np.array(found)


def check(steps, v_pu, tolerance=1e-6):
    np.testing.assert_allclose(steps["lowest_pu"], v_pu.min(axis=1), rtol=0, atol=tolerance)
    np.testing.assert_allclose(steps["highest_pu"], v_pu.max(axis=1), rtol=0, atol=tolerance)


@pytest.mark.first_case
@pytest.mark.parametrize("text", [VALLEY, REGULATED], ids=["plain", "regulated"])
@pytest.mark.parametrize(
    ("start", "is_long"), [("2024-07-02 00:30", False), ("2024-07-02 07:00", True)]
)
@pytest.mark.few_cases(2)
def test_it_is_a_loop_that_sets_each_element(write, monkeypatch, text, start, is_long):
    """In a long run OpenDSS skips steps."""
    master, frame = write(text), readings(start, 100 if is_long else 30)
    if is_long:
        far = "".join(f"\nNew Line.f{k} bus1=r bus2=f{k} c1=0 c0=0" for k in range(3400))
        master = write(text.replace("Set LoadMult", f"{far}\nSet LoadMult"))
    check(
        es_dss.assess(es_dss.load_feeder(master), scenarios=frame).steps, looped_pu(master, frame)
    )


def test_a_shape_of_a_year_is_met_at_the_readings_dates(write):
    values = np.linspace(0, 5, 365).round(4)
    year = f"New LoadShape.year npts=8760 interval=1 mult={values.repeat(24).tolist()}\n"
    master = write(f"{VALLEY}{year}Load.school.yearly=year")
    frame = readings("2023-07-02 03:00", 20)
    found = es_dss.assess(es_dss.load_feeder(master), scenarios=frame)
    check(found.steps, looped_pu(master, frame, lambda time: values[time.day_of_year - 1]))


def test_growth_multiplies_the_readings(write):
    frame, master = readings(count=6), write(VALLEY + "Disable Load.school\nDisable Load.lamps")
    grown = es_dss.assess(es_dss.load_feeder(master, grow_load=1.5, grow_pv=1.2), scenarios=frame)
    check(grown.steps, looped_pu(master, frame * [1.5, 1.5, 1.5, 1.5, 1.5, 1.2, 1]))


def test_the_summary_says_what_has_no_partner(cli, write):
    meters = write(readings().assign(barn=1).drop(columns="roof").to_csv(), "meters.csv")
    said = cli("assess", write(VALLEY), "--scenarios", meters).out
    for words in (
        "5 meters, every 30 minutes, in kW, 1 with kvar",
        "no element of that name in the feeder: 1 meter (barn)",
        "own shapes at the readings' times of day: 1 load (school)",
        "day and night: 1 load (lamps)",
        "day and night: 1 PV system (roof)",
        "shows export at the bus of Generator.hydro",
    ):
        assert words in said


def test_an_inverter_that_is_too_small_for_its_readings_is_named(write):
    with pytest.warns(es_dss.FeederWarning, match="PVSystem.roof pass the inverter's kVA"):
        es_dss.load_scenarios(es_dss.load_feeder(write(VALLEY)), readings().assign(roof=950))


@pytest.mark.parametrize("suffix", [None, ".xlsx"])
def test_multipliers_may_be_a_dataframe_or_a_workbook(street, suffix):
    table = pd.DataFrame({"name": ["2024-01-01", "b"], "weight": [3, 1], "load": [0.5, 1.5]})
    source = table = table.assign(generation=1)
    if suffix:
        table.to_excel(source := Path(f"multipliers{suffix}"), index=False)
    found = es_dss.load_scenarios(street, source).table
    assert found["weight"].tolist() == [0.75, 0.25]
    assert found["load_kw"]["b"] == pytest.approx(3 * found["load_kw"]["2024-01-01"])


@pytest.mark.long
def test_a_study_knows_its_runs_by_the_readings(write):
    asked = {"feeders": write(VALLEY), "springs": 1, "scenarios": "meters.csv", "steps": 4}
    done = []
    for frame in (readings(), readings(), 1.01 * readings()):
        frame.to_csv("meters.csv")
        es_dss.run_study(asked, "study", progress=lambda count, _: done.append(count))
    assert done == [0, 1, 1, 0, 1]


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    ["assess", "hosting --shape sun", "optimize --springs 1 --steps 4", "simulate --samples 2"],
)
def test_every_page_gives_real_dates(cli, command):
    times = pd.date_range("2024-03-30 07:00", periods=80, freq="h", tz="Europe/London", name="time")
    frame = pd.DataFrame({"load.north6a": 1.0}, times.tz_localize(None))
    frame.loc["2024-04-01 19:00"] = 15
    frame.to_csv("meters.csv")
    done = cli(*command.split(), "lv-pv", "--scenarios", "meters.csv")
    assert done.status == 0 and "1 change of daylight saving time" in done.out
    said = "on 2024-04-01 19:00" if command[0] in "ao" else "2024-03-30 06:00 to 2024-04-02 15:00"
    assert said in Path("results/report.html").read_text()
    if command == "assess":
        steps = pd.read_csv("results/steps.csv", parse_dates=["time"])
        assert (steps["time"] == frame.index).all()
        assert "2024-04-01 19:00" in set(pd.read_csv("results/violations.csv")["worst_time"])


def test_a_plot_has_the_time_of_day_and_the_date(street):
    frame = readings("2024-07-02 07:00").set_axis(street.sites["loads"][:7], axis=1) / 1000
    ax = es_dss.plot_assessment(es_dss.assess(street, scenarios=frame))
    assert ax.get_xlabel() == "Time of day, from 2024-07-02"
    assert ax.xaxis.get_major_formatter()(ax.lines[0].get_xdata()[0]) == "07:00"


def stepped_pu(count, *files):
    """[step, node], with only Solve after the files."""
    plain.redirect(*files)
    assert dss.Solution.Number() == count
    plain.run("set number=1 tolerance=1e-9 maxiterations=100")
    return np.array([plain.run("solve") or dss.Circuit.AllBusMagPu()[3:] for _ in range(count)])


@pytest.mark.first_case
@pytest.mark.parametrize("text", [VALLEY, REGULATED], ids=["plain", "regulated"])
@pytest.mark.parametrize("start", ["2024-07-02 00:00", "2024-07-02 00:30"])
@pytest.mark.few_cases(2)
@pytest.mark.long
def test_plain_opendss_runs_the_period_from_the_export(cli, write, text, start):
    master, frame = write(text), readings(start, 20)
    design = "device,site,kva,nclp,ves,controls\nspring,farm.3,,0.5,0.4,respond\n"
    design += "statcom,farm.1,90,,,respond\nvolt_var,roof,,,,respond"
    options = "--scenarios", write(frame.to_csv(), "meters.csv"), "--design", write(design, "d.csv")
    done = cli("export", master, *options)
    assert done.status == 0 and "design.dss is up to" not in done.err
    assert cli("assess", master, *options, "--out", "ours").status == 0
    steps = pd.read_csv("ours/steps.csv")
    check(steps[:20], stepped_pu(20, master, "results/profiles.dss"))
    check(steps[20:], stepped_pu(20, master, "results/profiles.dss", "results/design.dss"), 1e-4)


@pytest.mark.long
def test_a_plan_on_readings_holds_in_plain_opendss(cli, write):
    master, meters = write(REGULATED), write((readings(count=20) * 1.5).to_csv(), "meters.csv")
    command = "plan", master, "--full", "--devices", "setpoint,statcom", "--band-pu", 0.985, 1.04
    assert cli(*command, "--scenarios", meters).status == 0
    assert es_dss.load_plan("results").within_limits
    before, after = (
        stepped_pu(20, master, "results/profiles.dss", *more)
        for more in ([], ["results/design.dss"])
    )
    assert before.min() < 0.985 - 1e-3 < 0.985 - 1e-4 < after.min() < after.max() < 1.04 + 1e-4
    cli("plan", master, "--devices", "statcom")
    assert not Path("results/profiles.dss").exists()
    own = write("! The user's own", "results/profiles.dss")
    assert cli("plan", master, "--devices", "statcom").status == 0 and own.exists()
