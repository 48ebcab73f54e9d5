"""A user's control as a kind of device."""

import pickle

import numpy as np
import pandas as pd
import pytest
from campaigns import extended

import es_dss
from es_dss.simulation.fitting import shunts_of
from es_dss.simulation.search.screen import Screen

PRICES = pd.DataFrame(
    [("my_spring", 500, 150), ("spring", 500, 150), ("timer", 150, 0), ("var_box", 500, 150)],
    columns=["device", "fixed_cost", "cost_per_kva"],
)


class MySpring(es_dss.HeaterDevice):
    bounds, is_spring = {"ves": (0.1, 0.9), "slope": (5, 15)}, True

    def act(self, now):
        s = np.clip(self.slope * (now.v_pu - 1), -self.ves, self.ves) / now.v_pu * now.on
        k = np.sqrt(1 - s**2) * now.on
        return k, now.heaters.kw * now.v_pu**2 * k * s, 0, now.v_pu * s


class VarBox(es_dss.HeaterDevice):
    bounds = {"most": (0, 4)}

    def act(self, now):
        return now.on, self.most * ((now.v_pu - 1) / 0.04).clip(-1, 1), 0


def test_written_by_hand_they_fare_and_cost_as_the_built_in_ones(street, day, write):
    rest = [es_dss.Timer("north5.1", "10-15"), es_dss.Spring("north4.1", 1, 0.3)]
    prices = pd.concat([PRICES, PRICES[-1:].assign(device="statcom")])
    own = [MySpring("north6.2", ves=0.4), MySpring("north6.3", ves=0.7), VarBox("north5.3", most=3)]
    theirs = [es_dss.Spring(row.site, 1, row.ves) for row in own[:2]]
    theirs += [es_dss.Statcom("north5.3", 3)]
    one, other = (
        es_dss.simulate(street, design + rest, scenarios=day, samples=3, prices=prices)
        for design in (own, theirs)
    )
    pd.testing.assert_frame_equal(one.samples, other.samples, atol=1e-5)
    rated = ["series_kva", "shunt_kva", "cost"]
    pd.testing.assert_frame_equal(one.devices[rated], other.devices[rated], atol=1e-3)
    assert np.isnan(es_dss.simulate(street, own, scenarios=day, samples=1).cost)
    row = es_dss.read_design(write("device,site,value\nMy springs,north6.2,ves=0.4", "d.csv"))
    assert row == own[:1]


def test_a_batch_of_designs_gives_each_its_own_figures_and_the_screen_is_near(street, day):
    same = {"scenarios": day, "samples": 4, "prices": PRICES}
    problem = pickle.loads(pickle.dumps(es_dss.HeaterDesignProblem(street, **same)))
    x = np.random.default_rng(1).random((12, problem.n_var))
    exact = problem.evaluate(x)[0]
    for own, figures in zip(x[:2], exact, strict=False):
        run = es_dss.simulate(street, problem.decode(own), **same)
        assert {MySpring, VarBox} & {type(row) for row in run.design}
        mean = run.summary["mean"]["design", "pu_hours_outside"]
        assert (run.cost, mean) == pytest.approx(figures, rel=1e-4)
    choices = list(map(problem.genes.decode, x))
    screen = Screen(problem.space.model, shunts_of([]))
    estimate = problem.values(choices, screen.figures(*problem.rows_of(choices))[0])
    assert estimate[:, 0] == pytest.approx(exact[:, 0], rel=0.06)
    assert np.corrcoef(estimate[:, 1], exact[:, 1])[0, 1] > 0.9


def test_it_is_placed_as_the_built_in_one_is(street, day):
    same = {"scenarios": day, "samples": 2}
    own = es_dss.HeaterPlacementProblem(street, 2, device=MySpring, settings={"ves": 0.3}, **same)
    theirs = es_dss.HeaterPlacementProblem(street, 2, device="spring", ves=0.3, **same)
    x = np.random.default_rng(1).uniform(0, 18, (5, 2))
    assert own.evaluate(x)[0] == pytest.approx(theirs.evaluate(x)[0], abs=1e-5)
    assert own.decode([0, 1])[0] == MySpring(own.sites[0], "slope=10, ves=0,3")


