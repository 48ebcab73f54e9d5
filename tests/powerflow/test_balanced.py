"""Inverters whose currents follow the positive-sequence voltage."""

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import CASES, CORE, KINDS

import es_dss
from es_dss import Spring

MODES = ("bypass", "capacitive", "inductive", "droop")
SPRINGS = [Spring("b.1", 0.7, 0.2), Spring("a.1", 0.6, 0.15)]
UNBALANCED = CORE + "New Load.heavy bus1=b.1 phases=1 kv=7.2 kw=1200 pf=0.9\n"
BASES = "Set VoltageBases=[12.47 0.48]\nCalcVoltageBases\n"
MACHINES = [
    "PVSystem.m kva=2200 pmpp=2000 pf=0.95",
    "PVSystem.m kva=2200 pmpp=2000 pf=0.95 limitcurrent=yes",
    "PVSystem.m kva=2200 pmpp=2000 pf=0.95 model=2",
    "Storage.m kwrated=2000 kva=2200 kwhrated=9000 %stored=50 state=charging",
    "Storage.m kwrated=2000 kva=2200 kwhrated=9000 state=discharging model=2",
    "Generator.m kw=2000 pf=0.95 model=7",
]


def agrees(master):
    feeder = es_dss.load_feeder(master)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    assert es_dss.verify(feeder, SPRINGS, modes=MODES).max_error_pu < 1e-6
    return feeder


def test_balanced_pv():
    flow = es_dss.solve(es_dss.load_feeder(CASES / "balanced-pv.dss"))
    assert flow.voltages.loc["b.1", "v_pu"] == pytest.approx(0.99407, abs=1e-5)
    assert plain.error_pu(flow, plain.settled(CASES / "balanced-pv.dss")) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("connection", ["wye", "delta"])
@pytest.mark.parametrize("source_pu", [0.75, 1.02, 1.2])
def test_every_machine_in_every_voltage_region(machine, connection, source_pu, write):
    name, properties = machine.split(" ", 1)
    text = f"New {name} bus1=b conn={connection} kv=12.47 {properties} balanced=yes\n"
    feeder = agrees(write(f"{UNBALANCED}{text}Edit Vsource.source pu={source_pu}\n{BASES}"))
    assert feeder.injectors.balanced.sum() == 3


@pytest.mark.first_case
@pytest.mark.parametrize(
    "wiring",
    [
        "bus1=b.2.3.1 kv=12.47",
        "bus1=b.1.3.2 kv=12.47",
        "bus1=b.1.2.3.4 kv=12.47",
        "bus1=nowhere kv=12.47",
        "bus1=b kv=12.47\nSet LoadModel=Admittance",
        "bus1=d.1.2.3.4 kv=0.48\n" + KINDS["explicit_neutral"],
        "bus1=c kv=0.48\n" + KINDS["wye_delta"],
    ],
    ids=["rotated", "reversed", "open star", "dead", "admittance", "neutral", "ungrounded"],
)
def test_every_wiring(wiring, write):
    agrees(write(f"{UNBALANCED}New PVSystem.m kva=300 pmpp=300 balanced=yes {wiring}\n{BASES}"))


def test_springs_that_move_an_inverter_into_another_region(write):
    text = UNBALANCED + "New PVSystem.m bus1=b kv=12.47 kva=900 pmpp=900 balanced=yes vminpu={}\n"
    feeder = es_dss.load_feeder(write(text.format(0.9) + BASES))
    nodes = [feeder.nodes.index(f"b.{k}") for k in (1, 2, 3)]
    turn = np.exp(2j * np.pi / 3 * np.arange(3)) / (12470 * np.sqrt(3))
    before, after = (abs(es_dss.solve(feeder, s).volts[nodes] @ turn) for s in ([], SPRINGS))
    assert after - before > 1e-3
    agrees(write(text.format((before + after) / 2) + BASES))
