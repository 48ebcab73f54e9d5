"""With steps skipped, the controls stand where OpenDSS puts them when it takes every step."""

import logging
import re

import numpy as np
import plain_opendss as plain
import pytest
from campaigns import seeds
from dss import DSSException
from opendssdirect import dss

import es_dss
from es_dss.model import watching
from es_dss.opendss import client
from es_dss.reading import running_ahead

N_STEPS = 1500
REGULATORS = [
    "",
    "r=2 x=4",
    "ldc_z=3 ptphase=max",
    "r=1 x=2 ptphase=min vlimit=123.5",
    "reversible=yes revvreg=121 revband=3 revthreshold=150 r=1 x=1 revr=1 revx=2",
    "reversible=yes revneutral=yes revthreshold=100",
    "cogen=yes revvreg=123 revband=2.5 revthreshold=50 r=2 x=1 revr=0.5",
    "bus=m9.2 remoteptratio=60",
    "maxtapchange=1 ptphase=2",
]
CAPACITORS = [
    "type=current ctratio=1 onsetting=75 offsetting=45 ctphase=2",
    "type=current ctratio=1 onsetting=80 offsetting=40 ctphase=max terminal=2",
    "type=voltage ptratio=60 onsetting=117.5 offsetting=122.5 ptphase=avg",
    "type=voltage ptratio=60 onsetting=118 offsetting=122 ptphase=3 terminal=2",
    "type=kvar onsetting=500 offsetting=-50",
    "type=kvar onsetting=600 offsetting=-100 voltoverride=yes ptratio=60 vmin=117 vmax=124",
    "type=pf onsetting=0.94 offsetting=-0.98 pctminkvar=80",
    "type=time onsetting=7 offsetting=21",
    "type=time onsetting=18.5 offsetting=3",
]


def controlled_feeder(seed):
    """A line with a regulator, a switched bank and PV; and a dead-end that makes the run long."""
    random = np.random.default_rng(seed)
    hours = np.arange(N_STEPS) / 4
    load = 0.6 + 0.3 * np.sin(hours / 25 + seed) + 0.12 * np.sin(hours * np.pi / 12)
    sun = np.sin(hours * np.pi / 12).clip(0) * (np.sin(hours / 17) > 0.3)
    delta = seed % 4 == 3 and "bus=" not in REGULATORS[seed % 9]
    lines = [
        "New Circuit.c bus1=m0 basekv=12.47 pu=1.01 mvasc3=300 mvasc1=280",
        "New LineCode.w r1=0.25 x1=0.45 r0=0.6 x0=1.3 c1=10 c0=5 units=km",
        f"New LoadShape.load npts={N_STEPS} minterval=15 mult={load.round(4).tolist()}",
        f"New LoadShape.sun npts={N_STEPS} minterval=15 mult={sun.round(4).tolist()}",
        "New Transformer.reg buses=[m3 r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.2 "
        + ("conns=[wye delta]" if delta else ""),
        "New Transformer.earth buses=[r e] conns=[wye delta] kvs=[12.47 12.47] kvas=[5000 5000]",
        f"New RegControl.reg transformer=reg winding=2 vreg=122 band=3 ctprim=200 "
        f"ptratio={104 if delta else 60} {REGULATORS[seed % 9]}",
    ]
    for k in range(1, 10):
        lines += [
            f"New Line.l{k} bus1={'r' if k == 4 else f'm{k - 1}'} bus2=m{k} linecode=w "
            f"length={random.uniform(0.8, 2)} units=km",
            f"New Load.d{k} bus1=m{k}.{k % 3 + 1} phases=1 kv=7.2 kw={random.uniform(300, 500)} "
            f"pf={random.uniform(0.85, 0.95)} yearly=load vminpu=0.7 vmaxpu=1.3",
        ]
    lines += [
        f"New Line.x{k} bus1={f'x{k - 1}' if k else 'm1'} bus2=x{k} linecode=w length=0.01"
        for k in range(230)
    ]
    steps = "numsteps=3" if seed % 2 else ""
    return "\n".join(
        [
            *lines,
            "New PVSystem.pv bus1=m8 kv=12.47 kva=2600 pmpp=2600 yearly=sun vminpu=0.7 vmaxpu=1.3",
            f"New Capacitor.bank bus1=m6 kv=12.47 kvar=450 {steps}",
            "New CapControl.bank capacitor=bank element=line.l5",
            f"~ {CAPACITORS[(seed + seed // 9) % 9]}",
            "Set VoltageBases=[12.47]\nCalcVoltageBases\n",
        ]
    )


def left_alone(path, *more):
    """By step: the tap, and the capacitor's steps that are in."""
    plain.redirect(path)
    plain.run(*more, "set mode=yearly stepsize=900 number=1 hour=0")
    plain.run("set tolerance=1e-7 maxiterations=300 maxcontroliter=1000")
    found = []
    for _ in range(N_STEPS):
        try:
            dss.Solution.Solve()
        except DSSException:  # the controls hunt, and stay where they were stopped
            plain.run("get mode")
        dss.Transformers.Name("reg")
        dss.Transformers.Wdg(2)
        dss.Capacitors.Name("bank")
        found.append((dss.Transformers.Tap(), sum(dss.Capacitors.States())))
    return np.array(found)


def ours(series):
    found = []
    for position in series.positions:
        settings = series.settings | position.settings
        taps, states = (
            re.search(r"\[(.*)\]", settings[subject])[1].split()
            for subject in ("Transformer.reg taps", "Capacitor.bank steps")
        )
        found.append((float(taps[1]), sum(map(int, states))))
    return np.array(found)[series.position]


