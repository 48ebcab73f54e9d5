"""The cross-check must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest

import es_dss
from es_dss import Spring
from es_dss.checking.verification import cross_check
from es_dss.placement import description
from es_dss.powerflow.batch import solver_of
from es_dss.reading import loading

SPRINGS = [Spring("675.1", 0.7, 0.4), Spring("634.3", 0.5, 0.2)]


def check(feeder, flow):
    return cross_check({"": [es_dss.solve(feeder), flow]})


def test_passes_on_the_right_answer(ieee13):
    found = es_dss.verify(ieee13, SPRINGS)
    assert [state.state for state in found.states] == ["base", "bypass", "capacitive", "inductive"]
    assert 0 < found.max_error_pu < 1e-6


def test_fails_on_one_wrong_voltage(ieee13):
    flow = es_dss.solve(ieee13, SPRINGS)
    volts = flow.volts.copy()
    volts[ieee13.nodes.index("680.2")] *= np.exp(2e-5j)
    with pytest.raises(
        es_dss.CrossCheckError, match=r"capacitive state by 2.0e-05 p.u. at node 680\.2"
    ):
        check(ieee13, replace(flow, volts=volts))


def test_fails_on_a_wrong_spring_model(ieee13):
    """A model that forgets the load that a spring sheds: the resistor, plus a shunt's kvar."""
    right = es_dss.solve(ieee13, SPRINGS)
    bypass, base = es_dss.solve(ieee13, SPRINGS, "bypass"), es_dss.solve(ieee13)
    designs = solver_of(ieee13).designs_of(right.layout)
    shunt = solver_of(ieee13).run(
        designs._replace(ves=1000 * right.kvar[:, None]), ["shunt"], with_volts=True
    )
    with pytest.raises(es_dss.CrossCheckError, match="disagrees"):
        check(ieee13, replace(right, volts=bypass.volts + shunt.volts[0, 0] - base.volts))


def test_fails_on_the_wrong_sign_or_size_of_the_spring_voltage(ieee13):
    flow = es_dss.solve(ieee13, SPRINGS)
    for factor in (-1, 1.01):
        with pytest.raises(es_dss.CrossCheckError, match="disagrees"):
            check(ieee13, replace(flow, signed_ves=factor * flow.signed_ves))


def test_fails_on_wrong_kvar(ieee13):
    flow = es_dss.solve(ieee13, SPRINGS)
    with pytest.raises(es_dss.CrossCheckError, match="OpenDSS measures"):
        check(ieee13, replace(flow, slot_kvar=1.01 * flow.kvar))


def test_reads_the_files_and_not_our_feeder(ieee13):
    watts = ieee13.state.watts * np.where(np.array(ieee13.injectors.names) == "Load.652a", 1.01, 1)
    wrong = replace(ieee13, state=replace(ieee13.state, watts=watts))
    with pytest.raises(es_dss.CrossCheckError, match="base state"):
        es_dss.verify(wrong)
    with pytest.raises(es_dss.CrossCheckError, match=r"node 652.1: Load.652a"):
        loading.check_base_case(wrong, solver_of(wrong).volts)


def test_a_design_that_violates_a_constraint_in_opendss_fails(ieee13):
    problem = es_dss.PlacementProblem(ieee13, 2, max_kvar=50)
    with pytest.raises(es_dss.CrossCheckError, match="violates the budget"):
        description.check_design(
            problem.flows(SPRINGS), problem.settings.ncl_limit, problem.max_kvar
        )


def test_a_disagreement_is_exit_status_4_and_writes_nothing(cli, monkeypatch, tmp_path):
    solve = es_dss.checking.verification.solve

    def slightly_wrong(*arguments, **options):
        flow = solve(*arguments, **options)
        return replace(flow, volts=flow.volts * 1.0001)

    monkeypatch.setattr(es_dss.checking.verification, "solve", slightly_wrong)
    outcome = cli("optimize", "ieee13", "--springs", 1)
    assert (outcome.status, "OpenDSS disagrees" in outcome.err) == (4, True)
    assert not list(tmp_path.iterdir())
