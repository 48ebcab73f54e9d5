"""Volt-var follows the standard's curve, at the inverter's own terminals, wherever it moves."""

from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "voltage", "v_pu"),
    [
        ("kvar-limit", "a.1", 1.04924),
        ("volt-var-kvarmax", "a.1", 1.04698),
        ("node-order", "a.2", 1.04025),
        ("own-monbus", "a.2", 1.03679),
        ("later-pv", "a.1", 1.04917),
    ],
)
def test_the_voltage_is_that_of_the_control_meant(case, voltage, v_pu):
    feeder = es_dss.load_feeder(CASES / f"{case}.dss")
    flow = es_dss.solve(feeder, es_dss.read_design(CASES / f"{case}.csv"))
    assert flow.voltages["v_pu"][voltage] == pytest.approx(v_pu, abs=1e-5)


def test_an_exp_control_keeps_the_inverter_that_it_does_govern():
    with pytest.raises(es_dss.InputError, match=r"ExpControl\.e governs PVSystem\.o"):
        es_dss.solve(es_dss.load_feeder(CASES / "later-pv.dss"), [es_dss.VoltVar("o")])
