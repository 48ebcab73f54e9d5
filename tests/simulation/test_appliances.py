"""Rooms, small tanks, and appliances of a user's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from plain_heaters import WATCHED, Rooms
from test_simulate import CASES, assert_agrees

import es_dss


class Watcher(es_dss.HeaterControl):
    """A plain thermostat that keeps what it saw."""

    def __init__(self):
        self.seen = []

    def update(self, now, outcome):
        self.seen.append(now)


class Pump(es_dss.Appliance):
    """It asks for its `share` of the power, at random half of the time."""

    columns = {"kw": 1.0, "share": 1.0}

    def thermostat(self, now):
        self.wanted_kw = now.heaters.kw * now.heaters.share * (now.random() < 0.5)
        return self.wanted_kw / now.heaters.kw

    def step(self, now, kw):
        return np.where(kw > 0, 0, self.wanted_kw * now.step_h)


@pytest.mark.first_case
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_rooms_agree_with_a_loop_in_opendss_under_every_device(write, seed):
    made, watcher = Rooms(seed), Watcher()
    feeder, outdoor = es_dss.load_feeder(write(made.text)), {"hour": range(0, 25, 6)}
    same = {"heaters": pd.DataFrame(made.heaters), "samples": 1, "band_pu": (0.98, 1.02)}
    same |= {"outdoor": pd.DataFrame(outdoor | {"outdoor_c": made.outdoor}), "monitor": [*WATCHED]}
    design = write(made.design_csv(), "design.csv")
    run = es_dss.simulate(feeder, design, droop=es_dss.Droop(*made.droop), **same)
    es_dss.simulate(feeder, control=watcher, **same)
    theirs = made.day(
        0.98, 1.02, zip(watcher.seen[0].tank_c[0], watcher.seen[0].on[0], strict=True)
    )
    assert theirs["pu_hours_outside"] > 0.01 and theirs["series_kva"] > 1
    assert theirs["unmet_kwh"] > 0.01
    assert_agrees(run.samples.iloc[-1], theirs)


def test_the_rooms_energy_balances_and_they_do_not_switch_together(street, day):
    rooms, watcher = pd.DataFrame({"site": street.sites.index, "kind": "Room"}), Watcher()
    run = es_dss.simulate(street, heaters=rooms, scenarios=day, samples=20, control=watcher)
    own, counted = run.samples.query("state == 'design'"), watcher.seen[288:]
    lost_kwh = sum(0.06 * (now.tank_c - 2).sum(axis=1) / 12 for now in counted)
    assert list(own["heater_kwh"]) == pytest.approx(list(lost_kwh + own["stored_kwh"]))
    assert list(own["demand_kwh"]) == pytest.approx([18 * 0.06 * 19 * 24] * 20)
    share_on = [now.on.mean() for now in watcher.seen]
    assert 0.4 < min(share_on) < max(share_on) < 0.75


@pytest.mark.long
def test_kinds_mix_and_each_keeps_its_own_chance(street, day):
    kinds = ["tank", "room", Pump, "tank", "room", "pump"]
    heaters = pd.DataFrame({"site": street.sites.index[6:12], "kind": kinds})
    same = {"heaters": heaters, "scenarios": day}
    problem = pickle.loads(pickle.dumps(es_dss.HeaterDesignProblem(street, samples=3, **same)))
    x = np.random.default_rng(1).random((3, problem.n_var))
    for own, (cost, pu_hours) in zip(x, problem.evaluate(x)[0], strict=True):
        few, many = (
            es_dss.simulate(street, problem.decode(own), samples=n, **same) for n in (3, 5)
        )
        mean = few.summary["mean"]["design", "pu_hours_outside"]
        assert (few.cost, mean) == pytest.approx((cost, pu_hours), rel=1e-4)
        first = many.samples.query("sample <= 3").reset_index(drop=True)
        pd.testing.assert_frame_equal(few.samples, first)


def test_an_own_appliance_enters_every_figure_and_a_timer_cuts_it_off(street, day):
    heaters = pd.DataFrame({"site": ["south1.1"], "kind": "pump", "kw": 2, "share": 0.5})
    design = [es_dss.Timer("south1.1", "0-6")]
    run = es_dss.simulate(street, design, heaters=heaters, scenarios=day, samples=20)
    base, timed = (run.summary["mean"][state] for state in ("base", "design"))
    assert (base["heater_kwh"], base["peak_kw"]) == pytest.approx((12, 1), rel=0.08)
    assert (base["unmet_kwh"], base["demand_kwh"]) == (0, pytest.approx(base["heater_kwh"]))
    assert (timed["heater_kwh"], timed["unmet_kwh"]) == pytest.approx((3, 9), rel=0.08)
    assert "The kind pump is your own" in es_dss.write_simulation(run, "out")[-1].read_text("utf-8")


@pytest.mark.parametrize(
    ("method", "value", "said"),
    [
        ("step", lambda now: np.nan if now.step == 9 else 0, "step at step 10 .* unmet of NaN"),
        ("step", lambda now: None, "step at step 1 .* not real numbers"),
        ("thermostat", lambda now: np.ones(5), r"thermostat at step 1 .* shape \(5,\).* \(2, 1\)"),
        ("thermostat", lambda now: 3, "thermostat at .* share of 3 for the heater north1.1"),
        ("expected_kw", lambda now: np.inf, "expected_kw at step 1 .* power of inf"),
    ],
)
def test_a_wrong_answer_is_named_with_its_step(street, day, method, value, said):
    type("Faulty", (Pump,), {method: lambda _, now, *kw: value(now), "__module__": __name__})
    heaters = pd.DataFrame({"site": ["north1.1"], "kind": "faulty"})
    with pytest.raises(es_dss.InputError, match=f"Faulty.{said}"):
        es_dss.simulate(street, heaters=heaters, scenarios=day, samples=2)


@pytest.mark.long
def test_a_small_tank_gets_shorter_steps_or_the_step_is_blamed():
    house, tank = es_dss.load_feeder(CASES / "house.dss"), pd.read_csv(CASES / "small-tank.csv")
    run = es_dss.simulate(house, heaters=tank, draws=CASES / "small-tank-draws.csv")
    # From the same tank in steps of a second.
    assert run.samples[["heater_kwh", "unmet_kwh"]].iloc[0].tolist() == pytest.approx(
        [4.25, 0], abs=0.1
    )
    with pytest.raises(es_dss.InputError, match="a would need steps of"):
        es_dss.simulate(house, heaters=tank.assign(kw=100))


def test_shorter_steps_keep_the_random_draws(street, day):
    heaters = pd.DataFrame({"site": ["north1.1", "north6.2"], "litres": 200})
    usual, short = (
        es_dss.simulate(street, heaters=own, scenarios=day, samples=3)
        for own in (heaters, heaters.assign(litres=[200, 20]))
    )
    assert short.base.model.period.splits == 5
    assert list(short.samples["demand_kwh"]) == pytest.approx(list(usual.samples["demand_kwh"]))


def test_a_column_of_text_is_refused_with_its_class():
    with pytest.raises(es_dss.InputError, match="has a default that is no number"):
        type("Labelled", (Pump,), {"columns": {"label": "x"}})
