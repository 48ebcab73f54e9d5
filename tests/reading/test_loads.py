"""Loads that are dead, collapsed, or rated for another voltage."""

import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE, KINDS

import es_dss
from es_dss import PlacementProblem

LONG = "New Line.far {} r1=0.3 x1=0.4 r0=0.6 x0=1.1 c1=0 c0=0 length=2000\n"
SERVICE = "New Transformer.t buses=[{} c] kvs=[12.47 0.48] kvas=[500 500] xhl=4\n"
SPLIT = KINDS["centre_tap"]


def said(feeder, words):
    return " ".join(warning for warning in feeder.warnings if words in warning)


def test_collapsed_load(cli):
    master = CASES / "collapsed-load.dss"
    feeder = es_dss.load_feeder(master)
    assert "c at 0.144 p.u. (Load.c)" in said(feeder, "collapsed")
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    assert {"c.1", "c.2", "c.3"} < set(feeder.voltages.take(feeder.monitored).names)
    assert "0.144" in cli("flow", master).out


@pytest.mark.parametrize(
    ("text", "base_volts"),
    [
        (
            LONG.format("phases=1 bus1=b.2 bus2=c.2")
            + "New Load.c phases=1 bus1=c.2 kv=7.2 kw=300",
            7200,
        ),
        (
            LONG.format("bus1=b bus2=m") + SERVICE.format("m") + "New Load.c bus1=c kv=0.48 kw=900",
            277,
        ),
        (SERVICE.format("b") + "New Load.c bus1=c kv=0.48 kw=90000 model=2", 277),
        (SERVICE.format("b") + "New Load.c bus1=c kv=0.48 kw=11500 model=2", 277),
        ("New Reactor.r bus1=b bus2=c r=0 x=900\nNew Load.c bus1=c kv=12.47 kw=900", 7200),
    ],
    ids=["one phase", "before a transformer", "in a transformer", "to a half", "in a reactor"],
)
@pytest.mark.parametrize("bases", ["", BASES], ids=["no bases", "bases"])
def test_a_collapsed_phase_is_no_neutral(text, base_volts, bases, write):
    feeder = es_dss.load_feeder(write(f"{CORE}{text}\n{bases}"))
    assert "(Load.c)" in said(feeder, "collapsed")
    assert "c.2" in feeder.voltages.names
    assert feeder.sites.loc["c.2", "base_volts"] == pytest.approx(base_volts, rel=1e-3)
    assert not feeder.site_arrays.misrated.any()


@pytest.mark.parametrize(("kind", "name"), [("shunted_island", "y"), ("open_phase", "c")])
@pytest.mark.parametrize("bases", ["", BASES], ids=["no bases", "bases"])
def test_a_dead_load_is_named(kind, name, bases, write):
    feeder = es_dss.load_feeder(write(CORE + KINDS[kind] + bases))
    assert f"{name} (Load.{name})" in said(feeder, "is dead")
    assert not said(feeder, "collapsed") + said(feeder, "kV is far")


def test_load_without_kv(cli):
    master = CASES / "load-without-kv.dss"
    feeder = es_dss.load_feeder(master)
    assert "Load.mill" in said(feeder, "kV is far")
    assert "Load.farm (12.5 kV across each phase, on 2.4 kV)" in said(feeder, "kV is far")
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    outcome = cli("optimize", master, "--springs", 1)
    assert (outcome.status, "Correct the loads' kV" in " ".join(outcome.err.split())) == (2, True)
    assert PlacementProblem(feeder, 1, sites="farm.2").sites == ["farm.2"]


@pytest.mark.parametrize("kv", [12.47, 2.4])
def test_a_misrated_site_is_a_candidate_only_by_name(kv, write):
    feeder = es_dss.load_feeder(write(f"{CORE}New Load.m phases=1 bus1=a.2 kv={kv}\n{BASES}"))
    assert PlacementProblem(feeder, 1).sites == ["a.1", "b.1", "b.2", "b.3"]
    assert PlacementProblem(feeder, 1, sites="a.*").sites == ["a.1"]
    assert PlacementProblem(feeder, 1, sites="a.1,a.2").sites == ["a.1", "a.2"]


@pytest.mark.parametrize(
    "text",
    [
        SPLIT,
        SPLIT + "New Load.two phases=2 bus1=c.1.2 kv=0.24",
        SPLIT + "New Load.low phases=1 bus1=c.1.2 kv=0.208",
        KINDS["high_leg"] + "New Load.wild phases=1 bus1=c.3 kv=0.208 kw=2",
        KINDS["corner_grounded"],
        KINDS["explicit_neutral"],
        "New Transformer.t buses=[b c] kvs=[12.47 0.4]\nNew Load.c phases=1 bus1=c.1 kv=0.23",
        "New Transformer.t buses=[b c] kvs=[12.47 13.2]\nNew Load.c bus1=c kv=12.47",
    ],
    ids=["split", "two-phase", "208 V", "high leg", "corner", "neutral", "230 V", "13.2 kV"],
)
def test_ordinary_ratings_pass_in_silence(text, write):
    feeder = es_dss.load_feeder(write(f"{CORE}{text}\n"))
    assert not feeder.site_arrays.misrated.any()
    assert not said(feeder, "Load.")
