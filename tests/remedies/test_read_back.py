"""Every change is read back from OpenDSS, and is the one that it names."""

import plain_opendss as plain
import pytest
from campaigns import seeds
from opendssdirect import dss
from random_town import Town

import es_dss
from es_dss.remedies.registry import REMEDIES


def design_of(rows):
    return [
        REMEDIES[kind].row(*(value for value in values if value != "")) for kind, *values in rows
    ]


@pytest.mark.first_case
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in seeds(20, 40)[4:])]
)
def test_changes_give_the_feeder_written_with_them(seed, write):
    town = Town(seed)
    rows = town.some_changes()
    feeder = es_dss.load_feeder(write(town.text(plainly=False)))
    theirs = plain.settled(write(town.changed(rows).text(plainly=True), "scratch.dss"))
    amps = {dss.CktElement.Name(): dss.CktElement.NormalAmps() for _ in dss.Lines}
    amps |= {dss.CktElement.Name(): dss.CktElement.NormalAmps() for _ in dss.Transformers}

    flow = es_dss.solve(feeder, design_of(rows))
    assert plain.error_pu(flow, theirs) < 1e-6
    network = flow.feeder.state.network
    names = [name.replace("_parallel", "twin") for name in network.names]
    ours = dict(zip(names, network.rated_amps[network.start[:-1]], strict=True))
    assert {name: ours[name] for name in amps} == pytest.approx(amps)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("row", "old", "new", "said"),
    [
        (("conductor", "t4", "a3"), "units=km", "units=m", "its length in km"),
        (("conductor", "t4", "a3"), 'linecode="a3"', "linecode=b3", "rating|impedance"),
        (("conductor", "t4", "a3"), "units=km", "units=km normamps=1", "rating in amperes is 1,"),
        (("conductor", "t4", "a3"), "units=km", "units=km r1=9 units=km", "impedance in ohms"),
        (("conductor", "l4", "a1"), '"a1" phases=1', "a3", "gained or lost|is on"),
        (("conductor", "t4", "parallel"), "units=km", "length=9", "twin's admittance"),
        (("rephase", "load.h2", 1), "h2.1.4", "h2.1.0", "load.h2 is on h2.1."),
        (("tap", "lv", 0.975), "wdg=1", "wdg=2", "its tap is 1,"),
        (("setpoint", "creg", 125), "vreg=", "band=", "its vreg is 122,"),
        (("transformer", "lv", 315), "emerghkva", "xhl=9 emerghkva", "impedance is 9,"),
        (("tap", "lv", 0.975), "wdg=1", "normhkva=9 wdg=1", "transformer.lv is rated"),
        (("tap", "lv", 0.975, 2), "wdg=2", "wdg=1", "its tap is"),
        (("capacitor_off", "m2"), "states=[0]", "states=[1]", "it is still on"),
        (("capacitor_control", "m2", "0.9-1.1"), "onsetting=108", "onsetting=99", "its threshold"),
        (("switched_capacitor", "m3", 150, "0.9-1.1", 3), "kvar=150", "kvar=160", "susceptance"),
        (("regulator", "l1", 1.0), "vreg=120", "vreg=122", "its set-point"),
        (("volt_var", "h2", ""), "1.02 ", "1.01 ", "its curve's kvar"),
        (("volt_var", "h2", ""), '.4" monbuses', '.0" monbuses', "its control senses"),
        (("volt_var", "h2", ""), "vbase=[230", "vbase=[260", "and should give"),
    ],
)
def test_an_edit_that_makes_another_change_is_caught(row, old, new, said, write, monkeypatch):
    kind = REMEDIES[row[0]]
    right = kind.commands

    def wrong(*arguments):
        commands = right(*arguments)
        assert old in " ".join(commands)
        return [command.replace(old, new) for command in commands]

    monkeypatch.setattr(kind, "commands", wrong)
    feeder = es_dss.load_feeder(write(Town(0).text(plainly=True)))
    with pytest.raises(es_dss.CrossCheckError, match=said) as caught:
        es_dss.solve(feeder, design_of([row]))
    assert caught.value.exit_status == 4


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")
def test_the_grounding_of_dead_nodes_is_no_part_of_the_feeder(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("third_party/bdgd_ulas628/Master_ULAS628_DU.dss"))
    names = feeder.state.network.names
    assert any("es_dead_" in name for name in names)
    transformer = next(name for name in names if name.startswith("Transformer."))
    flow = es_dss.solve(feeder, [es_dss.Tap(transformer, 1.025)])
    assert abs(flow.volts - es_dss.solve(feeder).volts).max() > 1
