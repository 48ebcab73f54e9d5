"""A load that draws more just below its Vminpu than just above, behind a full transformer."""

import plain_opendss as plain
import pytest
from opendssdirect import dss

import es_dss

# Its 240 V put the jump at 0.9516 p.u. of the bus's base, which is inside the band.
HOUSE = """\
New Circuit.c basekv=12.47 pu={pu} mvasc3=1e4 mvasc1=1e4
New Transformer.t phases=1 buses=[sourcebus.1 a.1] kvs=[7.2 0.24] kvas=[25 25] xhl=2 %loadloss=1.5
~ normhkva=25
New Line.s phases=1 bus1=a.1 bus2=h.1 r1=0.012 x1=0.004 r0=0.012 x0=0.004 c1=0 c0=0 normamps=200
New Load.h phases=1 bus1=h.1 kv=0.24 kw=23 pf=0.93 model=4 cvrwatts=0.8 cvrvars=3
New Capacitor.c bus1=sourcebus kv=12.47 kvar=1
New CapControl.c capacitor=c element=transformer.t type=voltage ptratio=60 on=100 off=140
Set VoltageBases=[12.47 0.415]
CalcVoltageBases
"""


@pytest.mark.parametrize("pu", [0.972, 0.976])
def test_a_statcom_lifts_the_load_to_its_jump_and_not_only_into_the_band(pu, write):
    feeder = es_dss.load_feeder(master := write(HOUSE.format(pu=pu)))
    prices = write("device,fixed_cost,cost_per_kva\nstatcom,500,150\n", "prices.csv")
    design = es_dss.plan(feeder, prices, full=True).devices
    plain.redirect(master, write(es_dss.export(feeder, design, live=True), "design.dss"))
    # Just below its Vminpu a load is the impedance that takes its rated power there.
    plain.run(f"edit load.h model=2 kw={23 / 0.95**2} pf=0.93 vminpu=0.5")
    plain.run("solve")
    dss.Circuit.SetActiveBus("h")
    assert dss.Bus.VMagAngle()[0] == pytest.approx(0.95 * 240, abs=0.03)  # the band ends at 227.6
