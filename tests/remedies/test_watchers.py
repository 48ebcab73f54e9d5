"""A change leaves each control and meter measuring where it did, or says that it does not."""

from pathlib import Path

import plain_opendss as plain
import pytest
from opendssdirect import dss

import es_dss
from es_dss.remedies import regulator

CASE = Path(__file__).parents[1] / "cases" / "pt-behind-regulator.dss"
VALLEY, REGULATOR = CASE.read_text(), es_dss.Regulator("tail", 1.03)
CONTROL = "element=line.tail terminal=1 type=voltage ptratio=60 onsetting=116 offsetting=122"
KV = 12.47 / 3**0.5
# The regulator by hand, behind a line of no length that holds what measured at `town`.
UNITS = "new line.stub bus1=town bus2=stub r1=0 x1=1e-5 r0=0 x0=1e-5 c1=0 c0=0\n" + "".join(
    f"new transformer.r{k} phases=1 buses=[stub.{k} tail_reg.{k}] kvs=[{KV} {KV}] xhl=0.01 "
    f"kvas=[{400 * KV} {400 * KV}] %loadloss=0.0001\n"
    f"new regcontrol.r{k} transformer=r{k} winding=2 vreg=123.6 band=2 ptratio={KV / 0.12}\n"
    for k in (1, 2, 3)
)
pytestmark = pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")


def by_hand(text):
    text = text.replace("new line.tail bus1=town", UNITS + "new line.tail bus1=tail_reg")
    return text.replace("line.tail terminal=1", "line.stub terminal=1")


def error_pu(flow, theirs):
    return plain.error_pu(flow, {"tail_regin." + k: theirs["stub." + k] for k in "123"} | theirs)


def exported(write, text, design):
    """Opens the feeder with the design's script in OpenDSS."""
    feeder = es_dss.load_feeder(write(text))
    plain.redirect(feeder.path, write(es_dss.export(feeder, design, live=True), "design.dss"))


def test_the_capacitor_stays_on_ahead_of_the_regulator():
    result = es_dss.assess(es_dss.load_feeder(CASE), [REGULATOR])
    step = result.steps.query("state == 'design'").iloc[0]
    assert (step["lowest_pu"], step["highest_pu"]) == pytest.approx((0.94733, 1.02429), abs=1e-5)


@pytest.mark.first_case
@pytest.mark.parametrize(
    "control",
    [
        # 50 A flow into the regulator, and 46 A out of it.
        "element=line.tail terminal=1 type=current ctratio=1 onsetting=60 offsetting=47.5",
        CONTROL + " ptphase=max",
        CONTROL.replace("terminal=1", "terminal=2").replace("122", "120"),
        "element=line.tail terminal=1 type=kvar onsetting=300 offsetting=100 voltoverride=yes "
        "ptratio=60 vmin=100 vmax=122",
    ],
)
@pytest.mark.parametrize("is_drawn_backward", [False, True])
def test_a_capacitor_control_acts_as_in_the_feeder_written_by_hand(
    write, control, is_drawn_backward
):
    text = VALLEY.replace(CONTROL, control)
    theirs = plain.settled(write(by_hand(text), "by-hand.dss"))
    if is_drawn_backward:
        other = control.replace("terminal=1", "terminal=x").replace("terminal=2", "terminal=1")
        text = text.replace(control, other.replace("terminal=x", "terminal=2"))
        text = text.replace("bus1=town bus2=far", "bus1=far bus2=town")
    assert error_pu(es_dss.solve(es_dss.load_feeder(write(text)), [REGULATOR]), theirs) < 1e-6


def test_a_bank_that_is_open_stays_open(write):
    text = VALLEY.replace("onsetting=116", "onsetting=100") + "open capacitor.c 1\n"
    exported(write, text, [REGULATOR])
    dss.Circuit.SetActiveElement("capacitor.c")
    assert dss.CktElement.IsOpen(1, 0)


def test_an_override_keeps_its_bus(write):
    """The new bus takes the place of `far` in OpenDSS's list."""
    control = "element=line.trunk type=kvar onsetting=5000 offsetting=-5000 ptratio=60"
    text = VALLEY.replace(CONTROL, control)
    text += "edit capcontrol.c voltoverride=yes vbus=far vmin=100 vmax=122\n"
    theirs = plain.settled(write(by_hand(text), "by-hand.dss"))
    assert error_pu(es_dss.solve(es_dss.load_feeder(write(text)), [REGULATOR]), theirs) < 1e-6


def test_an_inverter_control_keeps_its_node(write):
    """The line that leaves `town` is the first to name its nodes, in an order of its own."""
    trunk = "new line.trunk bus1=sourcebus bus2=town linecode=oh length=7 units=km\n"
    text = VALLEY.replace(trunk, "").replace("new load.town", trunk + "new load.town")
    text = text.replace("bus1=town bus2=far", "bus1=town.3.1.2 bus2=far.3.1.2") + (
        "new pvsystem.p bus1=town.3 phases=1 kv=7.2 kva=300 pmpp=200\n"
        "new xycurve.v npts=2 xarray=[0.8 1.2] yarray=[1 -1]\n"
        "new invcontrol.i mode=voltvar vvc_curve1=v monbus=[town.1.0] monbusesvbase=[7200]\n"
    )
    exported(write, text, [REGULATOR])
    dss.Circuit.SetActiveElement("invcontrol.i")
    position = int(dss.Properties.Value("monbus").split(".")[1])
    nodes = [name for name in dss.Circuit.AllNodeNames() if name.startswith("town.")]
    assert (position, nodes[position - 1]) == (3, "town.3")


