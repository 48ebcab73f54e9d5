"""Price lists, as spreadsheets save them."""

import pytest

import es_dss
from es_dss.inputs.prices import read_prices
from es_dss.remedies.price import Price

HEAD = "device,fixed_cost,cost_per_kva"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEAD}\ncapacitor,2500.5,20\n", "utf-8"),
        (f'{HEAD}\r\nCapacitor,"$2,500.50",$20.00\r\n,,\r\n', "utf-8-sig"),
        ("Device;Fixed cost;Cost per kVA\r\ncapacitor;2.500,50 €;20,00 €\r\n", "cp1252"),
        ("device;fixed_cost;cost_per_kva\ncapacitor;2\u00a0500,5 kr;20 kr\n", "utf-8"),
        ("device\tFixed cost (£)\tcost_per_kvar\ncapacitor\t£2,500.50\t £20 \n", "utf-16"),
        (f"{HEAD},note\ncapacitor,CHF 2'500.50,CHF 20,a quote\n", "utf-8"),
        (f'{HEAD}\ncapacitor,"R$ 2.500,50","R$ 20,00"\n', "utf-8"),
    ],
)
def test_however_it_was_saved(text, encoding, write):
    assert read_prices(write(text, "p.csv", encoding)) == [Price("capacitor", 2500.5, 20)]


def test_a_device_may_have_several_rows(write):
    text = f"{HEAD},step_kva,max_kva,phases,min_kv,max_kv\nstatcom,1,2,,,,,0.480\n"
    rows = read_prices(write(text + "statcom,3,4,50,600,3,4.160,\n", "p.csv"))
    assert rows == [Price("statcom", 1, 2, max_kv=0.48), Price("statcom", 3, 4, 50, 600, 3, 4.16)]


def test_another_cell_settles_a_mark(write):
    path = write("device;fixed_cost;cost_per_kva\nspring;1.500;12,5\n", "p.csv")
    assert read_prices(path) == [Price("spring", 1500, 12.5)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("battery,1,1,,,", "battery"),
        ("statcom,-5,1,,,", "fixed_cost is -5"),
        ("statcom,($5),1,,,", "fixed_cost is -5"),
        ("statcom,5,,,,", "cost_per_kva"),
        ("statcom,5,1,100,50,", "step_kva is 100, above the max_kva of 50"),
        ("statcom,5,1,,0,", "max_kva is 0"),
        ("spring,5,1,,,3", "phases is 3"),
        ("statcom,1.500,1,,,", "1.500"),
        ("statcom,€5,$1,,,", "one currency"),
        ("statcom,on request,1,,,", "on request"),
    ],
)
def test_a_bad_row_is_named(row, message, write, cli):
    path = write(f"{HEAD},step_kva,max_kva,phases\ncapacitor,1,1,,,\n{row}\n", "p.csv")
    done = cli("plan", "ieee13-paper", "--prices", path)
    assert done.status == 2
    assert message in (said := " ".join(done.err.split()))
    assert "p.csv, line 3" in said or "p.csv, row 3" in said


def test_a_device_without_a_price_is_not_offered(write, street):
    path = write(f"{HEAD}\ncapacitor,1,1\n", "p.csv")
    assert list(es_dss.plan(street, path).options["option"]) == ["nothing", "capacitor", "mix"]
    with pytest.raises(es_dss.InputError, match="no row for a spring"):
        es_dss.plan(street, path, devices="springs")
