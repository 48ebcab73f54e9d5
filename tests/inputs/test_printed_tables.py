"""Our own tables, copied from the page or the terminal and given back."""

import csv
import io
import sys
from dataclasses import fields, replace

import pytest

import es_dss
from es_dss.inputs.prices import COLUMNS, read_prices
from es_dss.planning.record import Item
from es_dss.remedies.price import Price
from es_dss.remedies.registry import placeholder_prices
from es_dss.report import plan_tables, terminal

pytestmark = pytest.mark.filterwarnings("error")
HEADER = "Device,Fixed cost,Cost a kVA,Step kVA,Largest kVA,Phases,From kV,To kV"


class Screen(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture(scope="module")
def made(street):
    return es_dss.plan(street, devices="statcom")


@pytest.fixture(params=["\t", ",", ";", (200, "utf-8"), (60, "utf-8"), (200, "cp1252")], ids=repr)
def copied(request, write):
    """From the page, with a delimiter; or from a terminal, with its width and encoding."""

    def copy(table):
        if isinstance(request.param, str):
            rows = [[table.title], table.header, *table.rows]
            csv.writer(out := io.StringIO(), delimiter=request.param).writerows(rows)
            return write(out.getvalue(), "copy.csv")
        width, encoding = request.param
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("COLUMNS", str(width))
            patch.setenv("TERM", "dumb")
            patch.setattr(sys, "stdout", screen := Screen(io.BytesIO(), encoding, newline="\n"))
            terminal.show(table)
        screen.seek(0)
        return write(screen.read(), "copy.txt")

    return copy


@pytest.mark.parametrize(
    "prices",
    [
        placeholder_prices(),
        [
            Price("statcom", 1500, 1.125, None, 4),
            Price("capacitor", 2000, 20, 50, 1200, 3, 1, 1000),
        ],
        [Price("spring", 1234567.5, 0, max_kv=0.48), Price("statcom", 1e11, 1e-5, min_kv=4.16)],
    ],
)
def test_a_printed_price_list_reads_back(prices, made, copied):
    table = plan_tables.prices_table(made.model_copy(update={"prices": prices}))
    assert read_prices(copied(table)) == prices


def test_every_field_of_a_price_has_its_heading(made):
    assert list(COLUMNS) == [field.name for field in fields(Price)]
    assert [one.printed for one in COLUMNS.values()] == plan_tables.prices_table(made).header


def test_the_largest_size_holds_under_the_pages_heading(street, write):
    path = write("Device,Fixed cost,Cost per kVA,Largest kVA\nSTATCOM,500,150,2\n", "p.csv")
    found = es_dss.plan(street, path, scenarios="daily")
    assert max(item.kva for item in found.bill) == pytest.approx(2)


def test_decimal_commas_under_the_pages_headings(write):
    path = write(HEADER.replace(",", ";") + "\nspring;2.000;1,125;;;1;;0,48\n", "p.csv")
    assert read_prices(path) == [Price("spring", 2000, 1.125, max_kv=0.48)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\ncapacitor,2,000,20,,,1,,", "2,000 could be one number or two"),
        (f"{HEADER}\ncapacitor,2.000,20,,,1,,", "could be 2000 or 2"),
        (f"{HEADER.replace(',', ' ')}\ncapacitor 2000 20 1", "commas, semicolons or tabs"),
        ("Device   Fixed cost  Cost a kVA\n─────\nspring  5  1", "row 3 .* under no heading"),
    ],
)
def test_a_copy_that_lost_its_columns_is_refused(text, message, write):
    with pytest.raises(es_dss.InputError, match=message):
        read_prices(write(text, "p.csv"))


@pytest.mark.parametrize(
    "bill",
    [
        [Item("statcom", "a.1", 2.9612, 944.2)],
        [Item("capacitor", "a", 1200, 26_000, 3), Item("spring", "a.1", 3.21, 981, 1, 0.5, 0.2)],
    ],
)
@pytest.mark.parametrize("rows", [slice(None), slice(-1)], ids=["whole", "without its total"])
def test_a_copied_bill_is_refused(bill, rows, made, copied):
    table = plan_tables.bill_table(made.model_copy(update={"bill": bill}))
    with pytest.raises(es_dss.InputError, match=r"sizes are rounded.* Give the design\.csv"):
        es_dss.read_design(copied(replace(table, rows=table.rows[rows])))


def test_a_design_of_ones_own_may_have_the_bills_headings(write):
    path = write("Device,Site,kVA,Cost\ncapacitor,675.1,100,4000.50\n", "d.csv")
    assert es_dss.read_design(path) == [es_dss.Capacitor("675.1", 100)]


def test_the_other_files_of_a_plan_point_to_its_design(made):
    for path in es_dss.write_plan(made, "out"):
        if path.name in ("design.csv", "plan.json"):
            assert es_dss.read_design(path) == made.devices
        else:
            with pytest.raises(es_dss.InputError, match=r"Give the design\.csv beside it"):
                es_dss.read_design(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Springs\nSite\tnclp\tNCL kW\tves p.u.\n675.1\t0.700\t340\t0.450", "sizes are rounded"),
        ("device,fixed_cost,cost_per_kva\nspring,1,2", "is a price list"),
        ("! A plan\nNew Capacitor.c bus1=a kvar=5", "is an OpenDSS script"),
    ],
)
def test_what_is_no_design_is_called_by_its_name(text, message, write):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.read_design(write(text, "design.dss" if "New" in text else "d.csv"))