@pytest.mark.long
@extended
def test_the_trade_off_sizes_it_and_its_files_give_the_figures_again(street, day):
    heaters = pd.DataFrame({"site": ["north5.1", "north6.2", "north6.3"]})
    same = {"heaters": heaters, "scenarios": day, "samples": 8, "prices": PRICES}
    found = es_dss.tradeoff(street, devices=[VarBox, "my_spring"], max_cost=2500, **same)
    assert list(found.break_even) == ["my_spring"] and found.break_even["my_spring"] < 1
    assert {type(row) for row in found.design} == {VarBox} and found.cost == 2 * (500 + 150 * 4)
    es_dss.write_tradeoff(found, "out")
    assert es_dss.simulate(street, "out/design.csv", **same).cost == pytest.approx(found.cost)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: VarBox("a.1", most=9), "most at a.1 is 9. Give 0 to 4"),
        (lambda: VarBox("a.1", mots=1), "Did you mean most"),
        (lambda: VarBox("a.1", "3"), "Write them as a=1"),
        (lambda: type("Timer", (es_dss.HeaterDevice,), {}), "timer is built in"),
        (lambda: type("Bad", (VarBox,), {"__init__": print}), "cannot have an __init__"),
        (lambda: type("Bad", (VarBox,), {"bounds": {"a": (2, 1)}}), "the lower first"),
        (lambda: type("Bad", (VarBox,), {"bounds": {"act": (1, 2)}}), "cannot have a setting"),
    ],
)
def test_wrong_settings_are_refused(make, said):
    with pytest.raises(es_dss.InputError, match=said):
        make()


def test_it_excludes_the_other_devices_on_its_heater_and_needs_a_price(street, day):
    with pytest.raises(es_dss.InputError, match="has a var box already"):
        es_dss.simulate(street, [VarBox("north6.2"), es_dss.Timer("north6.2", "1-2")])
    with pytest.raises(es_dss.InputError, match="no row for a var_box"):
        es_dss.tradeoff(street, scenarios=day, devices=VarBox)
    with pytest.raises(es_dss.InputError, match="only 'es-dss simulate'"):
        es_dss.assess(street, [VarBox("north6.2")])


LAWS = {
    "curve": lambda v: np.interp(v, [0.94, 0.98, 1.02, 1.06], [-2, 0, 0, 2]),
    "smooth": lambda v: 2 * np.tanh(20 * (v - 1)) + np.exp(v) - v**1.5 + np.square(v) ** 0.5,
    "dead band": lambda v: 40 * np.sign(v - 1) * np.maximum(abs(v - 1) - 0.02, 0),
    "branches": lambda v: np.where(v >= 1, 30 * (v - 1), -(1 - v) * 50).clip(max=1.5),
    "beyond the sweep": lambda v: 30 * np.log(v),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_law_in_the_compiled_sweep_is_the_same_as_in_python(street, day, name):
    calls, heaters = [], pd.DataFrame({"site": ["north6.2", "north5.1"]})

    def act(_, now):
        calls.append(now.step)
        return now.on * (now.v_pu * now.heaters.kw / 3).clip(0.9, 1), LAWS[name](now.v_pu), 0.1

    same = {"heaters": heaters, "scenarios": day, "samples": 2}
    device = type("Shaped", (es_dss.HeaterDevice,), {"act": act})
    ours = es_dss.simulate(street, [device(site) for site in heaters["site"]], **same)
    assert (len(calls) == 2 * 2 * 288) == (name != "beyond the sweep")
    control = type("Plain", (es_dss.HeaterControl,), {"act": act})()
    theirs = es_dss.simulate(street, control=control, **same)
    pd.testing.assert_frame_equal(ours.samples, theirs.samples, atol=1e-6)


@pytest.mark.parametrize(
    ("act", "error", "said"),
    [
        (lambda now: (now.on * (now.v_pu > 0.96), 0, 0), es_dss.ConvergenceError, "not settle"),
        (lambda now: (now.on, np.nan * now.v_pu, 0), es_dss.InputError, "kvar of NaN"),
        (lambda now: (now.on, np.ones(99), 0), es_dss.InputError, r"shape \(99,\)"),
    ],
)
def test_a_faulty_law_stops_a_search_and_is_named(street, day, act, error, said):
    device = type("Faulty", (es_dss.HeaterDevice,), {"act": lambda _, now: act(now)})
    problem = es_dss.HeaterPlacementProblem(street, 18, device=device, scenarios=day, samples=2)
    with pytest.raises(error, match=f"Faulty.act .*{said}"):
        problem.evaluate(problem.xl)
