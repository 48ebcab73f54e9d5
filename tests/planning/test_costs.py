"""Is a plan within the limits, and is it cheap?"""

import itertools

import pytest
from campaigns import extended
from opendssdirect import dss
from plain_opendss import span_pu
from small_feeders import BASES, CORE, SMALL

import es_dss
from es_dss import Capacitor
from es_dss.planning import options
from es_dss.report import plan_words

MOD2 = "official/IEEETestCases/34Bus/ieee34Mod2.dss"
IEEE33 = "third_party/baranwu33/ieee33.dss"


def monitored(feeder):
    return [
        name for name, kept in zip(feeder.voltages.names, feeder.monitored, strict=True) if kept
    ]


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("name", "device", "scenarios", "reference"),
    [
        ("ieee13-paper", "capacitor", None, 22_009),
        (MOD2, "capacitor", None, 8_845),
        ("lv-pv", "statcom", "daily", 2_833),
    ],
)
def test_the_reference_costs(name, device, scenarios, reference, request):
    feeder = es_dss.load_feeder(
        request.getfixturevalue("other_feeder")(name) if "/" in name else name
    )
    made = es_dss.plan(feeder, devices=device, scenarios=scenarios, max_loading=1e4)
    assert made.within_limits
    fixed, per_kva = (2000, 20) if device == "capacitor" else (500, 150)
    assert made.cost == pytest.approx(sum(fixed + per_kva * d.kva for d in made.devices))
    assert made.cost <= 1.02 * reference

    def holds(devices):
        low, high = span_pu(feeder.path, devices, monitored(feeder), scenarios and range(1, 25))
        return low >= 0.95 and high <= 1.05

    assert holds(made.devices)
    assert not any(map(holds, itertools.combinations(made.devices, len(made.devices) - 1)))


