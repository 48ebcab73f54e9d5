"""A small feeder for each kind of thing that a network can hold."""

from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases"
CORE = """\
Clear
New Circuit.small bus1=src basekv=12.47 pu=1.02 mvasc3=200 mvasc1=180
New LineCode.wire nphases=3 units=km r1=0.3 x1=0.4 r0=0.7 x0=1.2 c1=10 c0=5
New Line.one bus1=src bus2=a linecode=wire length=3 units=km
New Line.two bus1=a bus2=b linecode=wire length=2 units=km
New Load.a1 bus1=a.1 phases=1 kv=7.2 kw=400 kvar=150
New Load.b bus1=b kv=12.47 kw=1500 kvar=600
"""
BASES = "Set VoltageBases=[12.47 4.16 0.48 0.208]\nCalcVoltageBases\n"
SMALL = CORE + BASES + "Solve\n"

_TWO_WINDINGS = "New Transformer.t buses=[b c] kvs=[12.47 0.48] kvas=[500 500] xhl=4 conns=[{}]\n"
_DELTA_LOADS = (
    "New Load.c bus1=c conn=delta kv=0.48 kw=200 kvar=60\n"
    "New Load.c12 bus1=c.1.2 phases=1 conn=delta kv=0.48 kw=50 kvar=10\n"
)
_WYE_LOAD = "New Load.c2 bus1=c.2 phases=1 kv=0.277 kw=80 kvar=20\n"
_REGULATOR = (
    "New Transformer.reg buses=[b r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1\n"
    "New RegControl.reg transformer=reg winding=2 vreg=123 band=1 ptratio=60\n"
    "New Line.r bus1=r bus2=s linecode=wire length=2 units=km\n"
    "New Load.s bus1=s kv=12.47 kw=900 kvar=400\n"
)
_PV = "New PVSystem.pv bus1=b kv=12.47 kva=3300 pmpp=3000\n"

