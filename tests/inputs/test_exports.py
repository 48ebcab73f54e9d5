"""Exports in the layouts of real utilities. cases/readings/right.json says what each means."""

import json
import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from small_feeders import CASES

import es_dss
from es_dss.inputs.readings.layout import read_layout
from es_dss.inputs.readings.read import read_readings
from es_dss.inputs.readings.sources import open_table

EXPORTS = CASES / "readings"
RIGHT = json.loads((EXPORTS / "right.json").read_text())
# All that these need to be told.
LAYOUTS = {"energy-without-unit.csv": {"unit": "kWh"}, "thousand-w-tab.csv": {"decimal": "."}}


def read(feeder, source, **layout):
    return read_readings(open_table(source, read_layout(layout)), feeder).readings


def kw_of(readings, name):
    return readings.kw[readings.elements.index(f"Load.{name}")]


def said_of(feeder, name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            es_dss.load_scenarios(feeder, EXPORTS / name, steps=1)
        except es_dss.EsDssError as error:
            warnings.warn(str(error), stacklevel=1)
    return " ".join(str(each.message) for each in caught).replace(str(EXPORTS / name), "")


@pytest.mark.parametrize("name", [name for name, case in RIGHT.items() if "kw" in case])
def test_each_gives_its_readings(street, name):
    found = read(street, EXPORTS / name, **LAYOUTS.get(name, {}))
    assert (found.times == pd.to_datetime(RIGHT[name]["ends"])).all()
    for load, kw in RIGHT[name]["kw"].items():
        np.testing.assert_allclose(kw_of(found, load), kw, atol=1e-6)


@pytest.mark.parametrize("name", [*LAYOUTS, *(name for name in RIGHT if "message" in RIGHT[name])])
def test_those_that_are_not_clear_say_so(street, name):
    said = said_of(street, name)
    assert all(word in said for word in RIGHT[name].get("message") or RIGHT[name]["or_message"])


@pytest.mark.parametrize("name", ["thousand-w-tab.csv", "missing-as-a-code.csv"])
def test_the_layout_that_a_refusal_prints_reads_the_file(street, name):
    with pytest.raises(es_dss.InputError) as refusal:
        read(street, EXPORTS / name)
    found = read(street, EXPORTS / name, **tomllib.loads(str(refusal.value).split("\n", 1)[1]))
    right = RIGHT[name].get("kw", {"north6a": np.arange(1, 2.5, 0.2)})
    np.testing.assert_allclose(found.kw[0], right["north6a"], atol=1e-6)


def test_a_running_total_gives_its_differences_through_a_dropout(street):
    path = EXPORTS / "register-with-gap-or-reset.csv"
    totals = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].replace(0, np.nan)
    found = read(street, path, running_total=True)
    np.testing.assert_allclose(found.kw[0], totals.interpolate().diff()[1:], atol=1e-6)
    assert (found.times == totals.index[1:]).all()


def test_a_large_total_keeps_its_digits_and_a_reset_is_a_gap(street):
    times = pd.date_range("2024-01-13", periods=7, freq="h", name="time")
    totals = pd.DataFrame({"north1a kWh": [987654.321, 987654.323, 987654.325, 1, 1.004, 1.008, 2]})
    with pytest.warns(es_dss.FeederWarning, match="running total of Load.north1a falls"):
        found = read(street, totals.set_axis(times), running_total=True)
    np.testing.assert_allclose(found.kw[0], [0.002, 0.002, 0.003, 0.004, 0.004, 0.992], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "span_pu"),
    [
        ("merged-headings", (0.88728, 0.91951)),
        ("hidden-sheet", (0.95307, 0.96614)),
        ("midnight-as-24", (0.95307, 0.96614)),
    ],
)
def test_workbooks(name, span_pu):
    feeder = es_dss.load_feeder(EXPORTS / "workbooks.dss")
    steps = es_dss.assess(feeder, scenarios=EXPORTS / f"{name}.xlsx").steps
    assert (steps.lowest_pu.min(), steps.highest_pu.max()) == pytest.approx(span_pu, abs=1e-5)


def test_a_layout_may_name_a_hidden_sheet():
    feeder = es_dss.load_feeder(EXPORTS / "workbooks.dss")
    assert (read(feeder, EXPORTS / "hidden-sheet.xlsx", sheet="old").kw == 1).all()


@pytest.mark.first_case
@pytest.mark.parametrize("start", ["2024-07-01", "2024-02-20", "2023-07-01", "2023-12-01"])
def test_a_shape_of_365_days_meets_its_dates_in_a_leap_year(start):
    """The fair draws power on one day of the year."""
    feeder = es_dss.load_feeder(EXPORTS / "leap-year.dss")
    times = pd.date_range(f"{start} 05:00", f"{max(start[:4], '2024')}-07-08", freq="6h")
    steps = es_dss.assess(feeder, scenarios=pd.DataFrame({"h": 1.0}, times)).steps
    low = {time[5:13] for time in steps.time[steps.lowest_pu < 0.95]}
    # A step halfway between two points of the shape may take either.
    assert low - {"07-04 17", "07-05 17"} == {"07-04 23", "07-05 05", "07-05 11"}


