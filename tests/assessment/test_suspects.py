"""A setting is called a likely cause only if the overvoltage goes away without it."""

from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "scenarios", "said"),
    [
        ("cap-left-on", None, "Capacitor.bank is on. With it off, voltages span 1.0133 to 1.0183"),
        ("capacitor-setting", "daily", "Capacitor.bank is on"),
        ("reverse-setpoint", "daily", "RegControl.reg, 124 V, which is in force"),
    ],
)
def test_it_is_named(case, scenarios, said):
    (cause,) = es_dss.assess(es_dss.load_feeder(CASES / f"{case}.dss"), scenarios=scenarios).causes
    assert said in cause


def test_one_that_is_only_part_of_the_cause_is_not(write):
    text = (
        CASES / "cap-left-on.dss"
    ).read_text() + "New Generator.g bus1=end kv=12.47 kw=2000 pf=1"
    found = es_dss.assess(es_dss.load_feeder(write(text)))
    assert len(found.violations) and not found.causes
