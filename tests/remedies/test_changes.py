"""Each change against the same edit made by hand in the files."""

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss

import es_dss
from es_dss import Conductor, Rephase, Setpoint, Tap, Transformer, VoltVar

TOWN = """\
New Circuit.town bus1=grid basekv=33 pu=1.02 mvasc3=400 mvasc1=350
New LoadShape.homes npts=24 interval=1
~ mult=[.3 .3 .3 .3 .3 .4 .6 .7 .5 .4 .4 .4 .4 .4 .4 .5 .7 .9 1 1 .9 .7 .5 .4]
New LoadShape.sun npts=24 interval=1
~ mult=[0 0 0 0 0 0 .1 .3 .5 .7 .9 1 1 .9 .7 .5 .3 .1 0 0 0 0 0 0]
New Transformer.sub buses=[grid mv] kvs=[33 11] kvas=[3000 3000] xhl=6 taps=[1 1]
New Transformer.reg buses=[mv r] kvs=[11 11] kvas=[5000 5000] xhl=0.1
New RegControl.creg transformer=reg winding=2 vreg=120 band=2 ptratio=52.9
New LineCode.thin r1=0.9 x1=0.4 r0=1.3 x0=1.2 c1=9 c0=5 units=km normamps=90
New LineCode.thick r1=0.0003 x1=0.00035 r0=0.0006 x0=0.001 c1=0.01 c0=0.005 normamps=250
New WireData.w rac=0.5 runits=km gmrac=0.4 gmrunits=cm diam=1.1 radunits=cm normamps=180
New LineGeometry.pole nconds=3 nphases=3 units=m
~ cond=1 wire=w x=-1 h=9 cond=2 wire=w x=0 h=9 cond=3 wire=w x=1 h=9
New Line.trunk bus1=r bus2=a linecode=thick length=900 units=m
New Line.main bus1=a bus2=b linecode=thin length=3 units=km
New Line.spur bus1=b bus2=c geometry=pole length=4000 units=ft
New Line.lateral bus1=d.1 bus2=b.1 phases=1 r1=1 x1=0.5 r0=1 x0=0.5 length=1 units=km
New Load.farm bus1=d.1 phases=1 kv=6.35 kw=150 daily=homes
New Load.works bus1=c kv=11 kw=900 daily=homes
New Transformer.can phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] kvs=[6.35 .12 .12] kvas=[25 25 25]
~ xhl=2 xht=2 xlt=1.4 %noloadloss=0.2
New Load.flat bus1=x.1 phases=1 kv=0.12 kw=9 daily=homes
New PVSystem.both bus1=x.1.2 phases=1 kv=0.235 kva=22 pmpp=20 daily=sun
New Transformer.lv buses=[b s.1.2.3.4] conns=[delta wye] kvs=[11 0.4] kvas=[100 100] xhl=4
New Reactor.earth phases=1 bus1=s.4 r=2 x=0
New Line.street phases=4 bus1=s.1.2.3.4 bus2=h.1.2.3.4 r1=.4 x1=.1 r0=.4 x0=.1 length=.3 units=km
New Load.house bus1=h.1.4 phases=1 kv=0.23 kw=9 daily=homes
New PVSystem.roof bus1=h.1.4 phases=1 kv=0.23 kva=20 pmpp=20 daily=sun
New PVSystem.field bus1=c kv=10.6 kva=800 pmpp=800 kvarmax=400 kvarmaxabs=400 daily=sun
Set VoltageBases=[33 11 0.4 0.208]
CalcVoltageBases
"""


def volt_var(name, share=0.44, sensing=""):
    curve = f"xarray=[.5 .92 .98 1.02 1.08 1.5] yarray=[{share} {share} 0 0 -{share} -{share}]"
    return "Set V", (
        f"New XYCurve.c npts=6 {curve}\nNew InvControl.i derlist=[pvsystem.{name}] mode=voltvar "
        "vvc_curve1=c refreactivepower=varmax deltaq_factor=0.2 varchangetolerance=1e-7 "
        f"voltagechangetolerance=1e-7 {sensing}\nSet V"
    )


def twin(text):
    return "New Load.farm", f"New Line.twin {text}\nNew Load.farm"


BY_HAND = {
    "tap": ([Tap("Sub", 0.975)], ("taps=[1 1]", "taps=[0.975 1]")),
    "tap on winding 2": ([Tap("sub", 1.025, 2)], ("taps=[1 1]", "taps=[1 1.025]")),
    "setpoint": ([Setpoint("creg", 123.5)], ("vreg=120", "vreg=123.5")),
    "load with its PV": ([Rephase("load.house", 3)], ("bus1=h.1.4", "bus1=h.3.4")),
    "line fed at its second end": ([Rephase("line.lateral", 2)], ("bus2=b.1", "bus2=b.2")),
    "service transformer": ([Rephase("transformer.can", 3)], ("[a.2 ", "[a.3 ")),
    "volt-var within kvarmax": ([VoltVar("field")], volt_var("field", 0.88)),
    "volt-var at 240 V": (
        [VoltVar("both")],
        volt_var("both", 0.44, "monbus=[x.1.2] monbusesvbase=[235]"),
    ),
    "volt-var on moved PV": (
        [VoltVar("roof"), Rephase("load.house", 2)],
        ("bus1=h.1.4", "bus1=h.2.4"),
        volt_var("roof", 0.44, "monbus=[h.2.4] monbusesvbase=[230]"),
    ),
    "code without units": (
        [Conductor("main", "thick")],
        ("thin length=3 units=km", "thick length=3000 units=m"),
    ),
    "geometry": ([Conductor("main", "pole")], ("linecode=thin", "geometry=pole")),
    "code for a geometry": ([Conductor("spur", "thin")], ("geometry=pole", "linecode=thin")),
    "parallel geometry": (
        [Conductor("spur", "parallel")],
        twin("bus1=b bus2=c geometry=pole length=4000 units=ft"),
    ),
    "parallel and moved": (
        [Conductor("lateral", "parallel"), Rephase("line.lateral", 3)],
        twin("bus1=d.1 bus2=b.1 phases=1 r1=1 x1=0.5 r0=1 x0=0.5 length=1 units=km"),
        ("bus2=b.1", "bus2=b.3"),
    ),
    "transformer": ([Transformer("can", 50)], ("[25 25 25]", "[50 50 50]")),
    "transformer and tap": (
        [Transformer("sub", 4000), Tap("sub", 1.025)],
        ("[3000 3000] xhl=6 taps=[1 1]", "[4000 4000] xhl=6 taps=[1.025 1]"),
    ),
}


