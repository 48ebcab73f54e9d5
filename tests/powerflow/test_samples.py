"""The sweep of many samples, against the same loads in plain OpenDSS."""

import numpy as np
import pytest
from opendssdirect import dss

import es_dss
from es_dss.powerflow.kernel.added import N_SETTINGS
from es_dss.powerflow.samples import Laws, SampleFlows, Terminals, Watched
from es_dss.powerflow.time_series import TimeSeriesSolver

N, NOON = 37, 11


@pytest.fixture
def flows(street):
    series, sites = es_dss.load_scenarios(street).series, street.site_arrays
    terminals = Terminals(sites.nodes, sites.base_volts, np.full(18, 3.0))
    watched = Watched(street.voltages.take(street.monitored), (0.95, 1.05))
    laws = Laws(np.zeros((1, 18, N_SETTINGS)), np.zeros((1, 2)), 1.0, np.ones((1, 18), bool))
    flows = SampleFlows(TimeSeriesSolver(street, series), terminals, watched, laws, N)
    flows.heat[:] = np.random.default_rng(1).random((N, 18)) < 0.3
    flows.go_to(NOON, np.full(18, -0.2))
    return flows


def in_opendss(street, flows, sample):
    dss.Commands(f'clear\nredirect "{street.path}"\nset tolerance=1e-10 maxiterations=200')
    for j, (site, volts) in enumerate(street.sites["base_volts"].items()):
        where = f"phases=1 bus1={site} kv={volts / 1000} status=fixed vminpu=0.5 vmaxpu=2"
        dss.Command(f"new load.r{j} {where} model=2 kw={3 * flows.heat[sample, j]} kvar=0")
        dss.Command(f"new load.s{j} {where} kw=-0.2 kvar={flows.kvar[sample, j]}")
    dss.Commands(f"set mode=daily stepsize=1h number=1 hour={NOON}\nsolve")
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
    return dict(zip(dss.Circuit.AllNodeNames(), volts, strict=True))


@pytest.mark.parametrize("span_pu", [0.04, 0.002, 0.0002])
def test_a_law_agrees_with_the_power_flow_however_steep(street, flows, span_pu):
    def follow():
        flows.kvar[:] = 5 * np.clip((flows.v_pu - 1.02) / span_pu, -1, 1)

    flows.solve_following(follow)
    assert not flows.failed.any()
    for sample in (0, N - 1):
        theirs = in_opendss(street, flows, sample)
        errors = flows.volts(sample) - [theirs[node] for node in street.nodes]
        assert np.abs(errors / street.node_base_volts).max() < 1e-6
        kvar = flows.kvar.copy()
        follow()
        assert (flows.kvar == kvar).all() and (np.abs(kvar) < 5).any()


def test_a_switch_that_undoes_its_own_cause_does_not_settle(flows):
    flows.solve()
    edge_pu = flows.v_pu[0, 11] - 1e-4

    def follow():
        flows.kw[:, 11] = 3 * (flows.v_pu[:, 11] > edge_pu)

    flows.solve_following(follow)
    assert flows.unsettled[0] and not flows.failed.all()
