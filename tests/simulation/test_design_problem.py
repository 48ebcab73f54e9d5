"""HeaterDesignProblem, its search, and the screen that guides that."""

import pickle

import numpy as np
import pandas as pd
import pytest
from plain_heaters import Street
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize

import es_dss
from es_dss.simulation.fitting import shunts_of
from es_dss.simulation.search.fronts import front_of, most_useful
from es_dss.simulation.search.screen import Screen


@pytest.mark.first_case
@pytest.mark.parametrize("seed", [5, 6, 7])
@pytest.mark.few_cases(1)
@pytest.mark.long
def test_every_row_is_a_design_that_fares_as_in_a_simulation_of_its_own(write, seed):
    made = Street(seed)
    feeder, heaters = es_dss.load_feeder(write(made.text)), pd.DataFrame(made.heaters)
    same = {"heaters": heaters, "samples": 3, "seed": 4, "band_pu": (0.98, 1.02)}
    problem = es_dss.HeaterDesignProblem(feeder, **same)
    x = np.vstack([problem.xl, problem.xu, np.random.default_rng(seed).random((3, problem.n_var))])
    f, g = problem.evaluate(x)
    assert f[0].tolist() == [0, problem.base_objective] and (g[0] <= 0).all()
    for own, (cost, pu_hours), (unmet, loading, unusable) in zip(x[1:], f[1:], g[1:], strict=True):
        run = es_dss.simulate(feeder, problem.decode(own), **same)
        base, design = run.by_state.values()
        assert (cost, unusable) == (pytest.approx(run.cost, rel=1e-5), -1)
        assert pu_hours == pytest.approx(design.by_sample["pu_hours_outside"].mean(), abs=1e-4)
        rise = (design.unmet_kwh - base.unmet_kwh) / base.demand_kwh
        assert unmet == pytest.approx(rise.max() - 0.01, abs=1e-6)
        before, after = (each.by_sample["loading_percent"].mean() for each in (base, design))
        assert loading == pytest.approx(after / max(before, 100) - 1, abs=1e-5)


def test_sizes_keep_to_the_price_list_and_a_stated_droop_stays(street, day, write):
    rows = "statcom,1,1,1.5,5\nspring,1,1,0.5,1"
    prices = write(f"device,fixed_cost,cost_per_kva,step_kva,max_kva\n{rows}", "p.csv")
    given = {"scenarios": day, "samples": 2, "prices": prices, "droop": {"slope": 12}}
    problem = es_dss.HeaterDesignProblem(street, **given)
    x = np.random.default_rng(1).random((30, problem.n_var))
    designs = list(map(problem.decode, x))
    assert {getattr(row, "kva", 3) for rows in designs for row in rows} == {1.5, 3, 4.5}
    assert {rows.operation["droop"].slope for rows in designs} == {12}
    assert len({rows.operation["droop"].dead_band_pu for rows in designs}) > 1
    # Some springs deliver more than the largest that can be bought.
    is_unusable = problem.evaluate(x)[1][:, 2] > 0
    run = es_dss.simulate(
        street, designs[is_unusable.argmax()], scenarios=day, samples=2, prices=prices
    )
    assert is_unusable.any() and np.isnan(run.cost)


@pytest.mark.long
def test_our_search_beats_nsga2_at_equal_evaluations_and_both_decode(street, day):
    problem = es_dss.HeaterDesignProblem(street, scenarios=day, samples=2, devices="timer,statcom")
    ours = minimize(problem, es_dss.HeaterSearch(), ("n_gen", 3), seed=1, save_history=True)
    count = ours.algorithm.evaluator.n_eval
    stock = minimize(problem, NSGA2(pop_size=20), ("n_eval", count), seed=1)
    volume = HV(ref_point=[10_000, problem.base_objective])
    assert volume(ours.F) > volume(stock.F) > 0
    f, g = pickle.loads(pickle.dumps(problem)).evaluate(ours.X)
    assert f == pytest.approx(ours.F, abs=1e-6) and (g <= 0).all()
    with pytest.raises(es_dss.InputError, match="one row at a time"):
        problem.decode(ours.X)
    with pytest.raises(es_dss.InputError, match="takes a HeaterDesignProblem"):
        minimize(es_dss.PlacementProblem(street, 1), es_dss.HeaterSearch())


@pytest.mark.long
def test_dask_workers_give_the_same_figures(street, day):
    distributed = pytest.importorskip("distributed")
    from pymoo.parallelization.dask import DaskParallelization

    same = {"scenarios": day, "samples": 2}
    local = es_dss.HeaterDesignProblem(street, **same)
    with distributed.Client(n_workers=1, dashboard_address=None, set_as_default=False) as client:
        runner = DaskParallelization(client)
        spread = es_dss.HeaterDesignProblem(street, elementwise_runner=runner, **same)
        found = minimize(spread, NSGA2(pop_size=6), ("n_gen", 2), seed=1).pop
    assert local.evaluate(found.get("X"))[0] == pytest.approx(found.get("F"), rel=1e-5)


def test_the_screen_is_near_the_exact_runs(street, day):
    problem = es_dss.HeaterDesignProblem(street, scenarios=day, samples=16)
    space, random = problem.space, np.random.default_rng(1)
    choices = list(map(problem.genes.decode, random.random((30, problem.n_var)) ** 2))
    screen = Screen(space.model, shunts_of(offer.first_row for offer in space.offers))
    exact = problem.values(choices, problem.run(choices))
    estimate = problem.values(choices, screen.figures(*problem.rows_of(choices))[0])
    error = np.abs(estimate - exact).mean(axis=0)
    assert exact[:, 1].std() > 0.15 * problem.base_objective > 5 * error[1]
    assert error[0] < 0.02 * exact[:, 0].mean() and error[2] < 0.001 and error[3] < 0.02


def test_the_most_useful_points_are_the_front_and_then_the_nearest():
    points = np.random.default_rng(1).integers(12, size=(60, 2)).astype(float)
    beaten = [((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points]
    front = np.unique(points[~np.array(beaten)], axis=0)
    assert points[front_of(points)].tolist() == front.tolist()
    chosen = points[most_useful(points, points[:0], len(front))]
    assert sorted(chosen.tolist()) == front.tolist()
