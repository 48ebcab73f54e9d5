"""Properties that hold on any radial feeder."""

import numpy as np
import plain_opendss as plain
import pytest
from campaigns import seeds
from small_feeders import random_feeder

import es_dss
from es_dss.powerflow.measures import Meter

SEEDS = seeds(8, 12)


@pytest.fixture(params=SEEDS)
def case(request, write):
    feeder = es_dss.load_feeder(write(random_feeder(request.param)))
    return feeder, plain.some_springs(feeder, 4, request.param)


@pytest.mark.first_case
def test_agrees_with_opendss(case):
    feeder, springs = case
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(feeder.path)) < 1e-6
    assert es_dss.verify(feeder, springs).max_error_pu < 1e-6


def drawn_amps(flow):
    """What Kirchhoff's law says that the loads and springs draw at each node."""
    state = flow.feeder.state
    amps = -(state.network.nodal @ flow.volts)
    np.add.at(amps, state.source_nodes, state.source_amps)
    return amps


@pytest.mark.parametrize("mode", ["capacitive", "inductive"])
def test_power_balances(case, mode):
    feeder, springs = case
    flow = es_dss.solve(feeder, springs, mode)
    sites, table = feeder.all_sites, flow.springs
    kw = sites["kw"].sum() - (table["nclp"] * sites["kw"]).sum() + table["ncl_kw"].sum()
    kvar = sites["kvar"].sum() + table["kvar"].sum()
    assert np.vdot(drawn_amps(flow), flow.volts) / 1000 == pytest.approx(kw + 1j * kvar, rel=1e-7)

    network = feeder.state.network
    source = network.terminals(network.names.index("Vsource.source"))[0]
    fed_amps = feeder.state.source_amps - network.matrix(0)[:3, :3] @ flow.volts[source]
    losses_kw = Meter(feeder, feeder.monitored).losses_kw(flow.volts)
    assert np.vdot(fed_amps, flow.volts[source]).real / 1000 == pytest.approx(
        kw + losses_kw, rel=1e-7
    )


@pytest.mark.first_case
@pytest.mark.parametrize("mode", ["capacitive", "inductive"])
def test_spring_voltage_is_at_right_angles_to_its_current(case, mode):
    feeder, _ = case
    site = feeder.sites.iloc[-1]
    flow = es_dss.solve(feeder, [es_dss.Spring(site.name, 0.6, 0.2)], mode)
    node = feeder.nodes.index(site.name)
    v = flow.volts[node]
    current = drawn_amps(flow)[node] - np.conj(1000 * (0.4 * site["kw"] + 1j * site["kvar"]) / v)
    spring_volts = v - current * site["base_volts"] ** 2 / (600 * site["kw"])
    assert np.angle(spring_volts / current, deg=True) == pytest.approx(
        -90 if mode == "capacitive" else 90, abs=1e-3
    )
    assert abs(spring_volts) == pytest.approx(flow.springs["volts"].item(), rel=1e-5)


def test_a_result_does_not_depend_on_its_batch(case):
    problem = es_dss.PlacementProblem(case[0], 3, qt=0.3, include_delta=True)
    random = np.random.default_rng(0)
    x = random.uniform(problem.xl, problem.xu, (45, problem.n_var))
    together = np.hstack(problem.evaluate(x))
    alone = np.array([np.hstack(problem.evaluate(row)) for row in x])
    assert np.abs(together - alone)[:, 0].max() < 1e-8
    assert np.abs(together - alone).max() < 1e-7


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("slope", [5, 100, 5000])
@pytest.mark.few_cases(12)
def test_droop_converges_with_steep_sensitivities_on_weak_feeders(seed, slope, write):
    longer = (es_dss.load_feeder(write(random_feeder(seed, 0.7 * 1.3**k))) for k in range(20))
    feeder = next(feeder for feeder in longer if feeder.sites["v_pu"].min() < 0.85)
    # A reference among the sites' own voltages keeps the springs off their limits.
    droop = es_dss.Droop(float(feeder.sites["v_pu"].median()), slope)
    problem = es_dss.PlacementProblem(feeder, 4, mode="droop", droop=droop, include_delta=True)
    x = np.random.default_rng(seed).uniform(problem.xl, problem.xu, (200, problem.n_var))
    assert problem.evaluate(x)[0].max() < 1

    springs = problem.decode(x[0])
    table = es_dss.solve(feeder, springs, "droop", droop=droop).springs
    asked = slope * (table["v_pu"] - droop.reference_pu)
    assert (np.sign(table["kvar"]) == np.sign(asked))[table["ves"] > 1e-5].all()
    assert (table["ves"] <= np.minimum(asked.abs(), table["ves_set"]) + 1e-6).all()
    follows = np.isclose(table["ves"], np.minimum(asked.abs(), table["ves_set"]), atol=1e-6)
    assert (follows | (asked > 0)).all()  # only inductive springs meet the angle limit here
    assert es_dss.verify(feeder, springs, modes=["droop"], droop=droop).max_error_pu < 1e-6
