"""A search's design is checked, solved and exported as it was searched."""

import pickle

import pytest

import es_dss

DROOP = es_dss.Droop(reference_pu=1.02, slope=5)
SETTINGS = {"mode": "droop", "droop": DROOP, "ncl_model": "resistor"}


@pytest.fixture(scope="module")
def problem(ieee13):
    return es_dss.PlacementProblem(ieee13, 2, **SETTINGS)


@pytest.fixture(scope="module")
def result(problem):
    return es_dss.optimize(problem, counts=[1, 2])


def states(feeder, design):
    return [state.state for state in es_dss.verify(feeder, design).states]


def test_verify_checks_the_droop_that_was_searched(ieee13, problem, result, write):
    path = write(result.model_dump_json(), "result.json")
    loaded = es_dss.load_result(path)
    searched = result.check.states[-1]
    for design in (
        result.springs,
        loaded.springs,
        loaded.counts[-1].best.springs,
        pickle.loads(pickle.dumps(result)).springs,
        problem.decode(problem.encode(result.springs)),
        es_dss.read_design(path),
    ):
        checked = es_dss.verify(ieee13, design).states[-1]
        assert checked.state == "droop"
        assert checked.total_kvar == pytest.approx(searched.total_kvar, rel=1e-6)
    assert states(ieee13, loaded.runners_up[0].springs)[-1] == "droop"


def test_solve_assess_and_export_follow_it_too(ieee13, result):
    lowest_pu = pytest.approx(result.states[-1].lowest_pu, abs=1e-7)
    assert es_dss.solve(ieee13, result.springs, "droop").voltages.v_pu.min() == lowest_pu
    assert es_dss.assess(ieee13, result.springs).summary.lowest_pu["design"] == lowest_pu
    assert es_dss.export(ieee13, result.springs) == es_dss.export(
        ieee13, list(result.springs), **SETTINGS
    )


def test_a_file_may_state_the_mode_and_a_plain_list_has_none(ieee13, write):
    design = es_dss.read_design(write("site,nclp,ves,mode\n675.1,0.5,0.3,droop\n", "design.csv"))
    fixed = ["base", "bypass", "capacitive", "inductive"]
    assert states(ieee13, design) == [*fixed, "droop"]
    assert states(ieee13, list(design)) == fixed
