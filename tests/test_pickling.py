"""Results come back whole from another process."""

import multiprocessing
import pickle
from functools import partial

import pytest

import es_dss

DESIGN = [es_dss.Spring("north6.2", 0.5, 0.4), es_dss.Statcom("north5", 6, phases=3)]
QUESTIONS = {
    "assess": (partial(es_dss.assess, design=DESIGN, scenarios="daily"), es_dss.write_assessment),
    "plan": (es_dss.plan, es_dss.write_plan),
    "hosting": (partial(es_dss.hosting_capacity, design=DESIGN), es_dss.write_hosting),
    "simulate": (partial(es_dss.simulate, design=DESIGN, samples=2), es_dss.write_simulation),
}


@pytest.fixture(scope="module")
def pool():
    with multiprocessing.get_context("spawn").Pool(1) as workers:
        yield workers


def contents(paths):
    return {path.name: path.read_bytes() for path in paths}


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.long
def test_an_answer_from_a_pool_writes_the_same_files(name, pool, street):
    ask, write = QUESTIONS[name]
    [received] = pool.map(ask, [street])
    files = contents(write(received, "received"))
    assert files == contents(write(ask(street), "own"))
    assert "report.html" in files
    pickle.dumps(received)  # with all that writing has cached


def test_a_problem_goes_to_a_pool_and_its_result_comes_back(pool, ieee13):
    problem = es_dss.PlacementProblem(ieee13, 1)
    assert pool.map(es_dss.optimize, [problem]) == [es_dss.optimize(problem)]
