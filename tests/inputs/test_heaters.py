"""The files of heaters and of their draws."""

import pandas as pd
import pytest

import es_dss
from es_dss.inputs.draws import read_draws
from es_dss.inputs.heaters import read_heaters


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
    assert read_heaters(ieee13, None).site.tolist() == ["634.1", "634.2", "634.3"]
    with pytest.raises(es_dss.InputError, match="--heaters"):
        read_heaters(es_dss.load_feeder("ieee34-paper"), None)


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


@pytest.fixture
def draws(street, write):
    heaters = read_heaters(street, write("name,site,count\nB 1,north1.1,2\na,north1.2,", "h.csv"))
    return lambda text: read_draws(write(text, "d.csv"), heaters, 5, 2)


def test_draws_go_by_name_in_any_order_and_short_rows_add_up(draws):
    got = draws("Minute;A;b 1 (l)\n10;1,5;7\n2;1;0\n5;2;3\nTotal;4,5;10\n")
    assert got.tolist() == [[3, 3, 3], [7, 7, 1.5]]
    with pytest.warns(es_dss.FeederWarning, match="row 4: the period ends at minute 10"):
        assert draws("minute,a,b 1\n5,0,0\n10,0,0\n15,1,1").sum() == 0


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("10,0,0", "row 2: minute 5 is missing before"),
        ("5,0,0", "row 2: minute 10 is missing after"),
        ("0,0,0\n5,0,0", "row 2: the minute is 0"),
        ("5,0,0\n5,0,0\n10,0,0", "row 3: minute 5 comes twice"),
        ("5,0,0\n10,-1,0", "row 3: a draws -1 litres"),
        ("5,0,0\n10,,0", "row 3: the cell for 'a' is empty"),
    ],
)
def test_wrong_draws_are_named_with_their_row(draws, rows, said):
    with pytest.raises(es_dss.InputError, match=said):
        draws(f"minute,a,b 1\n{rows}\n")


def test_each_heater_needs_its_column(draws):
    with pytest.raises(es_dss.InputError, match="no column for the heater b_1"):
        draws("minute,a\n5,0\n10,0\n")
