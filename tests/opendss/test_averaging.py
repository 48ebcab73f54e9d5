"""While the controls respond to a design, their averages see each step once."""

import pytest
from two_bus_day import CASES, assert_same_steps, extremes_pu, ours_pu

import es_dss

PRICES = "New PriceShape.p npts=4 interval=6 price=[10 90 10 90]\nSet PriceCurve=p\n"
BATTERY = "New Storage.s bus1=b kv=12.47 kwrated=300 kva=300 kwhrated=2000 %stored=50 "
OTHERS = {
    "generator": "",
    "generator on price": PRICES + "Generator.g.kw=400 dispmode=price dispvalue=50",
    "generator on load level": "Generator.g.kw=400 dispmode=loadlevel dispvalue=0.9",
    "battery": BATTERY + "daily=ld chargetrigger=0.45 dischargetrigger=0.7",
    "battery on price": PRICES + BATTERY + "dispmode=price chargetrigger=20 dischargetrigger=70",
}


def test_the_averaging_window():
    feeder = es_dss.load_feeder(CASES / "averaging-window.dss")
    found = es_dss.assess(feeder, CASES / "averaging-window.csv", scenarios="daily", controls=True)
    v_pu = ours_pu(found)
    assert (v_pu.min(), v_pu.max()) == pytest.approx((0.98232, 1.05251), abs=1e-5)


@pytest.mark.first_case
@pytest.mark.parametrize("kind", OTHERS)
def test_whatever_else_is_dispatched(kind, write):
    master = write((CASES / "averaging-window.dss").read_text() + OTHERS[kind])
    design = [es_dss.Capacitor("b", 30, phases=3)]
    found = es_dss.assess(es_dss.load_feeder(master), design, scenarios="daily", controls=True)
    added = ["new capacitor.added bus1=b kv=12.47 kvar=30"]
    assert_same_steps(found, extremes_pu(master, first=added), within_pu=1e-5)
