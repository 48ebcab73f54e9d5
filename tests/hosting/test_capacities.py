"""Hosting capacities, against the reference values and bisection in plain OpenDSS."""

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from plain_hosting import Circuit, spring_law, statcom_law, to_ground
from small_feeders import BASES, CORE, KINDS, random_feeder

import es_dss
from es_dss.hosting import check, search
from es_dss.hosting.bracketing import bracket

J1 = "official/EPRITestCircuits/epri_dpv/J1/Master_withPV.dss"
EUROPEAN = "official/IEEETestCases/LVTestCase/Master.dss"
SIGNS = {"pv": -1, "load": 1}


def table(room, state="base"):
    return room.places.query("state == @state").set_index("place")


def assert_just_below(ours, theirs):
    assert 0.99 * theirs <= ours <= theirs


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        (
            J1,
            "pv",
            {
                "b19042": (1040, "high"),
                "x_b4587_cust3-b": (33.0, "loading"),
                "everyone": (0.35, "high"),
            },
        ),
        (
            J1,
            "load",
            {
                "b19042": (2392, "voltage_c"),
                "x_b4587_cust3-b": (17.6, "loading"),
                "everyone": (0.83, "voltage_c"),
            },
        ),
        (EUROPEAN, "pv", {"463": (36.3, "high"), "32": (51.1, "high"), "everyone": (1.17, "high")}),
        (
            EUROPEAN,
            "load",
            {"463": (86.3, "voltage_c"), "32": (228.7, "loading"), "everyone": (1.40, "voltage_c")},
        ),
    ],
)
def test_reference_values(other_feeder, name, kind, expected):
    feeder = es_dss.load_feeder(other_feeder(name))
    found = table(es_dss.hosting_capacity(feeder, kind=kind, places=list(expected)))
    assert list(found.index) == list(expected)
    for place, (kw, limit) in expected.items():
        assert found.kw[place] == pytest.approx(kw, rel=0.01, abs=0.01)
        assert found.limit[place].startswith(limit)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("kind", "south3", "north6"),
    [
        ("pv", (7.20, "high_voltage", 15), (0.30, "low_voltage", 19)),
        ("load", (4.53, "low_voltage", 19), (0.13, "low_voltage", 19)),
    ],
)
def test_reference_values_through_a_day(street, kind, south3, north6):
    room = es_dss.hosting_capacity(street, kind=kind, scenarios="daily", places="south3,north6.2")
    for place, (kw, *cause) in {"south3": south3, "north6.2": north6}.items():
        row = table(room).loc[place]
        assert row.kw == pytest.approx(kw, rel=0.01, abs=0.01)
        assert [row.limit, row.hour] == cause
    assert list(room.solved_steps.hour) == list(range(1, 25))


@pytest.mark.first_case
@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.few_cases(4)
def test_random_feeders_with_springs_and_statcoms(write, seed, kind):
    feeder = es_dss.load_feeder(write(random_feeder(seed, km=1.5)))
    *_, one, other = feeder.sites.sort_values("v_pu", ascending=False).itertuples()
    design = [es_dss.Spring(one.Index, 0.6, 0.3), es_dss.Statcom(other.Index, 150)]
    laws = {
        (one.Index, None, one.base_volts): spring_law(0.6 * one.kw, 0.3),
        (other.Index, None, other.base_volts): statcom_law(150),
    }
    places = list(dict.fromkeys(["n2", one.bus]))
    room = es_dss.hosting_capacity(feeder, design, kind=kind, places=places)
    for state, own in (("base", None), ("design", laws)):
        plain.settled(feeder.path)
        voltages = to_ground("n0")
        number = {voltage[0]: k for k, voltage in enumerate(voltages)}
        everyone = {}
        for _ in dss.Loads:
            bus, *phases = dss.CktElement.BusNames()[0].split(".")
            for k in (number[f"{bus}.{phase}"] for phase in phases):
                everyone[k] = everyone.get(k, 0) + 1 / len(phases)
        circuit = Circuit(voltages, own)
        for place, kw in table(room, state).kw.items():
            shares = everyone if place == "everyone" else circuit.on_bus(place)
            assert_just_below(kw, circuit.capacity_kw(shares, SIGNS[kind], kw / 5))


def pairs(bus, forms, volts):
    return [(f"{bus}.{a}", b and f"{bus}.{b}", volts) for a, b in forms]


WYE, DELTA = [(1, None), (2, None), (3, None)], [(1, 2), (2, 3), (3, 1)]
TO_NEUTRAL = [(1, 4), (2, 4), (3, 4)]
WIRINGS = {
    "explicit_neutral": pairs("c", TO_NEUTRAL, 480 / 3**0.5) + pairs("d", TO_NEUTRAL, 480 / 3**0.5),
    "delta_delta": pairs("c", DELTA, 480),
    "centre_tap": pairs("c", WYE[:2], 208 / 3**0.5),
}