def nem12(*channels):
    lines = ["100,NEM12,202403050900,MDPA,RETB"]
    for suffix, unit, minutes, value, *more in channels:
        values = ",".join([str(value)] * (1440 // minutes))
        lines += [f"200,6001,E1B1,1,{suffix},N1,S1,{unit},{minutes},"]
        lines += [f"300,20240301,{values},V,,,20240305090000,", *more]
    return "\n".join([*lines, "900"])


def test_the_channels_of_a_nem12_file_add_up(street, write):
    text = nem12(
        ("E1", "kWh", 30, 1, "400,1,20,A,,", "400,21,21,N,,"),
        ("E2", "Wh", 15, 100),
        ("B2", "kWh", 15, 0.25),
        ("Q1", "kVArh", 30, 0.2),
        ("G1", "kVAh", 30, 9),
    )
    with pytest.warns(es_dss.FeederWarning, match="rows in 'kVAh' are not read"):
        found = read(street, write(text, "nem.csv"), loads={"6001": "north1a"})
    np.testing.assert_allclose(found.kw[0, 1:], 2 + 0.4 - 1, atol=1e-6)
    np.testing.assert_allclose(found.kvar[0], 0.4, atol=1e-6)


READINGS = "meter,time,kW\n" + "".join(
    f"{meter},2024-01-13 0{hour}:00,{kw}\n"
    for meter, kw, hours in (("007", 1, "1234"), ("8", 2, "1234"), ("9", 4, "12"), ("10", 5, "34"))
    for hour in hours
)
LOADS = {"007": "north1a", "8": "north1a", "9": "north3a", "10": "north3a"}


@pytest.mark.parametrize("by", ["a table", "a file", "a column"])
def test_the_meters_of_a_load_add_up_unless_one_replaced_the_other(street, write, by):
    text, layout = READINGS, {"loads": LOADS}
    if by == "a file":
        write("Meter;Load\n" + "".join(f"{k};{v}\n" for k, v in LOADS.items()), "own/loads.csv")
        layout = read_layout(write("loads = 'loads.csv'", "own/layout.toml")).model_dump()
    if by == "a column":
        text, layout = re.sub(r"(?m)^\w+", lambda m: f"{LOADS.get(m[0], 'site')},{m[0]}", text), {}
    found = read(street, write(text, "meters.csv"), **layout)
    assert found.kw.tolist() == [[3, 3, 3, 3], [4, 4, 5, 5]]


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ({"units": "kW"}, "unknown key 'units'. Did you mean unit"),
        ({"unit": "kVA"}, "'kVA' is no unit"),
        ({"time_zone": "Berlin"}, "'Berlin' is no time zone"),
        ({"time_format": "dd/mm %Q"}, "is no format"),
        ({"meter": "metre"}, "no column 'metre', which the layout names. Did you mean meter"),
        ({"local_zone": "UTC", "loads": LOADS}, "does not say in which zone"),
        ({"header_row": 99}, "no header with readings under it"),
        ({}, r'It has \'007\'(.*\n)+ +loads = \{ "007" = "north1a" \}'),
    ],
)
def test_a_wrong_layout_is_named(street, write, layout, said):
    with pytest.raises(es_dss.InputError, match=said):
        es_dss.load_scenarios(street, write(READINGS, "meters.csv"), layout=layout)


def test_import_that_is_no_number_is_refused_and_export_is_not_read_alone(street, write):
    rows = "".join(f"north6a,2024-07-13 1{k}:00,0.{k + 1} kWh,0.2\n" for k in range(4))
    with pytest.raises(es_dss.InputError, match=r"row 2: 'import kWh' is '0\.1 kWh'"):
        read(street, write(f"meter,time,import kWh,export kWh\n{rows}", "units.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "meter,date,time,kW\n" + "".join(f"north6a,45486,0{k}:00,{k}\n" for k in range(1, 5)),
        "meter,date,01:00 kW,02:00 kW,03:00 kW,04:00 kW\nnorth6a,45486,1,2,3,4\n",
    ],
)
def test_a_spreadsheets_serial_day_takes_a_time_of_day(street, write, text):
    found = read(street, write(text, "serial.csv"))
    assert (found.times == pd.date_range("2024-07-13 01:00", periods=4, freq="h")).all()
    assert kw_of(found, "north6a").tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("text", ["", "time,north6a (kWh)\n"])
def test_a_file_with_no_rows_says_so(street, write, text):
    with pytest.raises(es_dss.InputError, match="no rows under a header"):
        es_dss.load_scenarios(street, write(text, "bare.csv"))


def test_a_missing_reading_between_two_does_not_double_the_interval(street, write):
    text = "time,north6a (kWh)\n2024-07-13 12:00,0.5\n2024-07-13 12:30,-1\n2024-07-13 13:00,1.5\n"
    assert kw_of(read(street, write(text, "few.csv"), missing=[-1]), "north6a").tolist() == [
        1,
        2,
        3,
    ]
