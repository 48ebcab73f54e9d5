"""What each of our pymoo problems does alike."""

import pickle
import threading

import numpy as np
import pytest
from pymoo.core.result import Result

import es_dss

PROBLEMS = {
    "springs": lambda feeder: es_dss.PlacementProblem(feeder, 2),
    "heaters": lambda feeder: es_dss.HeaterPlacementProblem(feeder, 2, device="timer", samples=2),
}


@pytest.fixture(params=PROBLEMS)
def problem(request, street):
    return PROBLEMS[request.param](street)


def test_decode_names_what_is_wrong_with_a_solution(problem):
    x = problem.xl
    assert problem.decode([x]) == problem.decode(x)
    for wrong, cause in (
        (None, "no feasible solution"),
        (np.array([x, x, x]), "These are 3 solutions"),
        (Result(), "Give the X of pymoo's result"),
        (x[1:], f"is {problem.n_var} numbers"),
        (x * np.nan, "none NaN"),
    ):
        with pytest.raises(es_dss.InputError, match=cause):
            problem.decode(wrong)


def test_what_is_excluded_from_serialization_is_left_out(problem):
    problem.lock, problem.exclude_from_serialization = threading.Lock(), ["lock"]
    f = problem.evaluate(problem.xl)[0]
    sent = pickle.loads(pickle.dumps(problem))
    assert (sent.lock, problem.lock.locked()) == (None, False)
    assert sent.evaluate(sent.xl)[0] == f


def test_another_number_of_springs_keeps_pymoos_options(street):
    problem, batches = es_dss.PlacementProblem(street, 2), []
    problem.callback = lambda x, out: batches.append(x)
    problem.exclude_from_serialization = ["callback"]
    other = problem.with_springs(3)
    assert other.evaluate(other.xl)[1].shape == (3,)
    assert len(batches) == 1
    assert pickle.loads(pickle.dumps(other)).callback is None
