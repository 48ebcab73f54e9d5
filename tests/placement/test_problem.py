import copy
import pickle
import tracemalloc

import numpy as np
import plain_opendss as plain
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize
from small_feeders import BASES, CORE

import es_dss
from es_dss import PlacementProblem, Spring

SPRINGS = [Spring("634.3", 0.5, 0.2), Spring("675.1", 0.7, 0.4)]


def random_rows(problem, count):
    return np.random.default_rng(0).uniform(problem.xl, problem.xu, (count, problem.n_var))


@pytest.mark.parametrize("algorithm", [GA, DE, PSO])
@pytest.mark.parametrize("nclp_bounds", [(0.1, 0.7), (0.5, 0.5)])
def test_stock_algorithms_run(algorithm, nclp_bounds, ieee13):
    problem = PlacementProblem(ieee13, 3, max_kvar=193.1, nclp_bounds=nclp_bounds)
    assert (problem.xl < problem.xu).all()
    found = minimize(problem, algorithm(pop_size=30), ("n_gen", 15), seed=1)
    assert len({spring.site for spring in problem.decode(found.X)}) == 3
    assert found.F[0] < problem.base_objective


def test_stock_nsga2_runs_with_a_free_number_of_springs(ieee13):
    problem = PlacementProblem(ieee13, 4, objectives=["deviation", "kva"])
    found = minimize(problem, NSGA2(pop_size=40), ("n_gen", 20), seed=1)
    assert len({len(problem.decode(x)) for x in found.X}) > 1


def test_f_and_g_are_the_articles(ieee13):
    problem = PlacementProblem(ieee13, 2, max_kvar=100, weights=(0.3, 0.7), ncl_limit=0.92)
    f, g = problem.evaluate(problem.encode(SPRINGS))
    flows = [es_dss.solve(ieee13, SPRINGS, mode) for mode in ("capacitive", "inductive")]
    deviation = [
        (1 - flow.voltages["v_pu"].drop(["sourcebus.1", "sourcebus.2", "sourcebus.3"])).abs().mean()
        for flow in flows
    ]
    assert f[0] == pytest.approx(0.3 * deviation[0] + 0.7 * deviation[1], abs=1e-9)
    ratio = np.minimum(*(flow.springs["ncl_voltage_ratio"] for flow in flows))
    kvar = max(flow.springs["kvar"].abs().sum() for flow in flows)
    assert g == pytest.approx([*(0.92 - ratio), kvar / 100 - 1], abs=1e-7)


def test_every_row_is_a_design_with_distinct_sites(ieee13):
    problem = PlacementProblem(ieee13, 12)
    for row in [problem.xl, problem.xu, *random_rows(problem, 20)]:
        assert sorted(spring.site for spring in problem.decode(row)) == sorted(problem.sites)
    assert (
        PlacementProblem(ieee13, 2).decode(PlacementProblem(ieee13, 2).encode(SPRINGS)) == SPRINGS
    )


def test_a_diverging_flow_harms_no_neighbour_in_its_batch(write):
    weak = (
        CORE + "New Load.h bus1=b.3 phases=1 kv=7.2 kw=3000 kvar=0\n"
        "BatchEdit Load..* vminpu=0 vlowpu=0\n"
    )
    feeder = es_dss.load_feeder(write(weak + BASES))
    problem = PlacementProblem(feeder, 1)
    x = random_rows(problem, 64)
    healthy = problem.evaluate(x)[0]
    assert healthy.max() < 1
    # A share far outside its bounds is the surest way to collapse the voltage.
    designs = problem.encoding.decode(x)
    designs.nclp[0, ::7] = -40
    evaluation = problem.evaluator(designs)
    assert not evaluation.converged[::7].any()
    assert (problem.violations(evaluation)[:, ::7] == 1e3).all()
    others = np.arange(64) % 7 > 0
    assert evaluation.objectives[0, others] == pytest.approx(healthy[others, 0], abs=1e-8)


def test_a_design_with_no_solution_is_infeasible_and_finite(write):
    """Below Vminpu this load drops to a third, so no voltage near the edge is a solution."""
    edge = "New Generator.g bus1=b.1.2 phases=1 conn=delta kv=12.47 kw=-900 pf=1 vminpu={}\n"
    free = es_dss.solve(es_dss.load_feeder(write(CORE + edge.format(0.5) + BASES)))
    across = abs(
        free.volts[free.feeder.nodes.index("b.1")] - free.volts[free.feeder.nodes.index("b.2")]
    )
    feeder = es_dss.load_feeder(write(CORE + edge.format(across / 12470 - 1e-4) + BASES))
    problem = PlacementProblem(feeder, 1, max_kvar=500)
    x = random_rows(problem, 64)
    f, g = problem.evaluate(x)
    diverged = f[:, 0] > 1
    assert 0 < diverged.sum() < 64
    assert np.isfinite(f).all() and np.isfinite(g).all() and (g[diverged] > 0).all()
    with pytest.raises(es_dss.ConvergenceError, match="worst at node b"):
        es_dss.verify(feeder, problem.decode(x[diverged][0]))


