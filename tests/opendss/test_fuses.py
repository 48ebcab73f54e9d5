"""A fuse's Action damages the engine's memory, so it must never get there."""

from pathlib import Path

import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE

import es_dss

CASE = Path(__file__).parents[1] / "cases" / "closed-fuse.dss"
TIE = "New Line.tie bus1=src bus2=b linecode=wire\n"
FUSE = "New Fuse.f line.tie ratedcurrent=900"
OPEN, CLOSED = (f"{FUSE} state=[{state} {state} {state}]" for state in ("open", "closed"))


@pytest.mark.long
def test_a_feeder_with_a_closed_fuse_gets_a_plan(write):
    made = es_dss.plan(es_dss.load_feeder(CASE), devices="capacitor")
    bare = es_dss.load_feeder(write(CASE.read_text().replace(" action=close", "")))
    assert made.within_limits
    assert made.devices == es_dss.plan(bare, devices="capacitor").devices


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (f"{FUSE} action=close", CLOSED),
        (f"{FUSE} Action = 'Open' ! a tie", OPEN),
        (f"{FUSE}\n~ act=o", OPEN),
        (f"{FUSE} action=open\nFuse.f.action=c", f"{OPEN}\n~ state=[c c c]"),
        (f"{FUSE}\nSolve\nEdit Fuse.f action=open", OPEN),
        (f"{FUSE}\nBatchEdit Fuse..* action=open", OPEN),
        (f"var @a=open\n{FUSE} action=@a", OPEN),
        ("New Fuse.f action=open monitoredobj=line.tie ratedcurrent=900", OPEN),
        ("New object=Fuse.f line.tie 1 line.tie 1 tlink 900 0 open", OPEN),
        (f"{FUSE} action=open [c c c]", f"{OPEN} normal=[c c c]"),
    ],
)
def test_every_spelling_of_an_action(written, meant, write):
    plain.redirect(write(f"{CORE}{TIE}{meant}\n{BASES}", "meant.dss"))
    plain.run("set tolerance=1e-10 maxiterations=99", "solve")  # a mode would reset the fuse
    theirs = plain.voltages()
    script = f"{CORE}{TIE}{written}\n{BASES}"
    # Each Clear frees a fuse.
    feeder = es_dss.load_feeder(write(f"Clear\n{script}" * 8))
    assert plain.error_pu(es_dss.solve(feeder), theirs) < 1e-6
