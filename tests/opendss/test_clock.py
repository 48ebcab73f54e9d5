"""The steps meet the points of every shape that a run depends on."""

import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu, ours_pu

import es_dss
from es_dss.model.conditions import Clock


def pulse(minutes, at, low=0, high=1):
    """A day's points, of which one stands out."""
    count = 1440 // minutes
    values = [high if k == at else low for k in range(count)]
    return f"npts={count} minterval={minutes} {{}}={values}"


def load(name, points):
    shape = f"New LoadShape.{name} {points.format('mult')}\n"
    return shape + f"New Load.{name} bus1=c kv=12.47 kw=500 daily={name}\n"


def uneven(*hours):
    values = [k % 2 for k in range(len(hours) + 1)] + [0]
    return f"npts={len(values)} interval=0 hour={[0, *hours, 24]} mult={values}"


BATTERY = "New Storage.s bus1=c kv=12.47 kwrated=600 kva=600 kwhrated=9000 %stored=50\n"
GENERATOR = "New Generator.g bus1=c kv=12.47 kw=900 "
PRICES = f"New PriceShape.p {pulse(30, 24, 10, 90).format('price')}\nSet PriceCurve=p\n"
WARMTH = (
    f"New TShape.t {pulse(20, 36, 25, 75).format('temp')}\n"
    "New PVSystem.p bus1=c kv=12.47 pmpp=1000 kva=1000 daily=sun tdaily=t\n"
)
RUNS = {
    "15 and 20 minutes": (load("x", pulse(15, 72)) + load("y", pulse(20, 54)), 300),
    "90 minutes": (load("x", pulse(90, 12)), 1800),
    "uneven hours": (load("x", uneven(17.25, 18.5, 20)), 900),
    "rounded hours": (load("x", uneven(17, 18.333, 20)), 1200),
    "storage controller": (
        f"{BATTERY}New LoadShape.s {pulse(15, 73, 0, -1).format('mult')}\n"
        "New StorageController.s element=line.l1 modedischarge=loadshape daily=s",
        900,
    ),
    "capacitor control": (
        f"New LoadShape.s {pulse(30, 24, -1, 1).format('mult')}\n"
        "New Capacitor.c bus1=c kv=12.47 kvar=600\n"
        "New CapControl.c capacitor=c element=line.l2 type=follow controlsignal=s",
        1800,
    ),
    "price": (PRICES + GENERATOR + "dispmode=price dispvalue=50", 1800),
    "load level": (
        f"New LoadShape.s {pulse(30, 24).format('mult')}\nSet DefaultDaily=s DefaultYearly=s\n"
        f"{GENERATOR}dispmode=loadlevel dispvalue=0.5",
        1800,
    ),
    "temperature": (
        WARMTH + "New XYCurve.c npts=2 xarray=[25 75] yarray=[1 0.6]\nPVSystem.p.p-tcurve=c",
        1200,
    ),
    # Stored studies know their steps by these clocks.
    "a finer shape": (load("x", pulse(15, 72)), 900),
    "uneven, on the hour": (load("x", uneven(17, 19, 22)), 3600),
    "shapes that nothing follows": (PRICES + WARMTH + GENERATOR, 3600),
}


def test_a_peak_between_the_hours():
    found = es_dss.assess(es_dss.load_feeder(CASES / "peak-between-hours.dss"), scenarios="daily")
    assert ours_pu(found).min() == pytest.approx(0.92228, abs=1e-5)
    assert found.summary.loc["base", "lowest_hour"] == 18.5


@pytest.mark.long
@pytest.mark.parametrize("mode", ["daily", "yearly"])
@pytest.mark.parametrize("kind", RUNS)
def test_every_point_is_solved(kind, mode, write):
    text, step_s = RUNS[kind]
    master, count = write(FEEDER + text + BASES), 86400 // step_s
    found = es_dss.assess(es_dss.load_feeder(master), scenarios=mode)
    assert repr(found.scenarios.clock) == repr(Clock(mode, 0.0, float(step_s), count))
    assert not any("pass over" in warning for warning in found.scenarios.warnings)
    assert_same_steps(found, extremes_pu(master, step_s, count, mode))


def test_only_the_points_of_the_day_count(write):
    text = load("x", "npts=4 interval=0 hour=[0 12 42.5 48] mult=[0 0.5 1 0]")
    feeder = es_dss.load_feeder(write(FEEDER + text + BASES))
    assert [es_dss.load_scenarios(feeder, day=day).clock.step_s for day in (1, 2)] == [3600, 1800]


def test_a_control_alone_can_make_a_day(write):
    text = FEEDER.replace(" daily=ld", "") + RUNS["price"][0] + BASES
    found = es_dss.assess(es_dss.load_feeder(write(text)), scenarios="daily")
    assert_same_steps(found, extremes_pu(write(text), 1800, 48))


@pytest.mark.long
@pytest.mark.parametrize(
    ("points", "mode", "step_s", "need"),
    [
        (uneven(18.505), "daily", 60, "steps under a minute"),
        (uneven(17.9999, 18), "daily", 60, "steps under a minute"),
        ("npts=2 sinterval=30 mult=[0 1]", "daily", 60, "steps under a minute"),
        (uneven(18.505), "yearly", 1800, "steps under a minute"),
        (
            "npts=3 interval=0 hour=[0 18.05 9600] mult=[0 1 0]\nLoadShape.ld.minterval=59",
            "yearly",
            3540,
            "more than 527,040 steps",
        ),
    ],
)
def test_points_that_cannot_be_met_are_named(points, mode, step_s, need, write):
    feeder = es_dss.load_feeder(write(FEEDER + load("x", points) + BASES))
    with pytest.warns(es_dss.FeederWarning, match=f"pass over points of LoadShape.x.*{need}"):
        assert es_dss.load_scenarios(feeder, mode).clock.step_s == step_s
