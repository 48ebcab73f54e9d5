"""A feeder needs no load to have voltages."""

import plain_opendss as plain
import pytest
from two_bus_day import CASES, assert_same_steps, extremes_pu, ours_pu

import es_dss

SPUR = (CASES / "no-loads.dss").read_text()
BARE = SPUR.replace("New PVSystem.p bus1=g kv=11 kva=4000 pmpp=4000", "Vsource.source.pu=1.06")
SHAPE = "New LoadShape.s npts=2 interval=12 mult=[0.9 1]\n"
BOTH = pytest.mark.parametrize("text", [SPUR, BARE], ids=["solar farm", "nothing at all"])


def test_a_solar_farm_on_its_own():
    with pytest.warns(es_dss.FeederWarning, match="has no loads"):
        feeder = es_dss.load_feeder(CASES / "no-loads.dss")
    assert ours_pu(es_dss.assess(feeder)).max() == pytest.approx(1.07570, abs=1e-5)


@BOTH
def test_its_flow_and_its_plan(text, write):
    feeder = es_dss.load_feeder(write(text))
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(feeder.path)) < 1e-6
    devices = es_dss.plan(feeder).devices
    assert plain.span_pu(feeder.path, devices, ["g.1", "g.2", "g.3"])[1] < 1.05 + 1e-6


@pytest.mark.parametrize(
    "text", [SPUR + SHAPE + "PVSystem.p.daily=s", BARE + SHAPE + "Vsource.source.daily=s"]
)
def test_its_day(text, write):
    feeder = es_dss.load_feeder(write(text))
    design = [es_dss.Capacitor("g", 30, phases=3)]
    found = es_dss.assess(feeder, design, scenarios="daily")
    added = ["new capacitor.added bus1=g kv=11 kvar=30"]
    assert_same_steps(found, extremes_pu(feeder.path, first=added, buses="g"))


@BOTH
def test_there_is_no_site_to_search(text, cli, write):
    outcome = cli("optimize", write(text), "--springs", 1, "--out", "o")
    assert outcome.status == 2
    assert "has no loads" in outcome.err and "0 candidate sites" in outcome.err