@pytest.mark.first_case
@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize("wiring", WIRINGS)
def test_four_wire_delta_and_split_phase_buses(write, wiring, kind):
    feeder = es_dss.load_feeder(write(CORE + KINDS[wiring] + BASES))
    plain.settled(feeder.path)
    primary = [voltage for bus in "ab" for voltage in pairs(bus, WYE, 12470 / 3**0.5)]
    circuit, bus = Circuit(primary + WIRINGS[wiring]), WIRINGS[wiring][-1][0].split(".")[0]
    ours = table(es_dss.hosting_capacity(feeder, kind=kind, places=[bus])).kw[bus]
    assert_just_below(ours, circuit.capacity_kw(circuit.on_bus(bus), SIGNS[kind]))


DAY = """Clear
New Circuit.day bus1=src basekv=0.4 pu=1.02 mvasc3=5 mvasc1=5
New LineCode.cable r1=0.32 x1=0.26 r0=0.6 x0=0.8 units=km normamps=90
New Line.upper bus1=src bus2=green linecode=cable length=0.2 units=km
New Line.lower bus1=green bus2=farm linecode=cable length=0.2 units=km
New LoadShape.homes npts=8 interval=3 mult=[.3 .3 .7 .4 .4 .8 1 .5]
New LoadShape.shop npts=8 interval=3 mult=[.1 .1 .5 1 .9 .6 .2 .1]
New LoadShape.sun npts=8 interval=3 mult=[0 0 .5 1 .8 .2 0 0]
New Load.inn bus1=green kv=0.4 kw=30 pf=0.97 daily=shop vminpu=0.8
New Load.dairy bus1=farm.1 phases=1 kv=0.23 kw=6 pf=0.97 daily=homes vminpu=0.8
Set VoltageBases=[0.4]
CalcVoltageBases
"""


@pytest.mark.parametrize(("kind", "shape"), [("pv", None), ("load", None), ("pv", "Sun")])
def test_a_day_against_trying_every_step(write, kind, shape):
    feeder = es_dss.load_feeder(write(DAY))
    room = es_dss.hosting_capacity(feeder, kind=kind, scenarios="daily", shape=shape)
    plain.settled(feeder.path)
    circuit = Circuit(to_ground("src"))
    dss.LoadShape.Name(shape or "default")
    factors = dss.LoadShape.PMult() if shape else np.ones(8)
    for place in ("green", "farm"):
        by_hour = {}
        for hour, factor in zip(range(3, 25, 3), factors, strict=True):
            plain.run(f"set mode=daily hour={hour} controlmode=off tolerance=1e-10")
            if factor:
                by_hour[hour] = circuit.capacity_kw(circuit.on_bus(place), SIGNS[kind], 1) / factor
        assert_just_below(table(room).kw[place], min(by_hour.values()))


@pytest.mark.long
@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize(
    "design", [None, [es_dss.Statcom("north6.1", 6), es_dss.Spring("north5.1", 0.5, 0.3)]]
)
def test_screening_finds_the_steps_that_matter(write, monkeypatch, street, kind, design):
    random = np.random.default_rng(5)
    shapes = "".join(
        f"New LoadShape.own{k} npts=96 minterval=15\n"
        f"~ mult={random.uniform(0.1, 0.9, 96).round(3).tolist()}\n"
        f"Load.{name}.daily=own{k}\n"
        for k, name in enumerate(" ".join(street.sites.loads).split())
    )
    feeder = es_dss.load_feeder(write(f'Redirect "{street.path}"\n{shapes}'))
    every = es_dss.hosting_capacity(feeder, design, kind=kind, scenarios="daily")
    monkeypatch.setattr(search, "EVERY_STEP_WORK", 0)
    screened = es_dss.hosting_capacity(feeder, design, kind=kind, scenarios="daily")
    assert screened.solved_steps.places.sum() < 0.6 * every.solved_steps.places.sum()
    assert list(screened.places.kw) == pytest.approx(list(every.places.kw), rel=0.008)


def test_a_limit_that_recovers_counts_where_it_first_breaks(write):
    """Behind a reactance, PV first lifts the voltage and then drags it down."""
    text = (
        "New Circuit.x bus1=src basekv=12.47 pu=1.049 mvasc3=1e6 mvasc1=1e6\n"
        "New Line.l bus1=src bus2=b r1=0.3 x1=5 r0=0.3 x0=5 c1=0 c0=0 normamps=5000\n"
        "New Load.d bus1=b kv=12.47 kw=1 vmaxpu=2\nSet VoltageBases=[12.47]\nCalcVoltageBases\n"
    )
    feeder = es_dss.load_feeder(write(text))
    row = table(es_dss.hosting_capacity(feeder)).loc["b"]
    plain.settled(feeder.path)
    circuit = Circuit(to_ground("src"))
    assert row.limit == "high_voltage"
    assert_just_below(row.kw, circuit.capacity_kw(circuit.on_bus("b"), -1, 100, growth=1.1))
    assert circuit.holds(circuit.on_bus("b"), -8 * row.kw, circuit.state({}, 0))


