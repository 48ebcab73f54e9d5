"""Voltage bases across neutral bonds and wired autotransformers."""

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import CASES, CORE

import es_dss

BOND = (CASES / "neutral-bond.dss").read_text().split("Set VoltageBases")[0]
BONDS = {
    "reactor": BOND,
    "line": BOND.replace("Reactor.bond", "Line.bond").replace("r=0.01 x=0", "r1=0.01 x1=0.01"),
    "through an electrode": BOND.replace("bus2=s.4", "bus2=g.1")
    + "New Reactor.rod phases=1 bus1=g.1 bus2=s.4 r=0.01 x=0\n",
    "to the source": BOND.replace("bond phases=1 bus1=b.4", "bond phases=1 bus1=a.4")
    .replace("b.1.4", "c.1.4")
    .replace("b.4 bus2=b.0", "c.4 bus2=c.0")
    + "New Line.bc bus1=b bus2=c\nNew Reactor.sub phases=1 bus1=a.4 r=1 x=0\n",
}
_EACH = "New Transformer.t{0} phases=1 kvas=[2000 2000] xhl=3 "
_JUMPERS = "New Line.in bus1=b bus2=x.1.2.3 linecode=wire\nNew Line.out bus1=x.4.5.6 bus2=lv\n"
# The wiring of one phase, what else it needs, and the kV at lv.
AUTOS = {
    "down": ("buses=[x.{0}.{1} x.{1}.0] kvs=[4.8 2.4]", _JUMPERS, 4.157),
    "a little down": ("buses=[x.{0}.{1} x.{1}.0] kvs=[2.4 4.8]", _JUMPERS, 8.313),
    "common first": ("buses=[x.{1}.0 x.{0}.{1}] kvs=[4.8 2.4]", _JUMPERS, 8.313),
    "up": ("buses=[x.{0}.0 x.{1}.{0}] kvs=[7.2 7.2]", _JUMPERS, 24.94),
    "bucking": ("buses=[x.{0}.0 x.{0}.{1}] kvs=[7.2 2.4]", _JUMPERS, 8.313),
    "booster": ("buses=[x.{0}.0 x.{1}.{0}] kvs=[7.2 0.36]", _JUMPERS, 12.47),
    "two buses": (
        "buses=[b.{0}.{1} lv.{0}.0] kvs=[4.8 2.4]",
        "New Reactor.jumper bus1=b.4.5.6 bus2=lv r=0 x=0.001\n",
        4.157,
    ),
}


def opendss_pu():
    return dict(zip(plain.dss.Circuit.AllNodeNames(), plain.dss.Circuit.AllBusMagPu(), strict=True))


@pytest.mark.parametrize(
    ("name", "node", "v_pu", "sites"),
    [("neutral-bond", "s.1", 1.04463, ["s.1", "s.2"]), ("wired-auto", "lv.1", 0.99785, ["lv.1"])],
)
def test_the_files_bases_are_believed(name, node, v_pu, sites):
    feeder = es_dss.load_feeder(CASES / f"{name}.dss")
    ours = es_dss.solve(feeder).voltages["v_pu"]
    assert ours[node] == pytest.approx(v_pu, abs=1e-5)
    plain.settled(CASES / f"{name}.dss")
    assert ours.to_dict() == pytest.approx(opendss_pu(), abs=1e-6)
    assert (list(feeder.sites.index), feeder.warnings) == (sites, ())
    assert es_dss.verify(feeder, plain.some_springs(feeder)).max_error_pu < 1e-6


@pytest.mark.parametrize("kind", BONDS)
@pytest.mark.parametrize("bases", ["", "Set VoltageBases=[13.2 0.208]\nCalcV\n"])
def test_a_neutral_carries_no_base(kind, bases, write):
    feeder = es_dss.load_feeder(write(BONDS[kind] + bases))
    assert feeder.sites["base_volts"].to_dict() == pytest.approx({"s.1": 120, "s.2": 120}, rel=1e-3)
    assert np.abs(feeder.voltages.phasors_pu(feeder.state.opendss_volts)) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize("kind", AUTOS)
@pytest.mark.parametrize("listed", [False, True])
def test_wired_autotransformers(kind, listed, write):
    wiring, rest, kv = AUTOS[kind]
    text = CORE + "".join((_EACH + wiring + "\n").format(k, k + 3) for k in (1, 2, 3)) + rest
    text += f"New Load.lv bus1=lv kv={kv} kw=300\n"
    text += "New Transformer.s buses=[lv s] " + f"kvs=[{kv} 0.48]\nNew Load.s bus1=s kv=0.48\n"
    feeder = es_dss.load_feeder(
        write(text + f"Set VoltageBases=[12.47 {kv} 0.48]\nCalcV\n" * listed)
    )
    line_kv = feeder.sites.loc[["b.1", "lv.2", "s.3"], "base_volts"] * np.sqrt(3) / 1000
    assert line_kv.tolist() == pytest.approx([12.47, kv, 0.48], rel=1e-3)
    assert np.abs(feeder.voltages.phasors_pu(feeder.state.opendss_volts)) == pytest.approx(
        1, abs=0.1
    )
    assert len(feeder.warnings) == (not listed)


def test_a_load_on_an_autotransformers_own_bus_has_its_own_base(write):
    text = (CASES / "wired-auto.dss").read_text() + "New Load.x phases=1 bus1=x.2 kv=11 kw=200\n"
    feeder = es_dss.load_feeder(write(text))
    assert feeder.sites.loc["x.2", "base_volts"] == pytest.approx(11000, rel=1e-3)
    assert es_dss.verify(feeder, plain.some_springs(feeder)).max_error_pu < 1e-6


def test_a_base_that_the_voltage_bears_out_stands(write):
    """A booster fed by a transformer of its own, which the ratings alone do not explain."""
    master = write(
        CORE + "New Transformer.e phases=1 buses=[b.1 e.1] kvs=[7.2 2.4]\n"
        "New Transformer.s phases=1 buses=[e.1 b.4.1] kvs=[2.4 7.2]\n"
        "New Line.up phases=1 bus1=b.4 bus2=up.1\nNew Load.up phases=1 bus1=up.1 kv=14.4 kw=50\n"
        "Set VoltageBases=[24.94 12.47 4.16]\nCalcV\n"
    )
    ours = es_dss.load_feeder(master).sites.loc["up.1", "v_pu"]
    plain.settled(master)
    assert ours == pytest.approx(opendss_pu()["up.1"], abs=1e-6)