@pytest.mark.long
@pytest.mark.parametrize(
    "ncl_model",
    ["thermostat", *(pytest.param(name, marks=extended) for name in ("article", "resistor"))],
)
def test_springs_are_planned_as_well_as_their_rivals(ncl_model, other_feeder):
    feeder = es_dss.load_feeder(other_feeder(IEEE33))
    made = es_dss.plan(feeder, devices="spring", ncl_model=ncl_model, max_loading=1e4)
    assert made.within_limits
    assert es_dss.solve(feeder, made.devices, "droop").voltages["v_pu"].between(0.95, 1.05).all()
    for count in range(1, min(len(made.devices) + 2, int(made.cost // 500)) + 1):
        problem = es_dss.PlacementProblem(
            feeder, count, mode="droop", ncl_model=ncl_model, objectives=["worst_deviation"]
        )
        rival = es_dss.optimize(problem)
        cost = sum(500 + 150 * rating.converter_kva for rating in rival.ratings)
        assert cost >= made.cost or rival.states[-1].outside_band > 0


@pytest.mark.long
@pytest.mark.parametrize(
    "band_pu",
    [(0.99, 1.05), (0.995, 1.02), (1.0, 1.03), pytest.param((1.005, 1.018), marks=extended)],
)
def test_stepped_sizes_cost_what_trying_every_design_costs(band_pu, write):
    feeder = es_dss.load_feeder(master := write(SMALL))
    prices = write(
        "device,fixed_cost,cost_per_kva,step_kva,max_kva\ncapacitor,900,7,300,600", "p.csv"
    )
    names = ["a.1", "a.2", "a.3", "b.1", "b.2", "b.3"]
    made = es_dss.plan(feeder, prices, band_pu=band_pu, monitor=names, max_loading=1e4)
    designs = [
        [Capacitor(name, kva) for name, kva in zip(names, sizes, strict=True) if kva]
        for sizes in itertools.product((0, 300, 600), repeat=6)
    ]

    def cost(design):
        return sum(900 + 7 * device.kva for device in design)

    def holds(design):
        low, high = span_pu(master, design, names)
        return band_pu[0] <= low and high <= band_pu[1]

    cheapest = next(filter(holds, sorted(designs, key=cost)), None)
    assert made.within_limits == (cheapest is not None)
    assert cheapest is None or (made.cost, holds(made.devices)) == (cost(cheapest), True)
    assert all(device.kva in (300, 600) for device in made.devices)


@pytest.mark.long
def test_the_mix_is_never_dearer_than_one_kind(ieee13):
    made = es_dss.plan(ieee13, max_loading=1e4)
    rows = made.options
    assert list(rows["option"]) == ["nothing", "spring", "spring", "capacitor", "statcom", "mix"]
    assert list(rows["ncl_model"][1:3]) == ["thermostat", "resistor"]
    assert rows["within_limits"].sum() >= 3
    assert made.cost == rows["cost"].iloc[-1] == rows["cost"][rows["within_limits"]].min()


@pytest.mark.long
def test_springs_break_even_at_the_factor_given(write):
    feeder = es_dss.load_feeder(write(SMALL))

    def planned(factor):
        rows = f"spring,{500 * factor},{150 * factor}\ncapacitor,2000,20\n"
        prices = write("device,fixed_cost,cost_per_kva\n" + rows, "p.csv")
        return es_dss.plan(feeder, prices, band_pu=(0.988, 1.05), droop=es_dss.Droop(1.03))

    factor = planned(1).break_even
    rows = planned(factor).options.drop_duplicates("option").set_index("option")
    assert rows["within_limits"]["spring"]
    assert rows["cost"]["spring"] == pytest.approx(rows["cost"]["capacitor"], rel=0.01)


def test_a_three_phase_row_is_one_device_on_a_bus(write):
    feeder = es_dss.load_feeder(write(SMALL))
    text = "device,fixed_cost,cost_per_kva,phases\ncapacitor,9000,1,1\ncapacitor,9000,1,3\n"
    made = es_dss.plan(feeder, write(text, "p.csv"), band_pu=(1.0, 1.05))
    assert [(d.site, d.phases) for d in made.devices] == [("b", 3)]
    assert made.cost == pytest.approx(9000 + made.devices[0].kva)


@pytest.mark.long
@extended
def test_a_feeder_that_starts_far_outside(ieee34):
    made = es_dss.plan(ieee34, devices="capacitor")
    assert made.before.lowest_pu < 0.74
    assert made.within_limits
    low, high = span_pu(ieee34.path, made.devices, monitored(ieee34))
    assert 0.95 <= low < high <= 1.05


def test_nothing_is_bought_if_nothing_is_needed(write):
    made = es_dss.plan(es_dss.load_feeder(write(SMALL)))
    assert (made.devices, made.cost, made.within_limits) == ([], 0, True)


@pytest.mark.long
def test_a_sum_buys_the_closest_design(street):
    plans = [
        es_dss.plan(street, scenarios="daily", devices="statcom", max_cost=limit)
        for limit in (0, 1000, 2000)
    ]
    assert all(made.cost <= made.terms.max_cost and not made.within_limits for made in plans)
    left = [made.options["pu_hours_outside"].iloc[-1] for made in plans]
    assert left[0] > left[1] > left[2] > 0
    assert "--max-cost" in plans[1].reasons[0]


def test_the_loading_limit_holds_and_is_named(write):
    feeder = es_dss.load_feeder(master := write(CORE + "Line.two.normamps=76\n" + BASES))
    given = {"devices": "capacitor", "band_pu": (1.025, 1.06), "monitor": ["b"]}
    free, held = es_dss.plan(feeder, max_loading=1e4, **given), es_dss.plan(feeder, **given)

    def percent(devices):
        span_pu(master, devices, ["b.1"])
        return max(dss.PDElements.AllPctNorm())

    assert 100 < percent([]) < percent(held.devices) <= percent([]) + 1 < percent(free.devices)
    assert (held.within_limits, held.binding) == (True, ["Line.two"])
    assert held.cost > free.cost


@pytest.mark.long
@extended
def test_a_limit_that_the_controls_just_break_is_planned_for_again(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("third_party/nando_lv28/Master.txt"))
    made = es_dss.plan(feeder, scenarios="daily", devices="spring")
    assert made.within_limits
    assert made.assessment.controls_respond
    assert made.assessment.duty["lowest_ncl_voltage_ratio"].min() >= 0.9


@pytest.mark.long
@extended
def test_devices_alone_on_the_8500_node_feeder(other_feeder):
    master = other_feeder("official/IEEETestCases/8500-Node/Master-unbal.dss")
    made = es_dss.plan(es_dss.load_feeder(master))
    assert made.within_limits and made.cost <= 1.05 * 62_638


@pytest.mark.long
def test_on_a_large_feeder_a_kind_stops_early_unless_it_is_asked_for_alone(street, monkeypatch):
    monkeypatch.setattr(options, "_BRIEF", 0)
    made = es_dss.plan(street, scenarios="daily")
    rows = made.options.set_index(["option", "ncl_model"])
    assert rows.stopped_early["spring", "thermostat"]
    assert rows.devices["spring", "thermostat"] > 0
    assert made.within_limits
    assert made.cost <= 1.02 * 2833
    assert "search stopped early" in " ".join(plan_words.verdict(made, made.assessment))
    assert not es_dss.plan(street, scenarios="daily", devices="spring").options.stopped_early[1]
