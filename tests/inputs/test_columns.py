"""No column of a user's table is dropped in silence."""

from pathlib import Path

import pytest

import es_dss
from es_dss import Capacitor, Spring, read_design
from es_dss.inputs.multipliers import read_multipliers
from es_dss.inputs.names import expand
from es_dss.inputs.prices import read_prices
from es_dss.remedies.price import Price

pytestmark = pytest.mark.filterwarnings("error")
PRICES = "device,fixed_cost,cost_per_kva"
SCENARIOS = "name,weight,load,generation"


def sites(path):
    return expand(path, "sites")


def monitor(path):
    return expand(path, "monitor")


@pytest.mark.parametrize(
    ("read", "header", "row"),
    [
        (read_prices, PRICES, "statcom,1,2"),
        (read_design, "site,nclp,ves", "a.1,0.5,0.2"),
        (read_design, "device,site,kva", "capacitor,a.1,50"),
        (read_multipliers, SCENARIOS, "noon,1,1,1"),
        (sites, "site,ncl_kw", "a.1,3"),
        (monitor, "node", "a.1"),
    ],
)
def test_an_unknown_column_is_named(read, header, row, write):
    plain = read(write(f"{header},,\n{row},,\n", "t.csv"))
    for heading, said in (
        ("Colour", "the column Colour"),
        ("", r"column \d has no heading, so it"),
    ):
        with pytest.warns(es_dss.FeederWarning, match=rf"t\.csv, row 1: {said} is not read"):
            assert read(write(f"{header},{heading}\n{row},7\n", "t.csv")) == plain


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_prices, f"{PRICES},max_kwa\nstatcom,1,2,3", "Did you mean max_kva"),
        (read_design, "site,nclp,ves,kva\na.1,0.5,0.2,9", "the column kva is not read"),
        (read_design, "device,site,kva,ves\ncapacitor,a.1,5,0.2", "row 2: a capacitor has no ves"),
        (read_design, "device,site,nclp,ves,phases\nspring,a,1,0,3", "a spring has no phases"),
        (read_design, "device,site,kva,kvar\nstatcom,a.1,5,4", "4 under 'kvar', and 5 is read"),
        (monitor, "node,kW\na.1,3", "the column kW is not read"),
    ],
)
def test_a_value_that_does_not_count_is_named(read, text, message, write):
    with pytest.warns(es_dss.FeederWarning, match=message):
        read(write(text, "t.csv"))


def test_two_columns_of_one_meaning(write):
    rows = "\nstatcom,1,2,10,\ncapacitor,1,2,,600\n"
    prices = read_prices(write(f"{PRICES},max_kva,max_kvar{rows}", "p.csv"))
    assert [price.max_kva for price in prices] == [10, 600]
    with pytest.raises(es_dss.InputError, match=r"row 2: 'max_kva' is 4 under .* Keep one"):
        read_prices(write(f"{PRICES},max_kva,max_kva\nstatcom,1,2,4,10\n", "p.csv"))


@pytest.mark.parametrize("heading", ["kvar", "kVAr", "kvar (kvar)"])
def test_kvar_serves_for_kva(heading, write):
    path = write(f"Device,Site,{heading}\ncapacitor,a.1,50\n", "d.csv")
    assert read_design(path) == [Capacitor("a.1", 50)]


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (read_prices, f"{PRICES}\nstatcom,1,2\nTotal,1,2", [Price("statcom", 1, 2)]),
        (read_design, 'device,site,kvar\ncapacitor,a,1200\nTOTAL,,"1,200"', [Capacitor("a", 1200)]),
        (read_design, "device,site,kva,cost\ncapacitor,a,5,9\n,Total:,5,9", [Capacitor("a", 5)]),
        (read_design, "site,nclp,ves\na,1,0.2\nTotal,,", [Spring("a", 1, 0.2)]),
        (sites, "site,ncl_kw\na,1\nb,2\nTotal,3", ["a=1.0", "b=2.0"]),
    ],
)
def test_a_total_is_passed_over(read, text, value, write):
    assert read(write(text, "t.csv")) == value


def test_a_bus_may_be_called_total(write):
    assert sites(write("site\na\ntotal\n", "s.csv")) == ["a", "total"]
    assert len(read_design(write("site,nclp,ves\na,1,0.2\ntotal,0.5,0.3\n", "d.csv"))) == 2


def test_stored_designs_have_no_unknown_column():
    paths = list((Path(__file__).parents[1] / "stored").rglob("design.csv"))
    assert paths
    assert all(read_design(path) for path in paths)


def test_the_command_warns_once(cli, write):
    path = write(f"{PRICES},note\ncapacitor,1,2,a quote\n", "p.csv")
    done = cli("plan", "lv-pv", "--prices", path, "--max-cost", 0)
    assert (done.status, done.err.count("the column note is not read")) == (0, 1)