@pytest.fixture
def town(write):
    return es_dss.load_feeder(write(TOWN))


@pytest.mark.first_case
@pytest.mark.parametrize("name", BY_HAND)
def test_a_change_is_the_same_edit_by_hand(name, town, write):
    (design, *edits), text = BY_HAND[name], TOWN
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    master = write(text + "Set Tolerance=1e-9\n", "by-hand.dss")
    theirs = plain.settled(master)
    assert plain.error_pu(es_dss.solve(town), theirs) > 1e-4
    assert plain.error_pu(es_dss.solve(town, design), theirs) < 1e-6
    loading = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
    highest = max(percent for element, percent in loading.items() if "Reactor" not in element)
    found = es_dss.assess(town, design).summary
    assert found["peak_loading_percent"]["design"] == pytest.approx(highest, rel=1e-5)

    plain.redirect(master)
    day = [abs(v["h.2"] - v["h.4"]) * 3**0.5 / 400 for v in plain.steps("daily", 3600, 24)]
    steps = es_dss.assess(town, design, scenarios="daily", monitor="h.2").steps
    assert np.abs(steps.query("state == 'design'")["lowest_pu"] - day).max() < 1e-6


MIXED = """\
device,site,value,kva,nclp,ves
Tap,sub,0.975,,,
set-point,creg,122,,,
rephase,load.house,2,,,
volt_var,roof,,,,
conductor,main,parallel,,,
transformer,can,,50,,
spring,h.2,,,0.5,0.3
statcom,h.1,,2,,
"""


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    [
        "flow",
        "verify",
        "verify --controls",
        "verify --scenarios daily --steps 2",
        "export",
        "assess",
        "assess --controls --scenarios daily",
    ],
)
def test_every_command_takes_changes(command, town, write, cli):
    done = cli(*command.split(), town.path, "--design", write(MIXED, "design.csv"))
    assert (done.status, "Error" in done.err) == (0, False)


def test_the_check_and_the_script_have_the_changes(town, write):
    design = es_dss.read_design(write(MIXED, "design.csv"))
    states = [state.state for state in es_dss.verify(town, design).states]
    assert states == ["base", "bypass", "capacitive", "inductive"]
    assert [state.state for state in es_dss.verify(town, design[:2]).states] == ["base", "design"]
    plain.redirect(town.path, write(es_dss.export(town, design), "springs.dss"))
    assert plain.error_pu(es_dss.solve(town, design), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("tap,subb,0.975", "no transformer 'subb'. Did you mean sub?"),
        ("tap,reg,0.975", "Give a setpoint for creg"),
        ("tap,lv,97.5", "such as 0.975"),
        ("tap,Transformer.SUB,1.05", "sub has a tap change already"),
        ("setpoint,reg,121", "Did you mean creg?"),
        ("setpoint,creg,1.02", "in volts"),
        ("rephase,house,2", "Did you mean load.house?"),
        ("rephase,load.house,4", "1, 2 or 3"),
        ("rephase,load.farm,2", "its bus, d, has no other phase"),
        ("rephase,load.flat,2", "centre tap"),
        ("rephase,line.main,2", "not single-phase"),
        ("volt_var,roofs,", "Did you mean roof?"),
        ("conductor,main,thicc", "Did you mean thick"),
        ("conductor,lateral,thick", "It has parallel"),
    ],
)
def test_a_bad_change_is_refused_with_its_row(row, said, town, write, cli):
    design = write(f"device,site,value\ntap,sub,0.95\n{row}\n", "design.csv")
    done = cli("assess", town.path, "--design", design)
    assert done.status == 2
    assert "row 3" in done.err
    assert said in done.err


def test_a_phase_that_the_bus_lacks():
    feeder = es_dss.load_feeder("ieee13")
    with pytest.raises(es_dss.InputError, match=r"Row 1 .* no phase 1. Choose from 2, 3"):
        es_dss.solve(feeder, [Rephase("load.645b", 1)])


@pytest.mark.parametrize(
    ("row", "meant"),
    [
        ("rephasing,load.house,phase 2", Rephase("load.house", 2)),
        ('rephase,load.house,"phase 3, with pvsystem.roof"', Rephase("load.house", 3)),
        ("rephase,load.house,A", Rephase("load.house", 1)),
        ("rephase,load.house,Phase b", Rephase("load.house", 2)),
        ("rephase,load.house,c", Rephase("load.house", 3)),
        ("set-point change,creg,121.5 V", Setpoint("creg", 121.5)),
        ('conductor upgrade,main,"a second line, 3,000 m"', Conductor("main", "parallel")),
        ('conductor,main,"thick, 3,000 m"', Conductor("main", "thick")),
    ],
)
def test_a_design_file_reads_the_work_orders_own_words(row, meant, write):
    assert es_dss.read_design(write(f"device,site,value\n{row}\n", "design.csv")) == [meant]