KINDS = {
    "balanced_inverters": (
        "New PVSystem.pv bus1=b kv=12.47 kva=3300 pmpp=3000 pf=0.95 balanced=yes\n"
        "New Generator.ignores bus1=a kv=12.47 kw=500 balanced=yes\n"
        "New PVSystem.single bus1=a.2 phases=1 kv=7.2 kva=90 pmpp=90 balanced=yes\n"
    ),
    "wye_wye": _TWO_WINDINGS.format("wye wye") + _WYE_LOAD,
    "delta_wye": _TWO_WINDINGS.format("delta wye") + _WYE_LOAD,
    "wye_delta": _TWO_WINDINGS.format("wye delta") + _DELTA_LOADS,
    "delta_delta": _TWO_WINDINGS.format("delta delta") + _DELTA_LOADS,
    "open_delta": (
        "New Transformer.t1 phases=1 buses=[b.1 c.1.2] kvs=[7.2 0.48] kvas=[300 300] xhl=3\n"
        "New Transformer.t2 phases=1 buses=[b.2 c.2.3] kvs=[7.2 0.48] kvas=[300 300] xhl=3\n"
        + _DELTA_LOADS
    ),
    "centre_tap": (
        "New Transformer.t phases=1 windings=3 buses=[b.1 c.1.0 c.0.2] kvs=[7.2 0.12 0.12]\n"
        "~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\n"
        "New Load.leg bus1=c.1 phases=1 kv=0.12 kw=8 pf=0.95\n"
        "New Load.both bus1=c.1.2 phases=1 kv=0.24 kw=15 pf=0.95\n"
    ),
    "high_leg": (
        "New Transformer.light phases=1 windings=3 buses=[b.1 c.1.0 c.0.2] kvs=[7.2 0.12 0.12]\n"
        "~ kvas=[75 75 75] xhl=2 xht=2 xlt=1.4\n"
        "New Transformer.power phases=1 buses=[b.2 c.2.3] kvs=[7.2 0.24] kvas=[50 50] xhl=2\n"
        "New Load.leg bus1=c.1 phases=1 kv=0.12 kw=8 pf=0.95\n"
        "New Load.motor bus1=c conn=delta kv=0.24 kw=30 pf=0.85\n"
    ),
    "three_windings": (
        "New Transformer.t windings=3 buses=[b c d] conns=[wye wye delta] kvs=[12.47 0.48 4.16]\n"
        "~ kvas=[900 500 500] xhl=5 xht=6 xlt=4\n"
        "New Load.d bus1=d conn=delta kv=4.16 kw=200\n" + _WYE_LOAD
    ),
    "autotransformer": (
        "New AutoTrans.t buses=[b c] conns=[s w] kvs=[12.47 4.16] kvas=[2000 2000] xhx=4\n"
        "New Load.c bus1=c kv=4.16 kw=500\n"
    ),
    "explicit_neutral": (
        "New Transformer.t buses=[b c.1.2.3.4] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500]\n"
        "New Reactor.earth phases=1 bus1=c.4 r=5 x=0\n"
        "New Line.lv phases=4 bus1=c.1.2.3.4 bus2=d.1.2.3.4 r1=0.03 x1=0.01 r0=0.03 x0=0.03\n"
        "New Load.d1 bus1=d.1.4 phases=1 kv=0.277 kw=40\n"
        "New Load.d bus1=d.1.2.3.4 kv=0.48 kw=60\n"
    ),
    "loop": "New Line.tie bus1=src bus2=b linecode=wire length=6 units=km\n",
    "parallel_lines": "New Line.twin bus1=a bus2=b linecode=wire length=2 units=km\n",
    "open_tie": "New Line.tie bus1=src bus2=b switch=yes\nOpen Line.tie 1\n",
    "open_phase": (
        "New Line.c bus1=b bus2=c linecode=wire\n"
        "New Load.c bus1=c kv=12.47 kw=90\nOpen Line.c 1 2\n"
    ),
    "disabled": (
        "New Line.tie bus1=src bus2=b linecode=wire enabled=no\n"
        "New Load.off bus1=b kv=12.47 kw=900\nDisable Load.off\n"
        "New Capacitor.off bus1=a kv=12.47 kvar=900 enabled=no\n"
    ),
    "shunted_island": "New Line.x bus1=x bus2=y linecode=wire\nNew Load.y bus1=y kv=12.47 kw=50\n",
    "capacitors_and_reactors": (
        "New Capacitor.wye bus1=a kv=12.47 kvar=300\n"
        "New Capacitor.delta bus1=b conn=delta kv=12.47 kvar=300\n"
        "New Reactor.series bus1=b bus2=c z1=[0.1 1] z2=[0.2 1.5] z0=[0.3 2]\n"
        "New Reactor.shunt bus1=c kv=12.47 kvar=100 rp=50000\n"
        "New Load.c bus1=c.3 phases=1 kv=7.2 kw=200\n"
    ),
    "regulator": _REGULATOR,
    "switched_capacitor": (
        "New Capacitor.c bus1=b kv=12.47 kvar=600\n"
        "New CapControl.c capacitor=c element=line.two type=voltage ptratio=60 on=110 off=119\n"
    ),
    "second_source": (
        "New Vsource.far bus1=f basekv=12.47 pu=1.01 angle=-1 mvasc3=80 mvasc1=70\n"
        "New Line.f bus1=f bus2=b linecode=wire length=5 units=km\n"
    ),
    "current_source": "New Isource.i bus1=b amps=20 angle=-20\n",
    "generators": (
        "New Generator.one bus1=b kv=12.47 kw=300 kvar=50\n"
        "New Generator.two bus1=a.2 phases=1 kv=7.2 kw=100 pf=0.9 model=2\n"
        "New Generator.low bus1=a kv=12.47 kw=100 pf=0.9 vminpu=1.05\n"
        "New Generator.high bus1=a.1.2 phases=1 conn=delta kv=12.47 kw=90 pf=0.9 vmaxpu=0.95\n"
        "New Generator.seven bus1=b kv=12.47 kw=100 pf=0.9 model=7 vminpu=1.05\n"
        "Set GenMult=0.8\n"
    ),
    "fixed_q_generators": (
        "New Generator.four bus1=b kv=12.47 kw=200 kvar=80 model=4\n"
        "New Generator.five bus1=a kv=12.47 kw=200 kvar=80 model=5\n"
        "New Generator.low bus1=a kv=12.47 kw=100 kvar=40 model=4 vminpu=1.05\n"
    ),
    "voltage_holding_generator": (
        "New Generator.g bus1=b kv=12.47 kw=300 model=3 vpu=1 maxkvar=2000 minkvar=-2000\n"
    ),
    "pv_and_storage": (
        _PV
        + "New PVSystem.lim bus1=a.3 phases=1 kv=7.2 kva=90 pmpp=90 vminpu=1.08 limitcurrent=yes\n"
        "New Storage.in bus1=a kv=12.47 kwrated=200 kwhrated=900 %stored=50 state=charging\n"
        "New Storage.idle bus1=b conn=delta kv=12.47 kwrated=500 kva=500 kwhrated=900\n"
    ),
    "inverter_control": (
        _PV + "New XYCurve.vv npts=4 xarray=[0.5 0.98 1.05 1.5] yarray=[1 1 -1 -1]\n"
        "New InvControl.vv mode=voltvar vvc_curve1=vv\n"
    ),
    "multiplier_and_status": (
        "New Load.fixed bus1=a.2 phases=1 kv=7.2 kw=200 status=fixed\n"
        "New Load.exempt bus1=a.3 phases=1 kv=7.2 kw=200 status=exempt\n"
        "New Load.six bus1=b.1 phases=1 kv=7.2 kw=100 model=6\nSet LoadMult=0.7\n"
    ),
    "growth": (
        "New GrowthShape.g npts=2 year=[1 3] mult=[1.1 1.02]\n"
        "New Load.g bus1=a.2 phases=1 kv=7.2 kw=200 growth=g\nSet Year=5\n"
    ),
    "allocation": (
        "New Load.x bus1=a.2 phases=1 kv=7.2 xfkva=500 allocationfactor=0.6 pf=0.9\n"
        "New Load.e bus1=a.3 phases=1 kv=7.2 kwh=40000 cfactor=3 pf=0.9\n"
    ),
    "odd_load_wiring": (
        "New Load.one bus1=a.2 phases=1 conn=delta kv=7.2 kw=100\n"
        "New Load.two bus1=b.1.2 phases=2 conn=delta kv=12.47 kw=100\n"
        "New Load.wye bus1=a.1.3 phases=2 kv=12.47 kw=100\n"
        "New Load.negative bus1=a.1 phases=1 kv=7.2 kw=-90\n"
        "New Load.zero bus1=b.2.3 phases=1 kv=12.47 kw=0\n"
    ),
    "oversized_regulator": (
        "New Transformer.reg phases=1 buses=[b.1 c.1] kvs=[14.4 14.4] kvas=[500 500] xhl=0.1\n"
        "New Load.c bus1=c.1 phases=1 kv=7.2 kw=50\n"
    ),
    "corner_grounded": (
        "New Transformer.t buses=[b c.1.2.0] conns=[delta delta] kvs=[12.47 0.48] kvas=[500 500]\n"
        "New Load.c bus1=c.1.2.0 conn=delta kv=0.48 kw=90\n"
    ),
    "series_capacitor": (
        "New Capacitor.s bus1=b bus2=c kv=12.47 kvar=90000\nNew Load.c bus1=c kv=12.47 kw=300\n"
    ),
    "edit_after_solve": (
        "New Monitor.m element=Line.one\nSelect Load.a1\nSolve\n~ kw=900\n? Load.b.kw\n~ kw=100\n"
    ),
    "no_control_in_a_fault_study": (
        _REGULATOR + BASES + "Solve mode=faultstudy\nSet mode=snap controlmode=off\n"
    ),
    "removed_branch": (
        "New Line.c bus1=b bus2=c linecode=wire\nNew Load.c bus1=c kv=12.47 kw=90\n"
        "New EnergyMeter.m element=Line.one\n" + BASES + "Solve\nRemove Line.c keepload=yes\n"
    ),
    "frequency_set_late": "Vsource.source.frequency=50\nSet frequency=50\n",
    "positive_sequence": "Set CktModel=Positive\n",
    "admittance_solution": "Set LoadModel=Admittance\n",
}


