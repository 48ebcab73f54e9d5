"""Our own tables, copied from the page or the terminal and given back."""

import csv
import io
import sys
from dataclasses import fields

import pytest

import es_dss
from es_dss.inputs.prices import COLUMNS, read_prices
from es_dss.remedies.price import Price
from es_dss.remedies.registry import placeholder_prices
from es_dss.report import plan_words, terminal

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
    table = plan_words.prices_table(made.model_copy(update={"prices": prices}))
    assert read_prices(copied(table)) == prices


def test_every_field_of_a_price_has_its_heading(made):
    assert list(COLUMNS) == [field.name for field in fields(Price)]
    assert [one.printed for one in COLUMNS.values()] == plan_words.prices_table(made).header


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