def test_meters_and_protection_stay_on_the_supply_side(write):
    meters = ["energymeter", "monitor", "sensor", "storagecontroller", "gendispatcher"]
    protection = ["fuse", "relay", "recloser"]
    text = VALLEY + "new storage.s bus1=far kv=12.47 kwrated=10 kva=10\n"
    text += "new generator.g bus1=far kv=12.47 kw=10\n"
    text += "".join(f"new {kind}.w element=line.tail terminal=1\n" for kind in meters)
    text += "".join(f"new {kind}.w monitoredobj=line.tail monitoredterm=1\n" for kind in protection)
    text += "new monitor.losses element=line.tail mode=9\n"
    text += "fuse.w.ratedcurrent=400\nrecloser.w.phasetrip=400\nrecloser.w.groundtrip=400\n"
    exported(write, text, [REGULATOR, es_dss.Regulator("trunk", 1.0)])
    for kind in [*meters, *protection]:
        dss.Circuit.SetActiveElement(f"{kind}.w")
        if kind in protection:
            assert dss.Properties.Value("switchedobj").lower() == "line.tail"
        watched = dss.Properties.Value("element" if kind in meters else "monitoredobj")
        dss.Circuit.SetActiveElement(watched)
        assert dss.CktElement.BusNames()[0] == "town.1.2.3", kind
    dss.Monitors.Name("losses")
    assert dss.Monitors.Element().lower() == "line.tail"


def test_a_control_that_was_left_behind_the_regulator_is_caught(monkeypatch):
    monkeypatch.setattr(regulator, "watchers_of", lambda *_: [])
    with pytest.raises(es_dss.CrossCheckError, match=r"capcontrol\.c measures at tail_reg"):
        es_dss.solve(es_dss.load_feeder(CASE), [REGULATOR])


LATERAL = VALLEY.replace(
    "new capacitor.c",
    "new line.lateral phases=1 bus1=town.2 bus2=farm.2 length=1\n"
    "new load.farm phases=1 bus1=farm.2 kv=7.2 kw=400 vminpu=0.8\n"
    "new load.shop phases=1 bus1=town.2 kv=7.2 kw=1 vminpu=0.8\nnew capacitor.c",
)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("element", "old", "new"),
    [
        ("line.lateral", "bus1=town.2 bus2", "bus1=town.1 bus2"),
        ("load.shop", "bus1=town.2 kv=7.2 kw=1 ", "bus1=town.1 kv=7.2 kw=1 "),
    ],
)
def test_rephasing_leaves_a_capacitor_control_on_its_phase(write, element, old, new):
    """Phases 1 and 2 are then on either side of the voltage at which it switches off."""
    settings = "type=voltage ptratio=60 onsetting=100 offsetting=112"
    text = LATERAL.replace(CONTROL, f"element={element} {settings}")
    moved, at_the_bank = text.replace(old, new), "element=capacitor.c ptphase=2"
    following = plain.settled(write(moved, "following.dss"))
    theirs = plain.settled(write(moved.replace(f"element={element}", at_the_bank), "by-hand.dss"))
    flow = es_dss.solve(es_dss.load_feeder(write(text)), [es_dss.Rephase(element, 1)])
    assert plain.error_pu(flow, theirs) < 1e-6 and plain.error_pu(flow, following) > 0.01


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("row", "control", "bank", "is_doubted"),
    [
        (es_dss.Conductor("tail", "parallel"), "line.tail type=kvar", "town", True),
        (es_dss.Conductor("tail", "parallel"), "line.tail type=voltage", "town", False),
        (es_dss.Rephase("line.lateral", 1), "line.lateral type=kvar", "town.2 phases=1", True),
        (es_dss.Rephase("line.lateral", 1), "load.farm type=voltage", "town.2 phases=1", True),
        (es_dss.Rephase("line.lateral", 1), "load.shop type=voltage", "farm.2 phases=1", True),
        (es_dss.Rephase("line.lateral", 1), "line.lateral type=voltage", "farm.2 phases=1", False),
    ],
)
def test_a_control_that_would_measure_something_else_is_named(
    write, row, control, bank, is_doubted
):
    text = LATERAL.replace(CONTROL, f"element={control} onsetting=1 offsetting=-1")
    text = text.replace("capacitor.c bus1=town", f"capacitor.c bus1={bank}")
    text = text.replace("type=voltage onsetting=1 offsetting=-1", "type=voltage on=1 off=999")
    notes = es_dss.assess(es_dss.load_feeder(write(text)), [row]).notes
    assert any("CapControl.c measures" in note for note in notes) == is_doubted
