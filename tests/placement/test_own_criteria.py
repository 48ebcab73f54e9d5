"""Users' own objectives, constraints, subclasses and pymoo arguments."""

import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.lhs import LHS
from pymoo.operators.selection.rnd import RandomSelection
from pymoo.optimize import minimize
from pymoo.termination import get_termination

import es_dss
from es_dss import InputError, PaperGA, PlacementProblem, optimize


def little_load(batch):
    return batch.nclp.sum(axis=1) - 0.6


def not_at_675(batch):
    return np.char.startswith(batch.sites, "675").sum(axis=1)


def lowest_lost(batch):
    return 1 - batch.voltages.min(axis=(1, 2))


@pytest.mark.first_case
@pytest.mark.parametrize("method", ["auto", "paper-ga", "ga", "de", "pso"])
def test_constraints_hold_with_every_method(method, ieee13):
    problem = PlacementProblem(ieee13, 3, constraints=[little_load, not_at_675])
    result = optimize(problem, method, generations=None if method == "auto" else 25)
    assert sum(spring.nclp for spring in result.springs) <= 0.6 + 1e-12
    assert not any(spring.site.startswith("675") for spring in result.springs)
    assert result.settings.constraints == ("little_load", "not_at_675")


def test_auto_does_as_well_as_with_the_built_in_equivalent(ieee13):
    def budget(batch):
        return abs(batch.kvar).sum(axis=2).max(axis=1) - 100

    def deviation(batch):
        return abs(1 - batch.voltages).mean(axis=(1, 2))

    allowed = [site for site in ieee13.sites.index if not site.startswith("675")]
    usual = optimize(PlacementProblem(ieee13, 3, 100, sites=allowed))
    problem = PlacementProblem(ieee13, 3, objectives=deviation, constraints=[budget, not_at_675])
    own = optimize(problem)
    assert own.base_objective == pytest.approx(usual.base_objective)
    assert own.gain == pytest.approx(usual.gain, rel=0.005)
    es_dss.write_results(problem, own, "r")
    assert es_dss.load_result("r").settings.objectives == ("deviation",)


def test_a_constraint_on_many_springs(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("official/IEEETestCases/123Bus/IEEE123Master.dss"))
    allowed = [site for site in feeder.sites.index if not site.endswith(".1")]
    own = PlacementProblem(
        feeder, 30, constraints=lambda batch: np.char.endswith(batch.sites, ".1").sum(axis=1)
    )
    usual = PlacementProblem(feeder, 30, sites=allowed)
    assert optimize(own).gain == pytest.approx(optimize(usual).gain, rel=0.02)


def test_a_batch_shows_what_a_flow_does(street):
    seen, springs = [], [es_dss.Spring("north3.2", 0.5, 0.3), es_dss.Spring("north6.3", 0.2, 0.4)]
    day = es_dss.load_scenarios(street, "daily", steps=4)
    problem = PlacementProblem(
        street, 2, scenarios=day, mode="both", constraints=lambda b: seen.append(b) or b.ves[:, 0]
    )
    assert problem.evaluate(problem.encode(springs))[1][-1] == 0.3
    batch = seen[-1]
    assert batch.sites.tolist() == [["north3.2", "north6.3"]]
    assert len(batch.states) == 2 * len(day.feeders)
    for k, (scenario, mode) in enumerate(batch.states):
        flow = es_dss.solve(day.feeders[scenario], springs, mode)
        assert batch.kvar[0, k] == pytest.approx(flow.springs["kvar"].to_numpy(), abs=1e-5)
        theirs = flow.voltages["v_pu"][batch.nodes].to_numpy()
        assert batch.voltages[0, k] == pytest.approx(theirs, abs=1e-7)


def test_an_own_objective_on_a_front(ieee13):
    problem = PlacementProblem(ieee13, 2, objectives=[lowest_lost, "kva"], mode="capacitive")
    result = optimize(problem, generations=5)
    for point in result.front[::10]:
        lowest = es_dss.solve(ieee13, point.springs).voltages["v_pu"].min()
        assert point.objectives[0] == pytest.approx(1 - lowest, abs=1e-7)
    assert "front.csv" in [path.name for path in es_dss.write_results(problem, result, "r")]


