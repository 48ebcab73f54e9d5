"""Sites, monitored voltages and voltage bases."""

import numpy as np
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss import PlacementProblem
from es_dss.powerflow.structure import structure_for


@pytest.fixture
def load(write):
    return lambda kind, bases=BASES: es_dss.load_feeder(write(CORE + KINDS[kind] + bases))


def monitored(feeder, **options):
    return feeder.voltages.take(PlacementProblem(feeder, 1, **options).monitored).names


def test_loads_on_one_load_phase_are_pooled(load):
    sites = load("explicit_neutral").sites
    assert sites.loc["d.1", ["kw", "loads"]].tolist() == [pytest.approx(60), "d1 d"]
    assert sites.loc["d.2", "base_volts"] == pytest.approx(480 / np.sqrt(3))


def test_a_site_has_its_multiplier_and_its_bus_base(load):
    site = load("multiplier_and_status").sites.loc["a.1"]
    assert (site["kw"], site["base_volts"]) == pytest.approx((280, 12470 / np.sqrt(3)))


def test_split_phase_sites(load):
    sites = load("centre_tap").all_sites
    assert sites.loc[["c.1", "c.1.2"], "base_volts"].tolist() == pytest.approx([120, 240], rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("explicit_neutral", "c.1 c.2 c.3 d.1 d.2 d.3"),
        ("wye_delta", "c.1.2 c.2.3 c.3.1"),
        ("open_delta", "c.1.2 c.2.3 c.3.1"),
        ("high_leg", "c.1.2 c.2.3 c.3.1"),
        ("centre_tap", "c.1 c.2"),
        ("corner_grounded", "c.1.2 c.1 c.2"),
        ("oversized_regulator", "c.1"),
        ("shunted_island", ""),
        ("open_phase", "c.1 c.3"),
    ],
)
def test_monitored_voltages_make_sense(kind, expected, load):
    feeder = load(kind)
    assert set(monitored(feeder)) == {*"a.1 a.2 a.3 b.1 b.2 b.3".split(), *expected.split()}  # noqa: SIM905
    assert PlacementProblem(feeder, 1, objectives="worst").base_objective < 0.08


def test_monitor_narrows(ieee13):
    assert "680.1" not in monitored(ieee13, monitor="loads")
    assert "675.2" in monitored(ieee13, monitor="loads")
    assert set(monitored(ieee13, monitor="611, 675b, 68*.1")) == {
        "611.3",
        "675.2",
        "680.1",
        "684.1",
    }


@pytest.mark.first_case
@pytest.mark.parametrize(
    "kind",
    [
        "delta_wye",
        "wye_delta",
        "open_delta",
        "centre_tap",
        "three_windings",
        "regulator",
        "autotransformer",
        "oversized_regulator",
    ],
)
@pytest.mark.parametrize(
    "bases", ["", "CalcVoltageBases\n", "Set VoltageBases=[12.47 69]\nCalcV\n"]
)
def test_missing_or_wrong_bases_are_worked_out(kind, bases, load):
    right, guessed = load(kind), load(kind, bases)
    assert guessed.buses.base_volts == pytest.approx(right.buses.base_volts, rel=1e-3)
    if "regulator" not in kind or "69" not in bases:
        assert any("voltage base" in warning for warning in guessed.warnings)


def test_a_plausible_base_is_the_users_choice(load):
    feeder = load("delta_wye", "Set VoltageBases=[12.47 0.46]\nCalcV\n")
    assert feeder.sites.loc["c.2", "base_volts"] == pytest.approx(460 / np.sqrt(3))
    assert not feeder.warnings


def test_candidates_can_be_narrowed(ieee13, write):
    def sites(**options):
        return PlacementProblem(ieee13, 1, **options).sites

    assert len(sites()) == 12
    assert len(sites(include_delta=True)) == 17
    assert sites(sites="675a,611") == ["611.3", "675.1"]
    assert sites(sites="67*", min_kw=100) == ["670.3", "675.1", "675.3"]
    assert sites(sites=["692.1.3"]) == ["692.3.1"]
    assert sites(sites=write("My sites\n\nSite;Note\n675,1;x\n611,3;y\n", "s.csv")) == [
        "611.3",
        "675.1",
    ]
    assert sites(sites=str(write("675,1\r\n611.3\r\n", "s.txt"))) == ["611.3", "675.1"]


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("kind", "site", "line_fed"),
    [
        ("wye_wye", "b.1", True),
        ("wye_wye", "c.2", False),
        ("loop", "a.1", False),
        ("parallel_lines", "b.1", False),
        ("parallel_lines", "a.1", True),
        ("open_tie", "b.1", True),
        ("second_source", "b.1", False),
        ("explicit_neutral", "d.1", True),
    ],
)
def test_impedance_of_the_angle_limit(kind, site, line_fed, load):
    feeder = load(kind)
    k, network = feeder.site_arrays.names.index(site), feeder.state.network
    node = feeder.site_arrays.nodes[k, 0]
    ohms = structure_for([feeder]).site_impedances(network)[k] * feeder.node_base_volts[node] ** 2
    per_km = (2 * (0.3 + 0.4j) + 0.7 + 1.2j) / 3
    own_line = {"a": 3 * per_km, "b": 2 * per_km, "d": (2 * (0.03 + 0.01j) + 0.03 + 0.03j) / 3}
    driving_point = np.linalg.inv(network.nodal.toarray())[node, node]
    assert ohms == pytest.approx(own_line[site[0]] if line_fed else driving_point, rel=1e-6)


def test_one_base_set_by_hand_does_not_vouch_for_the_rest(write):
    text = CORE.replace("12.47", "11") + "CalcVoltageBases\nSetkVBase bus=b kvll=10.5\n"
    sites = es_dss.load_feeder(write(text)).sites
    assert (sites.loc[["a.1", "b.1"], "base_volts"] * np.sqrt(3)).tolist() == pytest.approx(
        [11000, 10500]
    )


def test_a_series_capacitor_is_a_return_path(load):
    assert not load("series_capacitor").warnings


def test_implausible_voltages_are_warned_of(write):
    with pytest.warns(es_dss.FeederWarning, match="Far from 1 p.u."):
        es_dss.load_feeder(write(CORE + "New Load.h bus1=b kv=12.47 kw=90000 model=2\n" + BASES))
