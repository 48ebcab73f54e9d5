"""The remedies that are controls, against the same edits made by hand, through a day too."""

from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest
from test_changes import TOWN

import es_dss
from es_dss.reading.changes import equipment_of
from es_dss.remedies.registry import REMEDIES

CASES = Path(__file__).parents[1] / "cases"
PT = f"ptratio={12470 / 3**0.5 / 120}"
UNITS = "".join(
    f"New Transformer.r{k} phases=1 buses=[s.{k} up_reg.{k}] kvs=[7.19956 7.19956] xhl=0.01 "
    f"kvas=[2519.8 2519.8] %loadloss=0.0001\n"
    f"New RegControl.r{k} transformer=r{k} winding=2 vreg=118.8 band=2 {PT}\n"
    for k in (1, 2, 3)
)
# The feeder, a row of a design, and what to replace in the feeder's text.
BY_HAND = {
    "reverse set-point": (
        "reverse-setpoint",
        "reverse_setpoint,reg,120 V,,",
        ("revvreg=124", "revvreg=120"),
    ),
    "capacitor off": (
        "capacitor-setting",
        "capacitor_off,Capacitor.bank,,,",
        ("New Capacitor", "!"),
        ("New CapControl", "!"),
    ),
    "capacitor control": (
        "capacitor-setting",
        "capacitor_control,bank,0.967-1.046,,",
        ("ptratio=60 onsetting=119 offsetting=130", f"{PT} onsetting=116.04 offsetting=125.52"),
    ),
    "regulator": (
        "capacitor-setting",
        "regulator,Line.up,0.99,,",
        ("bus1=s bus2=a", "bus1=up_reg bus2=a"),
        ("New Load.a", UNITS + "New Load.a"),
    ),
    "switched capacitor": (
        "capacitor-setting",
        "capacitor_off,bank,,,\nswitched capacitor,a,0.98-1.03,900,3",
        ("kvar=1800", "kvar=900"),
        ("ptratio=60 onsetting=119 offsetting=130", f"{PT} onsetting=117.6 offsetting=123.6"),
    ),
    "switched capacitor on one phase": (
        "capacitor-setting",
        "capacitor_off,bank,,,\nswitched_capacitor,a.2,0.98-1.03,200,",
        ("bank bus1=a kv=12.47 kvar=1800", f"bank bus1=a.2 phases=1 kv={12.47 / 3**0.5} kvar=200"),
        ("element=line.up terminal=2", "element=capacitor.bank"),
        ("ptratio=60 onsetting=119 offsetting=130", f"{PT} onsetting=117.6 offsetting=123.6"),
    ),
}


@pytest.mark.first_case
@pytest.mark.parametrize("name", BY_HAND)
def test_it_is_the_same_edit_by_hand(name, write):
    case, row, *edits = BY_HAND[name]
    feeder, text = es_dss.load_feeder(CASES / f"{case}.dss"), (CASES / f"{case}.dss").read_text()
    design = es_dss.read_design(write(f"device,site,value,kva,phases\n{row}", "design.csv"))
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    master = write(text, "by-hand.dss")
    assert plain.error_pu(es_dss.solve(feeder, design), plain.settled(master)) < 1e-6

    steps = es_dss.assess(feeder, design, scenarios="daily").steps
    base, ours = (own[["lowest_pu", "highest_pu"]].to_numpy() for _, own in steps.groupby("state"))
    assert np.abs(ours - base).max() > 0.005
    script = write(es_dss.export(feeder, design, live=True, scenarios="daily"), "design.dss")
    for files in ([master], [feeder.path, script]):
        plain.redirect(*files)
        day = [list(map(abs, volts.values()))[3:] for volts in plain.steps("daily", 3600, 24)]
        theirs = np.column_stack([np.min(day, axis=1), np.max(day, axis=1)]) * 3**0.5 / 12470
        assert np.abs(ours - theirs).max() < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "rows", "said"),
    [
        ("pins-regulator", "reverse_setpoint,{regulator},120,,", "neither reversible nor cogen"),
        ("cap-left-on", "capacitor_control,bank,1.04-0.97,,", "give the lower one first"),
        ("cap-left-on", "capacitor_control,bank,116-125,,", "in p.u."),
        ("cap-left-on", "switched_capacitor,end,1.04-0.97,300,3", "give the lower one first"),
        ("cap-left-on", "capacitor_off,bnak,,,", "Did you mean bank"),
        ("cap-left-on", "capacitor_off,bank,,,\ncapacitor_control,bank,0.9-1.1,,", "already"),
    ],
)
def test_a_wrong_one_is_named_with_its_row(cli, write, case, rows, said):
    regulators = es_dss.load_feeder(CASES / f"{case}.dss").regulators
    rows = rows.format(regulator=regulators[0].name if regulators else "")
    design = write(f"device,site,value,kva,phases\n{rows}", "design.csv")
    done = cli("flow", CASES / f"{case}.dss", "--design", design)
    assert done.status == 2 and f"row {len(rows.split()) + 1}: " in done.err and said in done.err


def test_thresholds_that_may_hunt_are_warned_of():
    feeder = es_dss.load_feeder(CASES / "capacitor-setting.dss")
    with pytest.warns(es_dss.FeederWarning, match=r"its own voltage by 0\.05\d p.u.*may hunt"):
        es_dss.solve(feeder, [es_dss.CapacitorControl("bank", "1.04-1.08")])


def test_a_regulator_is_refused_in_a_loop(cli, write):
    text = (CASES / "needs-regulator.dss").read_text() + "New Line.round bus1=b4 bus2=b2 length=9"
    rows = "device,site,value\nregulator,l2,1.03\nregulator,l3,1.03"
    done = cli("flow", write(text), "--design", write(rows, "design.csv"))
    assert (
        done.status == 2 and "row 3: Line.l3 cannot take a regulator: it is in a loop" in done.err
    )


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    ["flow", "verify --controls", "export", "assess", "hosting", "simulate --samples 1"],
)
def test_every_command_takes_a_new_bus(cli, write, command):
    rows = "regulator,main,1.07,\nconductor,main,parallel,\nregulator,lateral,1,\n"
    rows += "rephase,line.lateral,2,\nstatcom,h.1,,2"
    done = cli(
        *command.split(), write(TOWN), "--design", write(f"device,site,value,kva\n{rows}", "d.csv")
    )
    assert done.status == 0, done.err
    if command == "assess":
        assert "design,main_reg.1," in Path("results/violations.csv").read_text()


@pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")
@pytest.mark.first_case
@pytest.mark.parametrize(
    ("secondary", "is_refused"),
    [
        ("conns=[delta delta]", True),
        ("conns=[delta wye] wdg=2 bus=head.1.2.3.4 rneut=-1", True),
        ("conns=[delta wye] wdg=2 bus=head.1.2.3.4 rneut=30", True),
        ("conns=[delta wye] wdg=2 bus=head.1.2.3.4 rneut=1", False),
    ],
)
def test_a_regulator_needs_a_grounded_system(cli, write, secondary, is_refused):
    master = write((CASES / "three-wire.dss").read_text().replace("conns=[delta delta]", secondary))
    done = cli("assess", master, "--design", write("device,site,value\nregulator,b,1.03", "d.csv"))
    assert done.status == 2 * is_refused
    assert ("Line.b cannot take a regulator: it is on a three-wire" in done.err) == is_refused
    kind, equipment = REMEDIES["regulator"], equipment_of(es_dss.load_feeder(master))
    assert any(kind.choices(equipment, kind.placeholders[0], {"line.b": 0.5})) != is_refused
