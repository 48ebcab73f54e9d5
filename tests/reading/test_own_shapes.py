"""Which elements follow their own shapes: under readings, and in a day or a year."""

import pandas as pd
import plain_opendss as plain
import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu

import es_dss

ELEMENTS = {
    "Load.x": "kv=12.47 kw=500",
    "Generator.x": "kv=12.47 kw=500",
    "PVSystem.x": "kv=12.47 pmpp=500 kva=500",
    "Storage.x": "kv=12.47 kwrated=500 kva=500 kwhrated=20000 dispmode=follow",
    "Isource.x": "amps=20",
}
# Load.c as its daily shape has it, so that these readings change nothing.
DAY = [0.4] * 5 + [0.5, 0.6, 0.7, 0.6] + [0.5] * 6 + [0.6, 0.8, 0.9, 1, 0.9, 0.8, 0.6, 0.5, 0.4]
READINGS = pd.DataFrame(
    {"c": [600 * share for share in DAY]},
    pd.date_range("2024-06-03 01:00", periods=24, freq="h", name="time"),
)


def with_element(name, shape):
    return f"{FEEDER}New {name} bus1=c {ELEMENTS[name]} {shape}{BASES}"


def test_a_solar_generator_is_dark_through_an_evening_of_readings(cli, write):
    master, readings = CASES / "generator-daily.dss", CASES / "generator-daily.csv"
    base = es_dss.assess(es_dss.load_feeder(master), scenarios=readings).summary.loc["base"]
    assert (base["lowest_pu"], base["hours_outside"]) == pytest.approx((0.91388, 3), abs=1e-5)
    design = write("device,site,kva\ncapacitor,end.1,10", "design.csv")
    cli("export", master, "--scenarios", readings, "--design", design)
    plain.redirect(master, "results/profiles.dss")
    plain.run("set number=2 tolerance=1e-8", "solve")
    assert min(plain.magnitudes_pu().values()) == pytest.approx(0.91388, abs=1e-5)


@pytest.mark.first_case
@pytest.mark.parametrize("kind", ["duty", "daily"])
@pytest.mark.parametrize("name", ELEMENTS)
def test_under_readings_every_element_follows_the_shape_that_it_has(name, kind, write):
    feeder = es_dss.load_feeder(write(with_element(name, f"{kind}=sun")))
    theirs_pu = extremes_pu(write(with_element(name, "daily=sun"), "own.dss"))
    assert_same_steps(es_dss.assess(feeder, scenarios=READINGS), theirs_pu)


@pytest.mark.first_case
@pytest.mark.parametrize(
    "generator",
    [
        "model=4 daily=in_kw kvar=200",
        "dispvalue=0.7\nSet DefaultDaily=sun",
    ],
)
def test_under_readings_a_generator_runs_as_it_does_in_a_day(generator, write):
    shape = "New LoadShape.in_kw npts=3 interval=8 mult=[0 700 100] useactual=yes\n"
    master = write(f"{FEEDER}{shape}New Generator.g bus1=c kv=12.47 kw=500 {generator}{BASES}")
    found = es_dss.assess(es_dss.load_feeder(master), scenarios=READINGS)
    assert_same_steps(found, extremes_pu(master))


def test_a_shape_with_no_data_is_not_said_to_be_followed(write):
    text = with_element("Generator.x", "daily=no").replace("New Gen", "New LoadShape.no\nNew Gen")
    remarks = es_dss.load_scenarios(es_dss.load_feeder(write(text)), READINGS).remarks
    assert "day and night: 1 generator (x)." in remarks[-1]


@pytest.mark.parametrize(
    ("name", "shape", "period", "remedy"),
    [
        ("Generator.x", "daily=sun", "yearly", "give it as yearly= too."),
        ("Load.x", "yearly=sun", "daily", "give it as daily= too, or use --scenarios yearly."),
        ("Storage.x", "duty=sun", "daily", "give it as daily= too."),
        ("Load.x", "daily=sun status=fixed", "daily", "Remove that status"),
        ("PVSystem.x", "daily=sun", "yearly", None),
    ],
)
def test_a_day_or_a_year_names_what_opendss_leaves_constant(name, shape, period, remedy, write):
    master = write(with_element(name, shape))
    found = es_dss.assess(es_dss.load_feeder(master), scenarios=period)
    assert_same_steps(found, extremes_pu(master, mode=period))
    said = [note for note in found.notes if "constant" in note]
    assert len(said) == bool(remedy)
    assert all(f"1 element ({name})" in note and remedy in note for note in said)


@pytest.mark.long
def test_pv_with_a_daily_shape_freezes_the_european_loads_with_a_warning(other_feeder, write):
    master = other_feeder("official/IEEETestCases/LVTestCase/Master.dss")
    text = (
        f'Redirect "{master}"\nNew LoadShape.sun npts=4 interval=6 mult=[0 1 0.5 0]\n'
        "New PVSystem.roof bus1=34.1 phases=1 kv=0.23 pmpp=4 kva=4 daily=sun\n"
    )
    with pytest.warns(es_dss.FeederWarning, match=r"55 elements \(Load.load1, .* 52 more.*yearly"):
        es_dss.load_scenarios(es_dss.load_feeder(write(text)), "daily", steps=1)
