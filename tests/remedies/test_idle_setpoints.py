"""A set-point that does nothing in OpenDSS is refused or doubted, and no plan offers it."""

from pathlib import Path

import plain_opendss as plain
import pytest

import es_dss
from es_dss.reading.changes import equipment_of
from es_dss.remedies.registry import REMEDIES

CASE = Path(__file__).parents[1] / "cases" / "reverse-neutral.dss"
ACTING = CASE.read_text().replace(" revneutral=yes", "")
pytestmark = pytest.mark.filterwarnings("ignore::es_dss.FeederWarning")


def moves_pu(write, text, setting="revvreg"):
    """What another set-point does to the end of the line, in OpenDSS."""
    ends = [
        abs(plain.settled(write(f"{text}\nRegControl.vr.{setting}={volts}", "plain.dss"))["end.1"])
        for volts in (124, 117)
    ]
    return abs(ends[1] - ends[0]) / 7200


def offered(feeder, name):
    kind = REMEDIES[name]
    return list(kind.choices(equipment_of(feeder), kind.placeholders[0], {}))


def test_the_command_refuses_it(cli, write):
    design = write("device,site,value\nreverse_setpoint,vr,117", "design.csv")
    done = cli("assess", CASE, "--design", design)
    assert done.status == 2 and "would do nothing" in done.err and "revneutral=yes" in done.err


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("edit", "said", "forward_too"),
    [
        ("Edit RegControl.vr bus=end", "remote bus", False),
        ("Edit RegControl.vr revneutral=yes", "neutral tap", False),
        ("Edit RegControl.vr cogen=no reversible=yes revneutral=yes", "neutral tap", False),
        ("Edit RegControl.vr cogen=no", "neither reversible nor cogen", False),
        ("Edit RegControl.vr revthreshold=1e5", "only at 100,000 kW", False),
        ("Edit RegControl.vr maxtapchange=0", "maxtapchange=0", True),
        ("Edit Transformer.vr wdg=2 numtaps=0", "no range of taps", True),
        ("Edit Transformer.vr wdg=2 mintap=1 maxtap=1", "no range of taps", True),
        ("Disable Transformer.vr\nNew Line.bypass bus1=in bus2=out", "disabled", True),
        ("Open Line.a 2\nNew Line.other bus1=sourcebus bus2=end\nOpen Line.b 1", "no source", True),
    ],
)
def test_one_that_can_do_nothing_is_refused_and_not_offered(write, edit, said, forward_too):
    assert moves_pu(write, ACTING + edit) < 1e-8
    feeder = es_dss.load_feeder(write(ACTING + edit))
    rows = [es_dss.ReverseSetpoint("vr", 117), *[es_dss.Setpoint("vr", 117)] * forward_too]
    for row in rows:
        with pytest.raises(es_dss.InputError, match=f"RegControl.vr .*{said}.*would do nothing"):
            es_dss.solve(feeder, [row])
    assert not offered(feeder, "reverse_setpoint")
    assert bool(offered(feeder, "setpoint")) != forward_too


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ("Edit RegControl.vr revthreshold=4000", "have 3,000 kW of generation"),
        ("Edit Generator.g bus1=in", "have 0 kW of generation"),
        ("Edit RegControl.vr revband=60", "revband is 60 V"),
        ("Edit RegControl.vr vlimit=110", "vlimit of 110 V"),
    ],
)
def test_one_that_does_nothing_as_the_feeder_stands_is_doubted(write, edit, said):
    assert moves_pu(write, ACTING + edit) < 1e-8
    with pytest.warns(es_dss.FeederWarning, match=f"would do nothing.*{said}"):
        es_dss.solve(es_dss.load_feeder(write(ACTING + edit)), [es_dss.ReverseSetpoint("vr", 117)])


@pytest.mark.first_case
@pytest.mark.parametrize(
    "edit",
    [
        "",
        "Edit RegControl.vr cogen=no reversible=yes",
        "Disable Generator.g\nNew Load.pv bus1=end kv=12.47 kw=-3000 pf=1",
        "Disable Generator.g\nNew PVSystem.pv bus1=end kv=12.47 kva=3000 pmpp=3000",
        "Disable Generator.g\nNew Isource.pv bus1=end amps=130",
    ],
)
def test_one_that_acts_is_offered_and_not_doubted(write, edit):
    assert moves_pu(write, ACTING + edit) > 0.01
    feeder = es_dss.load_feeder(write(ACTING + edit))
    row = es_dss.ReverseSetpoint("vr", 120)
    assert (row,) in offered(feeder, "reverse_setpoint")
    assert not [note for note in es_dss.assess(feeder, [row]).notes if "do nothing" in note]
