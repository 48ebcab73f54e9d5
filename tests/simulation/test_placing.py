"""The placement of devices on heaters."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from plain_heaters import Street
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import es_dss


@pytest.mark.first_case
@pytest.mark.parametrize("device", ["spring", "timer", "back_to_back", "statcom"])
def test_each_candidate_fares_as_in_a_simulation_of_its_own(write, device):
    made = Street(5)
    feeder, heaters = es_dss.load_feeder(write(made.text)), pd.DataFrame(made.heaters)
    same = {"heaters": heaters, "samples": 3, "seed": 4, "band_pu": (0.98, 1.02)}
    problem = es_dss.HeaterPlacementProblem(feeder, 2, device=device, **same)
    x = np.array([[0.5, 3.5], [2.2, 2.9], [problem.xu[0], 1], [3, 0]])
    f, g = problem.evaluate(x)
    assert f[0] == f[3] and len(set(f[:, 0])) == 3
    run = es_dss.simulate(feeder, problem.decode(x[1]), **same)
    base, design = (rows.mean(numeric_only=True) for _, rows in run.samples.groupby("state"))
    assert [row.site for row in run.design] == problem.sites[2:4]
    assert problem.base_objective == pytest.approx(base["pu_hours_outside"], abs=1e-5)
    assert f[1, 0] == pytest.approx(design["pu_hours_outside"], abs=1e-5)
    rise = (design["unmet_kwh"] - base["unmet_kwh"]) / base["demand_kwh"]
    assert g[1, 0] == pytest.approx(rise - 0.01, abs=1e-7)


def test_pymoo_searches_it_and_a_worker_can_be_sent_it(street, day):
    problem = es_dss.HeaterPlacementProblem(street, 2, device="timer", scenarios=day, samples=2)
    found = minimize(problem, GA(pop_size=12), ("n_gen", 3), seed=1, save_history=True)
    assert found.F[0] < 0.9 * problem.base_objective
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate(copy.encode(problem.decode(found.X)))[0] == pytest.approx(found.F)


@pytest.mark.long
def test_the_search_finds_the_best_of_all_816_designs(street, day):
    draws = pd.DataFrame(np.random.default_rng(2).gamma(0.03, 20, (288, 18)))
    draws = draws.set_axis(street.sites["loads"], axis=1).assign(minute=range(5, 1445, 5))
    same = {"device": "back_to_back", "scenarios": day, "draws": draws}
    problem = es_dss.HeaterPlacementProblem(street, 3, **same)
    f, g = problem.evaluate(np.array(list(itertools.combinations(range(18), 3))))
    run = es_dss.simulate(street, place=3, **same)
    assert run.samples["pu_hours_outside"][1] == pytest.approx(f[g <= 0].min(), rel=0.01)


@pytest.mark.long
def test_a_timer_is_kept_off_a_heater_that_would_run_cold(street, day):
    heaters = pd.DataFrame(
        {"site": ["north6.2", "north6.3", "north1.1"], "litres": [20, None, None]}
    )
    same = {"device": "timer", "scenarios": day, "heaters": heaters, "timer_hours": "11-14"}
    assert es_dss.HeaterPlacementProblem(street, 1, **same).evaluate(np.array([1]))[1] > 0
    run = es_dss.simulate(street, place=2, samples=20, **same)
    assert [row.site for row in run.design] == ["north1.1", "north6.3"]
    assert run.options["keeps_hot_water"].all()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"place": 19}, "Too few sites for 19 springs"),
        ({"place": 0}, "whole number from 1"),
        ({"place": 1, "device": "timmer"}, "Did you mean timer"),
        ({"place": 1, "ves": 2}, "ves at"),
        ({"device": "timer"}, "Add --place"),
        ({"place": 1, "design": []}, "cannot be given with"),
    ],
)
def test_what_cannot_be_placed_is_refused(street, day, given, said):
    with pytest.raises(es_dss.InputError, match=said):
        es_dss.simulate(street, scenarios=day, **given)
