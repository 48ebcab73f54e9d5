"""The heaters' model, against plain OpenDSS and against its own definition."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plain_heaters import PERCENT, WATCHED, Street

import es_dss
from es_dss.model.conditions import Clock
from es_dss.powerflow import samples
from es_dss.simulation.draws import random_draws
from es_dss.simulation.intervals import counts_differ, mean_of, share_of
from es_dss.simulation.period import Period
from es_dss.simulation.setting_up import Setup

CASES = Path(__file__).parents[1] / "cases" / "heaters"
GIVEN = {"heaters": CASES / "heaters.csv", "draws": CASES / "draws.csv"}
LIMITS = dict.fromkeys(["lowest_pu", "highest_pu"], 1e-5) | {"hours_outside": 1e-3}
LIMITS |= {"pu_hours_outside": 1e-4}
LIMITS |= dict.fromkeys(["heater_kwh", "unmet_kwh", "stored_kwh", "series_kva"], 0.002)


def assert_agrees(row, theirs):
    assert dict(row[list(LIMITS)]) == {
        name: pytest.approx(theirs[name], abs=limit) for name, limit in LIMITS.items()
    }


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("files", "figures"),
    [
        ("", (0.90527, 1.08341, 9.083, 0.42292, 153.708, 0, -0.312, 0)),
        ("springs", (0.92849, 1.08300, 7.917, 0.26715, 153.585, 0, -0.395, 17.704)),
        ("timers", (0.94213, 1.07678, 8.333, 0.16348, 157.062, 0.031, 0.177, 0)),
        ("statcoms", (0.91036, 1.06634, 4.250, 0.10376, 154.443, 0, 0.397, 0)),
        ("timers statcoms", (0.95233, 1.06075, 1.083, 0.00943, 157.362, 0, 0.461, 0)),
        ("back-to-back", (0.94640, 1.05295, 2.167, 0.00529, 154.130, 0, 0, 37.884)),
    ],
)
def test_the_figures_of_a_separate_loop_in_opendss(street, day, files, figures):
    design = [row for name in files.split() for row in es_dss.read_design(CASES / f"{name}.csv")]
    run = es_dss.simulate(street, design or None, scenarios=day, **GIVEN)
    assert run.samples["state"].tolist() == ["base", "design"][: 1 + bool(design)]
    assert_agrees(run.samples.iloc[-1], dict(zip(LIMITS, figures, strict=True)))
    assert run.check.max_error_pu < 1e-6


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.long) for k in (1, 2, 3))])
@pytest.mark.few_cases(2)
def test_random_four_wire_split_phase_and_medium_voltage_sites(write, seed):
    made = Street(seed)
    run = es_dss.simulate(
        es_dss.load_feeder(write(made.text)),
        write(made.design_csv(), "design.csv"),
        heaters=pd.DataFrame(made.heaters),
        draws=pd.DataFrame({"minute": range(5, 1445, 5), **made.draws}),
        droop=es_dss.Droop(*made.droop),
        band_pu=(0.98, 1.02),
        monitor=list(WATCHED),
    )
    theirs = made.day(0.98, 1.02)
    assert theirs["pu_hours_outside"] > 0.01 and theirs["series_kva"] > 1
    assert_agrees(run.samples.iloc[-1], theirs)


def test_the_tanks_energy_balances(street, day):
    class Metered(es_dss.HeaterControl):
        lost_kwh = 0

        def update(self, now, outcome):
            if not now.warming_up:
                self.lost_kwh += (0.002 * (now.tank_c - 20)).sum(axis=1) * now.step_h

    heaters = pd.DataFrame({"site": street.sites.index, "litres": 40})
    run = es_dss.simulate(
        street, heaters=heaters, scenarios=day, samples=5, control=(m := Metered())
    )
    base, own = (
        rows.iloc[:, 1:].reset_index(drop=True) for _, rows in run.samples.groupby("state")
    )
    delivered = own["demand_kwh"] - own["unmet_kwh"]
    assert own["unmet_kwh"].min() > 0.5
    assert list(own["heater_kwh"]) == pytest.approx(
        list(delivered + m.lost_kwh + own["stored_kwh"])
    )
    pd.testing.assert_frame_equal(base, own)


def test_the_draws_statistics(street):
    heaters, n = Setup(street).heaters, 2000
    warm_up, draws = random_draws(heaters, Period(Clock("daily", 48, 60, 1440)), n, seed=3)
    daily = np.bincount(draws.tank * n + draws.sample, draws.litres).reshape(-1, n)
    assert daily.mean() == pytest.approx(160, rel=0.01)
    # A compound Poisson sum: 8 draws, whose mean square is 20²·(1 + 1/4).
    assert daily.var() == pytest.approx(8 * 500, rel=0.03)
    assert (draws.litres.mean(), draws.litres.std()) == pytest.approx((20, 10), rel=0.02)
    by_hour = np.add.reduceat(draws.litres, draws.first[:-1:60])
    assert list(100 * by_hour / by_hour.sum()) == pytest.approx(PERCENT, abs=0.2)
    assert abs(np.corrcoef(daily)[np.triu_indices(18, 1)]).max() < 0.1
    assert len(warm_up.litres) != len(draws.litres)


def test_a_sample_is_the_same_among_any_others_and_with_any_design(street, day):
    design = [es_dss.BackToBack("north6.2", 1), es_dss.Rephase("load.north5a", 2)]
    few, many = (es_dss.simulate(street, design, scenarios=day, samples=n).samples for n in (3, 20))
    pd.testing.assert_frame_equal(few, many[many["sample"] <= 3].reset_index(drop=True))
    assert few["demand_kwh"][:3].tolist() == few["demand_kwh"][3:].tolist()
    other = es_dss.simulate(street, scenarios=day, samples=3, seed=2).samples
    assert not set(other["demand_kwh"]) & set(few["demand_kwh"])


def test_a_heater_moves_with_its_load(street, day, write):
    moved = write(f'redirect "{street.path}"\nedit load.north6b bus1=north6.1')
    ours = es_dss.simulate(street, [es_dss.Rephase("load.north6b", 1)], scenarios=day, **GIVEN)
    heaters = pd.read_csv(GIVEN["heaters"]).replace("north6.3", "north6.1")
    theirs = es_dss.simulate(es_dss.load_feeder(moved), heaters=heaters, draws=GIVEN["draws"])
    assert_agrees(ours.samples.iloc[-1], theirs.samples.iloc[0])


@pytest.mark.first_case
@pytest.mark.parametrize("slope", [300, 10_000])
def test_a_steep_droop_settles(street, day, slope):
    design = [*es_dss.read_design(CASES / "springs.csv"), es_dss.Statcom("north3.3", 5, 1, 0.002)]
    run = es_dss.simulate(street, design, scenarios=day, droop=es_dss.Droop(slope=slope), **GIVEN)
    assert run.check.max_error_pu < 1e-6
    assert run.samples["lowest_pu"][1] > run.samples["lowest_pu"][0] + 0.005


@pytest.mark.parametrize(
    "sites", [["north4.1"], ["north4.1", "north5.1", "north6.2", "north6.3", "north2.1"]]
)
def test_springs_settle_where_a_higher_voltage_makes_them_draw_less(street, day, sites):
    design, droop = [es_dss.Spring(site, 1, 0.95) for site in sites], es_dss.Droop(slope=20)
    run = es_dss.simulate(street, design, scenarios=day, droop=droop, samples=400)
    assert run.check.max_error_pu < 1e-6


def test_opendss_catches_a_power_flow_that_stopped_short(street, day, monkeypatch):
    monkeypatch.setattr(samples, "TOLERANCE_PU", 1e-3)
    with pytest.raises(es_dss.CrossCheckError, match="sample 1, step"):
        es_dss.simulate(street, scenarios=day, **GIVEN)


def test_several_days_with_a_regulator(write):
    shape = [0.3 + hour % 24 / 40 + hour / 1000 for hour in range(72)]
    feeder = es_dss.load_feeder(
        write(f"""redirect "{es_dss.load_feeder("ieee13").path}"
        new loadshape.days npts=72 interval=1 mult={shape}
        batchedit load..* yearly=days""")
    )
    heaters = pd.DataFrame({"site": ["675.1", "646.2.3"], "count": [40, 20]})
    run = es_dss.simulate(feeder, heaters=heaters, scenarios="yearly", samples=4, band_pu=(0.9, 1))
    assert len(run.scenarios.series.positions) > 2 and run.check.max_error_pu < 1e-6
    assert run.samples["days_with_violation"].tolist() == [3] * 4
    assert run.samples["demand_kwh"].mean() == pytest.approx(180 * 160 * 35 * 1.163e-3, rel=0.05)


def test_a_plan_for_steady_loads_leaves_the_band_on_real_heaters(street, day):
    plan = es_dss.plan(street, scenarios=day, devices="statcom")
    lowest_pu = es_dss.simulate(street, plan.devices, scenarios=day, **GIVEN).samples["lowest_pu"]
    assert plan.within_limits and lowest_pu[1] == pytest.approx(0.9125, abs=2e-4)


@pytest.mark.first_case
@pytest.mark.parametrize("controls", [False, True])
def test_the_controls_settle_as_in_an_assessment(write, controls):
    master = f"""redirect "{es_dss.load_feeder("ieee13").path}"
    new loadshape.day npts=2 interval=12 mult=[0.5 1]
    batchedit load..* daily=day"""
    feeder = es_dss.load_feeder(write(master))
    design = [es_dss.Capacitor("675", 900, 3), es_dss.Tap("xfm1", 0.975)]
    tiny = pd.DataFrame([{"site": "634.1", "kw": 0.001, "litres_per_day": 0, "loss_w_per_k": 0}])
    run = es_dss.simulate(feeder, design, heaters=tiny, samples=1, controls=controls)
    steps = es_dss.assess(feeder, design, scenarios="daily", controls=controls).steps
    highest_pu = steps.groupby("state")["highest_pu"].max().tolist()
    assert run.samples["highest_pu"].tolist() == pytest.approx(highest_pu, abs=1e-6)


def test_a_converter_is_rated_and_priced_for_its_worst_sample(street, day, write):
    heaters = pd.DataFrame({"site": ["north6.2", "north6.3", "south1.1"], "count": [1, 2, 3]})
    design = [es_dss.Spring("north6.2", 1, 0.4), es_dss.BackToBack("north6.3", 2)]
    design += [es_dss.Timer("south1.1", "1-5"), es_dss.Statcom("north5.1", 3)]
    run = es_dss.simulate(street, design, heaters=heaters, scenarios=day, samples=8)
    kva = run.devices["series_kva"]
    assert kva.sum() > run.samples["series_kva"].max() > 0.8 * kva.sum()
    costs = [500 + 150 * kva[0], 1000 + 150 * (kva[1] + 4), 450, 950]
    assert run.devices["cost"].tolist() == pytest.approx(costs)
    prices = write("device,fixed_cost,cost_per_kva,step_kva\ntimer,9,,\nstatcom,1,10,2", "p.csv")
    run = es_dss.simulate(street, design, heaters=heaters, scenarios=day, samples=1, prices=prices)
    assert run.devices["cost"].fillna(-1).tolist() == [-1, -1, 27, 41]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("timer,north6.3,,1-5,\ntimer,north6.2,,1-5,", "row 3: north6.2 has no heater"),
        ("spring,north1.1,0.4,,", "row 2: north1.1 has no heater"),
        ("spring,nort6.3,0.4,,", r"row 2: .*Did you mean north6\.3"),
        ("timer,north6.3,,1-5,\nback_to_back,north6.3,,,1", "row 3: north6.3 has a timer already"),
        ("statcom,nowhere.1,,,1", "row 2: lv-pv has no live phase node"),
    ],
)
def test_a_device_that_does_not_fit_is_named_with_its_row(street, write, rows, said):
    design = write(f"device,site,ves,value,kva\n{rows}", "design.csv")
    with pytest.raises(es_dss.InputError, match=said):
        es_dss.simulate(street, design, heaters=pd.DataFrame({"site": ["north6.3"]}))


def test_scenarios_need_a_clock_and_samples_must_fit(street, write):
    with pytest.raises(es_dss.InputError, match="needs a clock"):
        es_dss.simulate(street, scenarios=write("name,weight,load,generation\na,1,1,1", "s.csv"))
    with pytest.raises(es_dss.InputError, match="fit in 2 GB"):
        es_dss.simulate(street, samples=10**6)
    # The draws take more room than the tanks do.
    thirsty = pd.DataFrame({"site": ["north6.2"], "count": 20, "litres_per_day": 640})
    with pytest.raises(es_dss.InputError, match="fit in 2 GB"):
        es_dss.simulate(street, heaters=thirsty, samples=20_000)


@pytest.mark.parametrize(
    ("column", "value", "said"),
    [
        ("kw", 0.1, "too small"),
        ("litres", 10, "too small"),
        ("count", 9, "larger"),
        ("kw", 30, "larger"),
    ],
)
def test_a_doubtful_heater_is_named(street, day, column, value, said):
    heaters = pd.DataFrame({"name": ["a", "b"], "site": ["north1.1", "south1.1"]})
    with pytest.warns(es_dss.FeederWarning, match=f"The heater b is {said}"):
        es_dss.simulate(street, heaters=heaters.assign(**{column: [None, value]}), scenarios=day)


@pytest.mark.filterwarnings("error")
def test_assumed_heaters_are_said_to_be(street, day):
    (note,) = es_dss.simulate(street, scenarios=day, samples=20).notes
    assert "18 heaters of 3 kW and 200 litres are assumed" in note


def test_the_intervals_are_the_textbook_ones():
    assert mean_of(np.array([1.0, 2, 3, 6])) == pytest.approx((3, -0.4374, 6.4374), abs=1e-4)
    assert share_of(np.array([1] * 81 + [0] * 182), 1)[1:] == pytest.approx(
        (0.2553, 0.3662), abs=1e-4
    )
    assert share_of(np.zeros(20), 1)[1:] == pytest.approx((0, 0.1611), abs=1e-4)
    assert counts_differ(np.ones(6), np.zeros(6)) and not counts_differ(np.ones(5), np.zeros(5))


def test_the_interval_of_several_days_leaves_out_what_differs_between_the_days():
    random, chances = np.random.default_rng(1), np.array([0, 0, 0.1, 0.3, 0.95, 1, 1])
    counts = (random.random((1000, 40, 7)) < chances).sum(axis=2)
    _, low, high = np.transpose([share_of(days, 7) for days in counts])
    assert 0.925 < ((low <= chances.mean()) & (chances.mean() <= high)).mean() < 0.97


@pytest.mark.parametrize("hours", [["22-3 13-16"], ["22-3,13-16"], ["22:00 to 3", "13,0-16"]])
def test_a_timer_has_several_windows_for_one_price(street, day, hours):
    class ByHand(es_dss.HeaterControl):
        on = False

        def act(self, now):
            return self.switched(now), 0, 0

        def switched(self, now):
            target_c = 75 if now.hour > 22 or now.hour < 3 or 13 < now.hour < 16 else 50
            return now.tank_c < np.where(self.on, target_c, target_c - 5)

        def update(self, now, outcome):
            self.on = self.switched(now)

    same = {"heaters": pd.DataFrame({"site": ["north6.2"]}), "scenarios": day, "samples": 3}
    run = es_dss.simulate(street, [es_dss.Timer("north6.2", own) for own in hours], **same)
    theirs = es_dss.simulate(street, control=ByHand(), **same)
    assert_agrees(run.samples.iloc[-1], theirs.samples.iloc[-1])
    assert run.cost == 150


def test_the_record_adds_up_to_the_samples_figures(street, day):
    heaters = pd.DataFrame({"site": ["north6.2", "north6.3"], "count": [1, 2], "litres": 40})
    design, names = [es_dss.BackToBack("north6.2", 2)], ["v_pu", "element_kw", "kvar", "unmet_kwh"]
    same = {"heaters": heaters, "scenarios": day, "monitor": list(heaters["site"]), "samples": 3}
    run = es_dss.simulate(street, design, record=[*names, "temperature_c"], **same)
    record, samples = run.record, run.samples.set_index(["state", "sample"])
    assert list(record["heater"][:3]) == ["north6.2", "north6.3 #1", "north6.3 #2"]
    assert (len(record), record["step"].max(), record["hour"].max()) == (2 * 288 * 3 * 3, 288, 24)
    by_sample = record.groupby(["state", "sample"], observed=True)
    assert list(by_sample["v_pu"].min()) == pytest.approx(list(samples["lowest_pu"]), abs=1e-6)
    assert list(by_sample["element_kw"].sum() / 12) == pytest.approx(list(samples["heater_kwh"]))
    assert list(by_sample["unmet_kwh"].sum()) == pytest.approx(list(samples["unmet_kwh"]))
    own = record.query("state == 'design' and heater == 'north6.2'")
    assert list(own["kvar"]) == pytest.approx(list(2 * ((own["v_pu"] - 1) / 0.04).clip(-1, 1)))
    assert samples["unmet_kwh"].max() > 0 and record["temperature_c"].min() < 45


def test_a_record_that_is_unknown_or_too_large_is_refused(street, day):
    with pytest.raises(es_dss.InputError, match="Did you mean v_pu"):
        es_dss.simulate(street, scenarios=day, record="vpu")
    with pytest.raises(es_dss.InputError, match="51,840,000 rows"):
        es_dss.simulate(street, scenarios=day, record=["v_pu"], samples=10_000)
