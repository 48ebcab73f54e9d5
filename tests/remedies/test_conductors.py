"""A new conductor alters a line's impedance and rating, and nothing else about it."""

from pathlib import Path

import plain_opendss as plain
import pytest

import es_dss
from es_dss import Conductor

CASES = Path(__file__).parents[1] / "cases"
BUSBAR = (CASES / "busbar-as-cable.dss").read_text()


def full_plan(master, **options):
    feeder = es_dss.load_feeder(master)
    return es_dss.plan(feeder, full=True, prices=CASES / "prices.csv", **options)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "node", "v_pu"),
    [
        ("code-phases-cores", "d.2", 0.90723),
        ("units-first", "d.1", 0.98305),
        ("code-units", "d.1", 0.98288),
        ("twin-name", "d.1", 0.96915),
    ],
)
def test_the_voltage_is_that_of_the_line_meant(case, node, v_pu):
    feeder = es_dss.load_feeder(CASES / f"{case}.dss")
    flow = es_dss.solve(feeder, es_dss.read_design(CASES / f"{case}.csv"))
    assert flow.voltages["v_pu"][node] == pytest.approx(v_pu, abs=1e-5)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "row", "cost", "lowest_pu"),
    [
        ("code-phases", Conductor("y", "big"), 86_000, None),
        ("unbuilt-line", Conductor("y", "big"), 2_460_000, 0.9920),
        ("units-first-plan", Conductor("y", "parallel"), 328_000, None),
        ("busbar-as-cable", Conductor("street", "al240"), 49_200, 0.96901),
    ],
)
@pytest.mark.few_cases(2)
@pytest.mark.long
def test_a_plan_orders_the_conductor_alone(case, row, cost, lowest_pu):
    made = full_plan(CASES / f"{case}.dss")
    assert (made.within_limits, list(made.devices)) == (True, [row])
    assert made.cost == pytest.approx(cost)
    if lowest_pu:
        flow = es_dss.solve(es_dss.load_feeder(CASES / f"{case}.dss"), made.devices)
        assert flow.voltages["v_pu"].min() == pytest.approx(lowest_pu, abs=5e-5)


def test_a_code_without_a_rating_takes_that_of_its_lines():
    feeder = es_dss.load_feeder(CASES / "ratings-on-lines.dss")
    found = es_dss.assess(feeder, es_dss.read_design(CASES / "ratings-on-lines.csv"))
    assert found.summary["peak_loading_percent"]["design"] == pytest.approx(111.5, abs=0.05)


@pytest.mark.first_case
@pytest.mark.parametrize(
    "edits",
    [
        [("busbar", "b1"), ("r1=0.001 x1=0.001", "r1=0.1 x1=0.07")],
        [("busbar", "b1"), ("length=0.5", "length=20")],
        [("busbar", "Fuse_200"), ("r1=0.001 x1=0.001", "r1=0.1 x1=0.07"), ("=0.5 u", "=20 u")],
    ],
    ids=["short", "no impedance", "named"],
)
def test_a_fitting_is_no_candidate(edits, write):
    text = BUSBAR
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    assert list(full_plan(write(text), devices="conductor").devices) == [
        Conductor("street", "al240")
    ]


def test_an_open_line_stays_open(write):
    tie = "New Line.tie bus1=lv bus2=b linecode={} length=90 units=m\nOpen Line.tie 2\nSet V"
    feeder = es_dss.load_feeder(write(BUSBAR.replace("Set V", tie.format("al95"))))
    theirs = plain.settled(write(BUSBAR.replace("Set V", tie.format("al240")), "by-hand.dss"))
    assert plain.error_pu(es_dss.solve(feeder, [Conductor("tie", "al240")]), theirs) < 1e-6
    with pytest.raises(es_dss.InputError, match="would close the circuit"):
        es_dss.solve(feeder, [Conductor("tie", "parallel")])


@pytest.mark.parametrize(
    ("line", "metres"),
    [
        ("like=street length=0.05", 50),  # OpenDSS takes the code's impedances, which are per km
        ("length=40 r1=0.001\nBatchEdit Line.x units=ft x1=0.001", 12.192),
        ("length=40 r1=0.001\nLine.x.u=Meters\n~ x1=0.001", 40),
    ],
)
def test_a_length_keeps_a_unit_that_opendss_forgets(line, metres, write):
    def master(text, name):
        added = f"New Line.x {text}\nEdit Line.x bus1=b bus2=x\nNew Load.x bus1=x kv=0.4 kw=9"
        return write(BUSBAR.replace("Set V", f"{added}\nSet V"), name)

    feeder = es_dss.load_feeder(master(line, "master.dss"))
    theirs = plain.settled(master(f"linecode=al240 length={metres} units=m", "by-hand.dss"))
    assert plain.error_pu(es_dss.solve(feeder, [Conductor("x", "al240")]), theirs) < 1e-6
