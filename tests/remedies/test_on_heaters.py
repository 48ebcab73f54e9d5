"""Timers and back-to-back springs, in files and in the commands that cannot take them."""

import pytest

import es_dss


@pytest.mark.parametrize(
    ("hours", "window"),
    [("10-15", (10, 5)), ("22:30 – 6", (22.5, 7.5)), ("0-24", (0, 24)), ("9,5 to 11", (9.5, 1.5))],
)
def test_a_timers_hours(hours, window):
    assert es_dss.Timer("a.1", hours).window() == window


@pytest.mark.parametrize(
    ("hours", "said"),
    [("10-10", "different"), ("10-25", "0 to 24"), ("15-Oct", "a date"), ("10/15/2026", "a date")],
)
def test_hours_that_are_none_name_their_row(write, hours, said):
    with pytest.raises(es_dss.InputError, match=f"row 2: The timer at a.1 .*{said}"):
        es_dss.read_design(write(f"device,site,value\ntimer,a.1,{hours}\n", "d.csv"))


@pytest.mark.parametrize("row", ["Timer,north6.1,10-15,", "Back-to-back spring,north6.1,,1"])
@pytest.mark.parametrize("command", ["assess", "hosting", "flow", "verify", "export"])
def test_the_other_commands_point_to_simulate(cli, write, command, row):
    done = cli(command, "lv-pv", "--design", write(f"device,site,value,kva\n{row}\n", "d.csv"))
    assert done.status == 2 and "es-dss simulate" in done.err


def test_a_plan_passes_over_their_prices_and_refuses_to_buy_them(street, write):
    prices = write("device,fixed_cost,cost_per_kva\ntimer,90,\nstatcom,500,150\n", "p.csv")
    assert [price.device for price in es_dss.plan(street, prices).prices] == ["statcom"]
    with pytest.raises(es_dss.InputError, match="es-dss simulate"):
        es_dss.plan(street, prices, devices="timer")
