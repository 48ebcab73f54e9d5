"""The files of heaters and of their draws."""

import numpy as np
import pandas as pd
import pytest

import es_dss
from es_dss.inputs.draws import read_draws
from es_dss.inputs.heaters import read_heaters
from es_dss.inputs.outdoor import read_outdoor
from es_dss.model.conditions import Clock
from es_dss.simulation.setting_up import Setup


def test_a_site_or_a_load_places_a_heater_and_a_count_makes_tanks(street, write):
    load = street.sites["loads"]["north6.2"]
    text = f"Site;Count;kW;set_c (°C);room_c\nnorth1.a;2;2,4;;-5\nLoad.{load};;;65;\nnorth1.a;;;;\n"
    heaters = read_heaters(street, write(text, "h.csv", "cp1252"))
    assert heaters.site.tolist() == ["north1.1", "north1.1", "north6.2", "north1.1"]
    assert heaters.name.tolist() == ["north1.a", "north1.a", f"load.{load}", "north1.a_2"]
    assert heaters.kw.tolist() == [2.4, 2.4, 3, 3]
    assert (heaters.set_c[2], heaters.room_c[0]) == (65, -5)


def test_a_dataframe_reads_as_its_file(ieee13):
    table = pd.DataFrame({"site": [675.1, 611.3], "litres": [150, None]}).set_index("site")
    heaters = read_heaters(ieee13, table)
    assert (heaters.site.tolist(), heaters.litres.tolist()) == (["675.1", "611.3"], [150, 200])


def test_only_single_phase_low_voltage_loads_are_assumed_to_have_one(ieee13):
    assert Setup(ieee13).heaters.site.tolist() == ["634.1", "634.2", "634.3"]
    with pytest.raises(es_dss.InputError, match="--heaters"):
        es_dss.simulate(es_dss.load_feeder("ieee34-paper"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("site\nnorth1.1\nnorht6.2", r"row 3: .*Did you mean north6\.2"),
        ("site,set_c\nnorth1.1,80", "row 2: set_c is 80, and max_c is 75 by default"),
        ("site,use_c\nnorth1.1,60", "row 2: use_c is 60, and set_c is 60"),
        ("site,inlet_c\nnorth1.1,50", "row 2: inlet_c is 50"),
        ("site,set_c,max_c\nnorth1.1,140,167", "row 2: set_c is 140. Give a number from 0 to 100"),
        ("site,count\nnorth1.1,1.5", "row 2: count is 1.5. Give a whole"),
        ("site,kw\nnorth1.1,3000", "row 2: kw is 3000"),
        ("name,site\na b,north1.1\nA_b,north1.2", "row 3: the name 'A_b' is taken"),
        ("site\n", "has no heaters"),
    ],
)
def test_a_wrong_heater_is_named_with_its_row(street, write, text, said):
    with pytest.raises(es_dss.InputError, match=said):
        read_heaters(street, write(text, "h.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "site,litres (gal),litres_per_day (gal/day),set_c (°F),dead_band_c [deg F],kw (W)",
        "site,gallons,gallons_per_day,set_f,dead_band_f,watts",
        "site,litres,litres_per_day,set_c,dead_band_c,kw\n-,US gal,gpd,°F,°F,W",
    ],
)
def test_a_unit_that_a_heading_states_is_converted(street, write, text):
    got = read_heaters(street, write(f"{text}\nnorth1.1,50,60,131,9,4500", "h.csv"))
    figures = got.litres, got.litres_per_day, got.set_c, got.dead_band_c, got.kw
    assert np.ravel(figures) == pytest.approx([189.27, 227.12, 55, 5, 4.5], abs=0.005)


@pytest.mark.parametrize("heading", ["litres (pints)", "kw (A)", "set_c (%)", "litres (gal/h)"])
def test_any_other_unit_is_refused_by_name(street, write, heading):
    unit = heading.lower().split()[1].strip("()")
    with pytest.raises(es_dss.InputError, match=f"is in '{unit}'"):
        read_heaters(street, write(f"site,{heading}\nnorth1.1,50", "h.csv"))


@pytest.fixture
def draws(write):
    def read(text, names=("B 1", "B 1", "a"), n_steps=4):
        return read_draws(write(text, "d.csv"), names, Clock("daily", 24, 300, n_steps), 5)

    return read


