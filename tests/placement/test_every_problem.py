"""What each of our pymoo problems does alike."""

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
