"""Scripts composed at random: we give what OpenDSS gives, or warn that we do not.

ES_DSS_FUZZ sets the number of scripts, for a longer run.
"""

import itertools
import os
import random
import warnings

import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss

SEEDS = range(int(os.environ.get("ES_DSS_FUZZ", "30")))
WAVE = "[" + " ".join(f"{0.3 + (k * 7 % 12) / 11:.3f}" for k in range(12)) + "]"
START = CORE + (
    f"New LoadShape.s npts=12 interval=2 mult={WAVE}\nLoad.b.daily=s\n"
    "New Line.tie bus1=src bus2=b linecode=wire length=9 units=km\n"
    "New Capacitor.t bus1=a kv=12.47 kvar=600 states=[0]\n"
    "Set tolerance=1e-8 maxiterations=999 maxcontroliter=999\n"
)
ELEMENTS = [
    KINDS["regulator"] + "RegControl.reg.band=3\nLoad.s.daily=s\n",
    KINDS["switched_capacitor"] + "CapControl.c.on=118 off=123\n",
    "New CapControl.t capacitor=t element=line.one type=time on=8 off=20\n",
    "New Fuse.f monitoredobj=line.tie ratedcurrent=900\n",
    "New SwtControl.w switchedobj=line.tie switchedterm=2 normal=open state=closed\n",
    "New Storage.s bus1=b kv=12.47 kwrated=300 kva=300 kwhrated=1500 state=discharging\n",
    "New Storage.f bus1=a kv=12.47 kwrated=90 kwhrated=900 %stored=30 dispmode=follow daily=s\n",
    "New PVSystem.pv bus1=b kv=12.47 kva=700 pmpp=600 %cutin=50 %cutout=35 pf=0.97 daily=s\n",
    "New PriceShape.p npts=3 interval=8 price=[10 90 30]\nSet PriceCurve=p\n"
    "New Generator.p bus1=b kv=12.47 kw=600 dispmode=price dispvalue=60\n",
    "New Generator.l bus1=a kv=12.47 kw=400 dispmode=loadlevel dispvalue=0.8\n",
    "New LoadShape.e npts=5 interval=5 interpolation=edge mult=[.2 1 .4 .9 .6]\nLoad.a1.daily=e\n",
    "New LoadShape.kw npts=3 interval=8 mult=[100 500 300] useactual=yes\n"
    "New Load.kw bus1=a.3 phases=1 kv=7.2 daily=kw kw=50 kvar=20\n",
]
COMMANDS = [
    "Solve", "Solve", "Solve mode=snap", "Set mode=snap", "Set mode=daily", "Set mode=yearly",
    "Solve mode=daily number=3", "Solve mode=direct", "Set hour=12", "Set time=[2 0]",
    "Set controlmode=off", "Set controlmode=static", "Set LoadMult=1.5", "Set LoadMult=0.4",
    "Set Year=3", "Set GenMult=0.5", "Set PriceSignal=70", "Open Line.tie 1", "Close Line.tie 1",
    "Reset controls", "Reset", "Show Voltages", "Export Powers", "Load.a1.kw=700", "Sample",
    "_SolveNoControl", "Set stepsize=1h", "Set number=2", "Set LoadModel=Powerflow",
]  # fmt: skip
PARTING = ("skipped the run", "not followed")


def composed(seed):
    chance = random.Random(seed)
    elements = chance.sample(ELEMENTS, chance.randint(2, 6))
    return (
        START
        + "".join(elements)
        + BASES
        + "\n".join(chance.choices(COMMANDS, k=chance.randint(0, 7)))
        + "\n"
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.few_cases(15)
def test_snapshot_day_and_export(seed, write):
    master = write(text := composed(seed), "feeder/master.dss")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        feeder = es_dss.load_feeder(master)
        day = es_dss.load_scenarios(feeder, steps=24).feeders.values()
    said = " ".join(str(warning.message) for warning in caught)

    springs = plain.some_springs(feeder)
    script = write(es_dss.export(feeder, springs), "springs.dss")
    plain.compile_copy(master)
    plain.run(f'redirect "{script}"')
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6, text

    if any(words in said for words in PARTING):
        assert "master.dss, line" in said
        return
    plain.compile_copy(master)
    if plain.dss.Solution.ModeID() == "Snap":
        plain.run("solve")
        assert plain.error_pu(es_dss.solve(feeder), plain.voltages()) < 1e-6, text
    plain.compile_copy(master)
    for step, theirs in zip(day, plain.steps("daily", 3600, 24), strict=True):
        assert plain.error_pu(es_dss.solve(step), theirs) < 1e-6, text


SHAPES = {
    "plain": "npts=5 interval=2 mult=[.3 1 .5 0 .8]",
    "reactive": "npts=3 interval=3 mult=[1 .4 .7] qmult=[.2 1 0]",
    "edge": "npts=4 interval=3 interpolation=edge mult=[.3 1 .5 .8]",
    "uneven": "npts=4 interval=0 hour=[0 5 11 20] mult=[.3 .5 1 .6] qmult=[1 .5 .2 .6]",
    "uneven_edge": "npts=3 interval=0 interpolation=edge hour=[2 5.5 11] mult=[.3 .5 1]",
    "single": "npts=1 interval=1 mult=[.7] qmult=[0]",
    "empty": "interval=1",
    "actual": "npts=3 interval=4 mult=[10 50 -30] useactual=yes",
    "actual_reactive": "npts=3 interval=4 mult=[10 50 30] qmult=[5 0 -9] useactual=yes",
}
POWERS = [
    "{} kw=20 kvar=8", "kw=20 kvar=8 {}", "{} kw=20 pf=-0.9", "kw=20 pf=0.8 {}", "{}",
    "pf=0.7 {} kw=20 kvar=3", "{} kva=20 pf=0.9", "xfkva=40 pf=0.9 {}", "{} kw=0 kvar=9",
]  # fmt: skip


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["daily", "yearly", "duty"])
def test_our_copy_of_the_rules_for_loads_in_every_combination(shape, kind, write):
    ways = itertools.product(POWERS, ("variable", "fixed", "exempt"), (1, 6, 7), ("", "growth=g"))
    loads = "".join(
        f"New Load.n{k} bus1=b.{k % 3 + 1} phases=1 kv=7.2 status={status} model={model} "
        f"{growth} {power.format(f'{kind}=x')}\n"
        for k, (power, status, model, growth) in enumerate(ways)
    )
    master = write(
        f"{CORE}New LoadShape.x {SHAPES[shape]}\n"
        f"New GrowthShape.g npts=1 year=[1] mult=[1.1]\n{loads}Set LoadMult=0.6 Year=3\n"
        f"BatchEdit Load..* vminpu=0.6 vmaxpu=1.3\n{BASES}",
        "feeder/master.dss",
    )
    feeder = es_dss.load_feeder(master)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-7
    count = 48 if shape == "uneven_edge" else 24  # it has a point at hour 5.5
    day = es_dss.load_scenarios(feeder, steps=count).feeders.values()
    plain.compile_copy(master)
    for step, theirs in zip(
        day, plain.steps(kind.replace("duty", "dutycycle"), 86400 // count, count), strict=True
    ):
        assert plain.error_pu(es_dss.solve(step), theirs) < 1e-7