def steps_solved(caplog):
    return [record.args[0] for record in caplog.records if "OpenDSS solved" in record.msg]


@pytest.fixture
def always_looking(monkeypatch, caplog):
    """However often the controls move, so that every step is the watch's to miss."""
    monkeypatch.setattr(running_ahead, "_ALLOWANCE", 1e3)
    caplog.set_level(logging.INFO, "es_dss")


@pytest.mark.first_case
@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.long] * (k not in (1, 4))) for k in seeds(12, 27)]
)
@pytest.mark.few_cases(6)
@pytest.mark.long
def test_the_positions_are_those_of_opendss_left_alone(write, seed, always_looking, caplog):
    feeder = es_dss.load_feeder(write(controlled_feeder(seed)))
    series, theirs = (
        es_dss.load_scenarios(feeder, "yearly", steps=1).series,
        left_alone(feeder.path),
    )
    assert np.abs(ours(series) - theirs).max() < 1e-9
    assert np.diff(theirs, axis=0).any(axis=0).any()
    assert steps_solved(caplog)[0] < 0.8 * N_STEPS


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 4])
def test_with_a_design_too(write, seed, always_looking, caplog):
    feeder = es_dss.load_feeder(write(controlled_feeder(seed)))
    found = es_dss.assess(
        feeder, [es_dss.Capacitor("m9.1", 200)], scenarios="yearly", controls=True
    )
    theirs = left_alone(feeder.path, "new capacitor.c bus1=m9.1 phases=1 kv=7.199558 kvar=200")
    assert np.abs(ours(found.design.series_solver.series) - theirs).max() < 1e-9
    assert np.abs(ours(found.base.series_solver.series) - theirs).max() > 1e-3
    assert steps_solved(caplog)[1] < 0.8 * N_STEPS


def test_a_watch_that_misses_an_action_is_caught(write, monkeypatch, always_looking, caplog):
    monkeypatch.setattr(watching.WatchedRegulator, "could_act", lambda *_: False)
    feeder = es_dss.load_feeder(write(controlled_feeder(0)))
    series = es_dss.load_scenarios(feeder, "yearly", steps=1).series
    assert np.abs(ours(series) - left_alone(feeder.path)).max() < 1e-9
    assert not steps_solved(caplog)


@pytest.mark.long
def test_controls_that_move_all_the_time_are_left_to_opendss(write, caplog):
    caplog.set_level(logging.INFO, "es_dss")
    noise = np.random.default_rng(0).uniform(0.2, 1, N_STEPS).round(3).tolist()
    feeder = es_dss.load_feeder(write(controlled_feeder(0) + f"Edit LoadShape.load mult={noise}\n"))
    series = es_dss.load_scenarios(feeder, "yearly", steps=1).series
    assert np.abs(ours(series) - left_alone(feeder.path)).max() < 1e-9
    assert steps_solved(caplog)[0] > 0.95 * N_STEPS


@pytest.mark.first_case
@pytest.mark.parametrize(
    "more",
    [
        "New Storage.s bus1=m5 kv=12.47 kwrated=100 kwhrated=400",
        "Edit PVSystem.pv %cutin=30 %cutout=10",
        "Set ControlMode=time",
    ],
)
def test_what_remembers_is_stepped(write, more):
    text = controlled_feeder(0) + f"Set Mode=yearly\n{more}\n"
    series = es_dss.load_scenarios(es_dss.load_feeder(write(text)), "yearly", steps=1).series
    assert len(series.seen_pu) == N_STEPS


@pytest.mark.first_case
@pytest.mark.parametrize("edge", [0.95, 1.05])
@pytest.mark.long
def test_opendss_solves_the_steps_near_a_jump_at_either_edge(edge, write, always_looking, caplog):
    def solved(model):
        caplog.clear()
        load = f"New Load.cvr bus1=m2 kv={12.47 / edge} kw=1 model={model}\nSet V"
        text = controlled_feeder(0).replace("Set V", load)
        es_dss.load_scenarios(es_dss.load_feeder(write(text, f"{model}.dss")), "yearly", steps=1)
        return steps_solved(caplog)[0]

    assert solved(model=4) > solved(model=1) + 100


@pytest.mark.parametrize(
    ("more", "compiles_again"),
    [("", False), ("New Load.kw bus1=m9 kv=12.47 kw=1 yearly=kw\n", True)],
)
@pytest.mark.long
def test_the_controls_go_on_from_the_first_step_unless_reading_spoiled_it(
    more, compiles_again, write, always_looking, caplog, monkeypatch
):
    kw = (300 + 200 * np.sin(np.arange(N_STEPS) / 70)).round().tolist()
    shape = f"New LoadShape.kw npts={N_STEPS} minterval=15 useactual=yes mult={kw}\n"
    text = re.sub("New PVSystem.*\n", shape + more, controlled_feeder(1))
    feeder, call, compiled = es_dss.load_feeder(master := write(text)), client.call, []

    def without_the_file_at_first(job, *arguments, **options):
        if job == "follow_controls":
            master.unlink()
            try:
                return call(job, *arguments, **options)
            except es_dss.InputError:
                compiled.append(job)
            finally:
                write(text)
        return call(job, *arguments, **options)

    monkeypatch.setattr(client, "call", without_the_file_at_first)
    series, theirs = es_dss.load_scenarios(feeder, "yearly", steps=1).series, left_alone(master)
    assert np.abs(ours(series) - theirs).max() < 1e-9 and np.diff(theirs, axis=0).any()
    assert steps_solved(caplog)[0] < 0.8 * N_STEPS and bool(compiled) == compiles_again