def test_brackets_close_on_a_jump():
    found = bracket(
        lambda rows, kw: (np.where(kw > 7, 50, kw / 100), rows), np.ones(2), np.array([1e3, 5]), 1e3
    )
    assert 7 / 1.007 <= found.safe_kw[0] <= 7 < found.violating_kw[0]
    assert (found.safe_kw[1], found.violating_kw[1]) == (5, np.inf)


def test_the_controls_are_held_where_they_settle_with_the_design(write):
    feeder = es_dss.load_feeder(write(CORE + KINDS["regulator"] + BASES))
    design = [es_dss.Setpoint("reg", 120), es_dss.Capacitor("s.1", 400)]
    room = es_dss.hosting_capacity(feeder, design, places="s")
    plain.redirect(feeder.path)
    plain.run("regcontrol.reg.vreg=120", "set maxcontroliter=100", "solve")
    plain.run("new capacitor.c bus1=s.1 phases=1 kv=7.1996 kvar=400", "solve")
    circuit = Circuit(to_ground("src"))
    assert_just_below(
        table(room, "design").kw["s"], circuit.capacity_kw(circuit.on_bus("s"), -1, 50)
    )


STIFF = (
    "New Circuit.x bus1=src basekv=230 mvasc3=1e7 mvasc1=1e7\n"
    "New Line.l bus1=src bus2=b r1=1e-3 x1=1e-3 r0=1e-3 x0=1e-3 normamps=9000\n"
    "New Load.d bus1=b kv=230 kw=10\nSet VoltageBases=[230]\nCalcVoltageBases\n"
)


def test_a_place_that_nothing_limits_gets_the_cap(write, cli):
    assert (
        list(table(es_dss.hosting_capacity(es_dss.load_feeder(write(STIFF)))).limit) == ["cap"] * 2
    )
    assert "up to the cap of 100,000 kW" in cli("hosting", "master.dss").out


def test_a_flow_without_a_solution_is_a_limit(write):
    text = STIFF.replace("1e7", "50").replace("kw=10", "kw=10 vminpu=0.1 vlowpu=0")
    feeder = es_dss.load_feeder(write(text))
    room = es_dss.hosting_capacity(feeder, kind="load", max_change=1, band_pu=(0.01, 2))
    # The nose of the curve, behind 50 MVA at X/R = 4.
    nose_kw = 50_000 / (2 * (1 + 1 / 17**0.5))
    assert table(room).limit["b"] == "no_solution"
    assert 0.97 * nose_kw < table(room).kw["b"] < nose_kw


@pytest.mark.parametrize("factor", [0.95, 1.03])
def test_opendss_refuses_a_wrong_capacity(street, factor):
    room = es_dss.hosting_capacity(street)
    found = room.by_state["base"]
    found.kw *= factor
    found.violating_kw *= factor
    with pytest.raises(es_dss.CrossCheckError, match="OpenDSS finds the feeder"):
        check.check_capacities(found, room.tried, 1)


@pytest.mark.first_case
@pytest.mark.parametrize("source_pu", [1.0, 1.1], ids=["vminpu", "vmaxpu"])
def test_screening_sees_a_load_whose_power_jumps(source_pu, write, monkeypatch):
    """Tipped under either edge, a CVR load draws 4% more, and its overloaded line with it."""
    ramp = np.linspace(0.5, 1.3, 96).round(4).tolist()
    text = (
        f"New Circuit.x bus1=src basekv=12.47 pu={source_pu} mvasc3=1e4 mvasc1=1e4\n"
        "New Line.trunk bus1=src bus2=a r1=5 x1=1 r0=5 x0=1 c1=0 c0=0 normamps=5000\n"
        "New Line.spur bus1=a bus2=b r1=3 x1=1 r0=3 x0=1 c1=0 c0=0 normamps=20\n"
        f"New LoadShape.ramp npts=96 minterval=15 mult={ramp}\n"
        "New Load.d bus1=b kv=12.47 kw=1000 pf=1 model=4 cvrwatts=0.8 daily=ramp\n"
        "Set VoltageBases=[12.47]\nCalcVoltageBases\n"
    )
    asked = {"kind": "load", "scenarios": "daily", "places": "a", "band_pu": (0.8, 1.1)}
    every = table(es_dss.hosting_capacity(feeder := es_dss.load_feeder(write(text)), **asked))
    monkeypatch.setattr(search, "EVERY_STEP_WORK", 0)
    screened = table(es_dss.hosting_capacity(feeder, **asked))
    assert every.limit["a"] == "loading"
    assert screened.kw["a"] == pytest.approx(every.kw["a"], rel=0.008)
