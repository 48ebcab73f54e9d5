"""Growth says which generation it leaves alone, and which it takes for load."""

import pytest
from two_bus_day import BASES, CASES, FEEDER

import es_dss

EXPORT = "New LoadShape.net npts=2 interval=12 mult=[-1 1] {}\nNew Load.net bus1=c daily=net"


def warnings_of(master, **growth):
    return " ".join(es_dss.load_feeder(master, **growth).warnings)


@pytest.mark.parametrize(
    ("case", "name"), [("pv-as-generator", "Generator.solarfarm"), ("pv-as-load", "Load.pv")]
)
def test_generation_that_does_not_grow_is_named(case, name):
    assert f"stay as they are: {name}." in warnings_of(CASES / f"{case}.dss", grow_pv=1.5)
    assert name not in warnings_of(CASES / f"{case}.dss")


@pytest.mark.parametrize("grow_pv", [1, 1.5])
def test_negative_loads_that_grow_are_named(grow_pv):
    said = warnings_of(CASES / "pv-as-load.dss", grow_load=1.3, grow_pv=grow_pv)
    assert "negative kW by 1.3: Load.pv." in said and "stay as they are" not in said


@pytest.mark.parametrize("actual", ["", "useactual=yes"])
def test_a_load_can_be_negative_by_its_shape(actual, write):
    master = write(FEEDER + EXPORT.format(actual) + BASES)
    assert "negative kW by 1.3: Load.net." in warnings_of(master, grow_load=1.3)