@pytest.mark.parametrize("kind", ["objectives", "constraints"])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda batch: batch.missing, "raised AttributeError"),
        (lambda batch: batch.nclp, "returned shape"),
        (lambda batch: 1.0, "returned shape"),
        (lambda batch: batch.sites[:, 0], "returned no real numbers"),
        (lambda batch: batch.nclp[:, 0] * np.nan, "returned NaN"),
        (lambda batch: batch.nclp.sort(), "raised ValueError"),
    ],
)
def test_a_faulty_function_is_named(kind, wrong, message, ieee13):
    def mine(batch):
        return wrong(batch)

    with pytest.raises(InputError, match=f"The {kind[:-1]} mine {message}"):
        optimize(PlacementProblem(ieee13, 2, **{kind: [mine]}))


def test_a_comparison_is_not_taken_for_a_constraint(ieee13):
    with pytest.raises(InputError, match="a - b, not a <= b"):
        optimize(PlacementProblem(ieee13, 2, constraints=[lambda b: b.nclp.sum(axis=1) <= 1]))


class Narrow(PlacementProblem):
    def __init__(self, *given):
        super().__init__(*given)
        self.n_ieq_constr += 1

    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out)
        total = [sum(spring.nclp for spring in self.decode(row)) for row in x]
        out["G"] = np.column_stack([out["G"], np.subtract(total, 0.5)])


@pytest.mark.parametrize("method", ["ga", "paper-ga"])
def test_a_subclass_may_add_a_column(method, ieee13):
    result = optimize(Narrow(ieee13, 2), method, generations=10, counts=[1, 2])
    assert sum(spring.nclp for spring in result.springs) <= 0.5


def test_auto_refuses_what_it_would_not_honour(ieee13):
    for problem in (Narrow(ieee13, 2), ConstraintsAsPenalty(PlacementProblem(ieee13, 2))):
        with pytest.raises(InputError, match="has its own _evaluate"):
            optimize(problem)


def test_the_articles_ga_takes_pymoos_arguments(ieee13):
    problem = PlacementProblem(ieee13, 2)

    def run(generations=4, **given):
        return minimize(problem, PaperGA(**given), ("n_gen", generations), seed=1)

    assert len(run(pop_size=200).pop) == 200
    start = np.tile(
        problem.encode([es_dss.Spring(s, 0.2, 0.2) for s in ("634.1", "675.1")]), (9, 1)
    )
    assert (run(1, sampling=start).pop.get("X") == start).all()
    operators = [{"sampling": LHS()}, {"selection": RandomSelection()}, {"crossover": SBX()}]
    populations = [run(**given).pop.get("X") for given in ({}, *operators, {"mutation": PM()})]
    assert len({x.tobytes() for x in populations}) == 5
    with pytest.warns(UserWarning, match="PaperGA does not use n_offsprings"):
        PaperGA(n_offsprings=3)
    with pytest.warns(UserWarning, match="AutoSearch does not use pop_size"):
        es_dss.AutoSearch(pop_size=3)


def test_the_articles_ga_under_a_penalty_and_with_two_objectives(ieee13):
    problem = PlacementProblem(ieee13, 2, 50)
    found = minimize(ConstraintsAsPenalty(problem, penalty=10), PaperGA(), seed=1)
    f, g = problem.evaluate(found.X)
    assert f[0] < problem.base_objective
    assert g.max() < 1e-3
    two = PlacementProblem(ieee13, 2, objectives=["deviation", "kva"])
    f = minimize(two, PaperGA(), ("n_gen", 20), seed=1).F
    assert len(np.unique(f, axis=0)) > 10
    assert not (f[:, None] < f[None]).all(axis=2).any()


def test_an_algorithm_that_takes_no_constraints_is_told_of_the_penalty(ieee13):
    two = PlacementProblem(ieee13, 2, objectives=["deviation", "kva"])
    with pytest.raises(InputError, match=r"MOEAD refuses this problem.* as a penalty"):
        optimize(two, MOEAD(np.eye(2)))


@pytest.mark.parametrize("kind", [GA, PaperGA, es_dss.AutoSearch])
def test_an_algorithm_keeps_its_termination_callback_and_seed(kind, ieee13):
    generations, problem = [], PlacementProblem(ieee13, 4)
    algorithm = kind(callback=lambda running: generations.append(running.n_gen), seed=7)
    algorithm.termination = get_termination("n_gen", 3)
    assert optimize(problem, algorithm).seed == 7
    assert optimize(problem, algorithm, generations=2).seed == 7
    assert generations == [1, 2, 3, 1, 2]


def test_a_default_termination_still_means_a_hundred_generations(ieee13):
    seen = []
    optimize(PlacementProblem(ieee13, 1), GA(pop_size=6), progress=lambda *at: seen.append(at))
    assert seen[-1] == (100, 100)