def test_draws_go_by_name_in_any_order_and_short_rows_add_up(draws):
    got = draws("Minute;A;b 1 (l)\n10;1,5;7\n2;1;0\n5;2;3\nTotal;4,5;10\n", n_steps=2)
    assert got.tolist() == [[3, 3, 3], [7, 7, 1.5]]
    with pytest.warns(es_dss.FeederWarning, match="row 4: 15 is outside the period of 10"):
        assert draws("minute,a,b 1\n5,0,0\n10,0,0\n15,1,1", n_steps=2).sum() == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "minute,a 10,0 20,8",
        "minute,a 0,0 10,8",
        "minute,a_(l/min) 10,0 20,0.8",
        "minute,a_(gal) 5,0 10,0 15,1.056688 20,1.056688",
        "time_(s),a_[m³/h] 600,0 1200,0.048",
        "Time,a 00:10,0 00:20,8",
        "Time,a 45365,0 45365.00694444,8",
        "Time,a 2024-03-04_00:00,0 2024-03-04_00:10,8",
        "Date,Time,a 14/03/2024,0:00,0 14/03/2024,0:05,0 14/03/2024,0:10,4 14/03/2024,0:15,4",
        "minute,a 2.5,0 5,0 7.5,0 10,0 12.5,3 15,1 17.5,0 20,4",
    ],
)
def test_draws_come_at_any_interval_in_any_unit_and_by_the_clock(draws, text):
    got = draws(text.replace(" ", "\n").replace("_", " "), ["a"])
    assert got.ravel() == pytest.approx([0, 0, 4, 4], abs=1e-5)


def test_draws_may_come_only_when_water_is_drawn(draws):
    with pytest.warns(es_dss.FeederWarning, match="at regular times"):
        got = draws("time,a\n00:00,1\n7:00,40\n7:01,5\n7:01,6\n19:00,30", ["a"], 288).ravel()
    assert {step: got[step] for step in got.nonzero()[0]} == {0: 1, 83: 40, 84: 11, 227: 30}
    assert draws("minute,a,b\n423,50,\n491,,20", ["a", "b"], 288).sum(axis=0).tolist() == [50, 20]
    with pytest.raises(es_dss.InputError, match="minute 585 is missing before"):
        draws("minute,a" + "".join(f"\n{k},1" for k in range(600, 1441, 15)), ["a"], 288)
    with pytest.raises(es_dss.InputError, match="is in 'gpm'"):
        draws("minute,a (gpm)\n420,2\n700,1", ["a"], 288)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("5,0 10,0 20,0 25,0 30,0", "row 4: minute 15 is missing before"),
        ("5,0 10,0 15,0", "row 4: minute 20 is missing after"),
        ("5,0 5,0 10,0 15,0 20,0", "row 3: minute 5 comes twice"),
        ("5,0 10,-1", "row 3: a draws -1 litres"),
        ("5,0 10, 15,0 20,0", "row 3: the cell for 'a' is empty"),
        ("500,9", "500 is outside the period"),
    ],
)
def test_wrong_draws_are_named_with_their_row(draws, rows, said):
    with pytest.raises(es_dss.InputError, match=said):
        draws("minute,a\n" + rows.replace(" ", "\n"), ["a"])


def test_each_heater_needs_its_column_and_a_bare_time_its_unit(draws):
    with pytest.raises(es_dss.InputError, match="no column for the heater b_1"):
        draws("minute,a\n5,0\n10,0\n")
    with pytest.raises(es_dss.InputError, match="under the heading 'minute'"):
        draws("time,a\n10,0\n20,0\n", ["a"])


def test_a_kind_has_its_own_defaults_and_no_use_for_another_s_columns(street, write):
    text = "site,kind,litres,kwh_per_k (MJ/K)\nnorth1.1,,90,\nnorth1.2,Room,90,7.2"
    with pytest.warns(es_dss.FeederWarning, match="row 3: a room has no litres"):
        got = read_heaters(street, write(text, "h.csv"))
    assert (got.kw.tolist(), got.set_c.tolist(), got.kwh_per_k[1]) == ([3, 2], [60, 21], 2)
    with pytest.raises(es_dss.InputError, match=r"row 2: .*Did you mean room"):
        read_heaters(street, write("site,kind\nnorth1.1,rooms", "h.csv"))


def test_the_outdoor_temperature_covers_the_period_in_a_stated_unit(write):
    clock = Clock("daily", 0, 3600, 24)
    got = read_outdoor(write("time,outdoor_c (°F)\n0:00,32\n18:00,50\n0:00,14", "t.csv"), clock)
    assert got.tolist() == [[0, 1080, 1440], [0, 10, -10]]
    series = pd.Series([1.0, 2], pd.date_range("2025-01-06", periods=2, freq="6h"))
    with pytest.raises(es_dss.InputError, match="from minute 0 to 360, and the period"):
        read_outdoor(series, clock)