def random_feeder(seed, km=1.0):
    """Constant-power loads on one-, two- and three-phase lines."""
    random = np.random.default_rng(seed)
    lines, phases = ["New Circuit.r bus1=n0 basekv=12.47 mvasc3=300 mvasc1=250"], {0: [1, 2, 3]}
    for bus in range(1, random.integers(8, 40)):
        parent = int(random.integers(max(0, bus - 4), bus))
        count = len(phases[parent]) if bus < 4 or random.random() < 0.7 else random.integers(1, 3)
        phases[bus] = own = random.permutation(phases[parent])[:count].tolist()
        nodes = "".join(f".{phase}" for phase in own)
        r, x = random.uniform(0.1, 0.6, 2)
        lines.append(
            f"New Line.l{bus} phases={len(own)} bus1=n{parent}{nodes} bus2=n{bus}{nodes} "
            f"r1={r} x1={x} r0={2 * r} x0={3 * x} c1=10 c0=5 length={km * random.uniform(0.2, 1.5)}"
        )
        across = (
            f".{own[0]}.{own[1]} kv=12.47" if len(own) > 1 and bus % 3 == 0 else f".{own[0]} kv=7.2"
        )
        if bus < 6 or random.random() < 0.7:
            lines.append(
                f"New Load.d{bus} phases=1 bus1=n{bus}{across} kw={random.uniform(20, 200)} "
                f"pf={random.uniform(0.85, 1)} vminpu=0.4 vlowpu=0.3 vmaxpu=1.5"
            )
    return "\n".join([*lines, "Set VoltageBases=[12.47]", "CalcVoltageBases", ""])