def test_pickles_and_copies(ieee34):
    problem = PlacementProblem(ieee34, 3, qt=0.2)
    x = random_rows(problem, 20)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert np.array_equal(np.hstack(twin.evaluate(x)), np.hstack(problem.evaluate(x)))


def test_threads_change_no_result(ieee34):
    one, two = (PlacementProblem(ieee34, 4, threads=n) for n in (1, 2))
    x = random_rows(one, 5000)
    assert np.array_equal(np.hstack(one.evaluate(x)), np.hstack(two.evaluate(x)))


def test_memory_does_not_grow_with_the_population(ieee34):
    problem = PlacementProblem(ieee34, 2, objectives="losses")
    peaks = []
    for count in (5_000, 50_000):
        x = random_rows(problem, count)
        tracemalloc.start()
        problem.evaluate(x)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 45_000 * 8 * 3 * 4  # a few copies of F and G, and no voltages


@pytest.mark.parametrize("name", ["ieee13", "lv-pv"])
def test_objectives_are_opendss_own_figures(name, write):
    feeder = es_dss.load_feeder(name)
    springs = [Spring(site, 0.6, 0.3) for site in feeder.sites["kw"].nlargest(2).index]
    plain.redirect(feeder.path, write(es_dss.export(feeder, springs), "springs.dss"))
    dss, v_pu, unbalance = plain.dss, [], []
    for bus in dss.Circuit.AllBusNames()[1:]:
        dss.Circuit.SetActiveBus(bus)
        if not bus.startswith("es_"):
            v_pu += list(dss.Bus.puVmagAngle()[::2])
            if dss.Bus.NumNodes() == 3:
                unbalance.append(dss.Bus.SeqVoltages()[2] / dss.Bus.SeqVoltages()[1])
    losses_w = sum(
        dss.CktElement.Losses()[0] for kind in (dss.Lines, dss.Transformers) for _ in kind
    )
    kva = sum(abs(dss.CktElement.Losses()[1]) for part in dss.Reactors if "spring" in part.Name())
    off = np.abs(1 - np.array(v_pu))
    expected = {
        "deviation_pu": off.mean(),
        "worst_deviation_pu": off.max(),
        "unbalance_pu": np.mean(unbalance),
        "losses_kw": losses_w / 1000,
        "outside_band": (off > 0.02).sum(),
        "converter_kva": kva / 1000,
    }
    problem = PlacementProblem(
        feeder, 3, objectives=list(expected), mode="capacitive", band_pu=(0.98, 1.02)
    )
    assert expected["outside_band"] > 0
    assert problem.evaluate(problem.encode(springs))[0] == pytest.approx(
        list(expected.values()), rel=1e-6
    )
    assert es_dss.verify(feeder, springs).states[2].losses_kw == pytest.approx(
        expected["losses_kw"], rel=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_springs": 13}, "12 candidate sites"),
        ({"n_springs": 0}, "n_springs is 0"),
        ({"n_springs": 2.5}, "n_springs is 2.5"),
        ({"max_kvar": float("nan")}, "max_kvar is nan"),
        ({"max_kvar": -1}, "max_kvar is -1"),
        ({"max_kvar": 10, "qt": 0.1}, "budget once"),
        ({"nclp_bounds": (0.7, 0.1)}, "lower value first"),
        ({"ves_bounds": (0.1, 1.2)}, "ves_bounds is 1.2"),
        ({"weights": (0, 0)}, "both are 0"),
        ({"sites": "657.1"}, "Did you mean .*675.1"),
        ({"sites": "652.2"}, "That bus has 652.1"),
        ({"sites": [675.1]}, "in quotes"),
        ({"sites": "9*"}, "No site matches"),
        ({"sites": "gone.csv"}, "does not exist"),
        ({"monitor": "999"}, "no live phase node"),
        ({"min_kw": 1e4}, "widen"),
        ({"objectives": "loses"}, "Did you mean losses_kw"),
        ({"mode": "up"}, "mode is up"),
        ({"scenarios": "daily"}, "no daily, yearly or duty shapes"),
    ],
)
def test_bad_settings(options, message, ieee13):
    with pytest.raises(es_dss.InputError, match=message):
        PlacementProblem(ieee13, **{"n_springs": 2} | options)


def test_numpy_numbers_are_numbers(ieee13):
    assert (
        PlacementProblem(ieee13, np.int64(2), np.float32(50), weights=np.array([1, 0])).max_kvar
        == 50
    )


def test_flows_converge_close_to_voltage_collapse(write):
    heavy = (
        "New Load.h bus1=b.3 phases=1 kv=7.2 kw=3000 kvar=0\nBatchEdit Load..* vminpu=0 vlowpu=0\n"
    )
    feeder = es_dss.load_feeder(write(CORE + heavy + BASES))
    assert feeder.sites["v_pu"].min() < 0.71
    problem = PlacementProblem(feeder, 1, sites="b.3")
    assert problem.evaluate(random_rows(problem, 500))[0].max() < 1
