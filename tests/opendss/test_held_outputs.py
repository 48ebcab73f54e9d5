"""A step is checked with each machine held at the output that it had in the run."""

import plain_opendss as plain
import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu, ours_pu

import es_dss

CURVES = """\
New XYCurve.vw npts=4 xarray=[0.5 1.0 1.06 1.5] yarray=[1 1 0.2 0.2]
New XYCurve.vv npts=4 xarray=[0.92 0.98 1.02 1.08] yarray=[1 0 0 -1]
New XYCurve.wv npts=3 xarray=[0 0.5 1] yarray=[0 0 -0.4]
New XYCurve.wp npts=3 xarray=[0 0.5 1] yarray=[1 1 0.9]
New XYCurve.eff npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.93 0.97]
New LoadShape.cycle npts=6 interval=4 mult=[-0.5 0 1 0.1 0.6 -1]
"""
PV = """\
New PVSystem.p bus1=c kv=12.47 pmpp=2000 kva=2100 daily=sun effcurve=eff
New PVSystem.one bus1=b.2 phases=1 kv=7.2 pmpp=300 kva=330 daily=sun
New PVSystem.two bus1=b.3.1 phases=1 conn=delta kv=12.47 pmpp=200 kva=220 daily=sun
"""
BATTERY = (
    "New Storage.s bus1=c kv=12.47 kwrated=900 kva=1000 kwhrated=9000 %stored=50 dispmode=follow "
    "daily=cycle "
)
CONTROL = "\nNew InvControl.i deltap_factor=0.3 deltaq_factor=0.3 "
VOLT_WATT = CONTROL + "mode=voltwatt voltwatt_curve=vw"
GENERATOR = "New Generator.g bus1=c kv=12.47 kw=800 kvar=300 daily=sun "
MACHINES = {
    "volt-watt": PV + VOLT_WATT,
    "volt-watt and volt-var": PV + CONTROL + "combimode=vv_vw voltwatt_curve=vw vvc_curve1=vv",
    "watt-var": PV + CONTROL + "mode=wattvar wattvar_curve=wv",
    "watt-pf": PV + CONTROL + "mode=wattpf wattpf_curve=wp",
    "battery under volt-watt": PV + BATTERY + VOLT_WATT,
    "battery with kvar": BATTERY + "kvar=-600 wattpriority=yes",
    "battery with a power factor": BATTERY + "pf=0.8 pfpriority=yes kvarmax=300",
    "battery with losses": BATTERY + "effcurve=eff %idlingkw=3 kvar=100",
    "battery that cuts out": BATTERY + "%cutin=30 %cutout=20 varfollowinverter=yes kvar=200",
    "battery with few vars": BATTERY + "%pminnovars=20 %pminkvarmax=70 kvar=600",
    **{f"generator {model}": GENERATOR + f"model={model}" for model in (1, 2, 4, 5, 7)},
    "fixed generator": GENERATOR + "status=fixed",
}


def test_a_volt_watt_limit_from_the_files_does_not_hold_back_grown_pv():
    feeder = es_dss.load_feeder(CASES / "volt-watt.dss", grow_pv=1.5)
    v_pu = ours_pu(es_dss.assess(feeder, scenarios="daily"))
    assert (v_pu.min(), v_pu.max()) == pytest.approx((0.96487, 1.02679), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("kind", MACHINES)
def test_a_day_is_opendss_own(kind, write):
    master = write(FEEDER + CURVES + MACHINES[kind] + BASES + "Solve\n")
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="daily")
    assert_same_steps(found, extremes_pu(master))


def test_a_script_holds_inverters_that_were_curtailed(write):
    master = write(FEEDER + CURVES + MACHINES["battery under volt-watt"] + BASES + "Solve\n")
    feeder, design = es_dss.load_feeder(master, grow_pv=1.2), [es_dss.Spring("c.1", 0.5, 0.3)]
    plain.redirect(master, write(es_dss.export(feeder, design), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, design), plain.voltages()) < 1e-6
