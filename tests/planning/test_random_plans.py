"""Full plans on seeded random feeders: criteria, more remedies, and no spare row."""

import itertools
import random

import pytest
from campaigns import extended, seeds
from plain_criteria import violations
from small_feeders import CASES
from suburb import suburb

import es_dss

WIDER = [
    "tap,setpoint",
    "tap,setpoint,conductor,transformer",
    "tap,setpoint,conductor,transformer,statcom",
    "tap,setpoint,conductor,transformer,statcom,capacitor,rephase,volt_var",
]
CODES = """\
New LineCode.light nphases=3 r1=0.9 x1=0.4 r0=1.3 x0=1.2 c1=0 c0=0 units=km normamps=140
New LineCode.heavy nphases=3 r1=0.25 x1=0.35 r0=0.6 x0=1.1 c1=0 c0=0 units=km normamps=380
New LineCode.drop nphases=1 r1=1.2 x1=0.1 r0=1.2 x0=0.1 c1=0 c0=0 units=km normamps=110
"""


def district(seed, n_services=None, overloaded=0.25):
    """One or two substation transformers, perhaps a regulator, and services with their own PV."""
    draw, twins = random.Random(seed), 1 + seed % 2
    lines = [
        f"New Circuit.d bus1=grid basekv=33 pu={draw.uniform(0.98, 1.03):.3f} mvasc3=500",
        CODES,
    ]
    lines += [
        f"New Transformer.sub{k} buses=[grid m0] conns=[delta wye] kvs=[33 11] xhl=6 "
        f"kvas=[{5000 / twins} {5000 / twins}]"
        for k in range(twins)
    ]
    for k in range(1, 5):
        start = f"m{k - 1}"
        if k == 3 and seed % 3 == 0:
            lines.append("New Transformer.reg buses=[m2 r] kvs=[11 11] kvas=[4000 4000] xhl=0.05")
            lines.append(
                "New RegControl.reg transformer=reg winding=2 vreg=121 band=2 ptratio=52.9"
            )
            start = "r"
        code, km = ("heavy", "light")[k > 2], draw.uniform(1, 4)
        lines.append(
            f"New Line.l{k} bus1={start} bus2=m{k} linecode={code} length={km:.2f} units=km"
        )
        lines.append(f"New Load.m{k} bus1=m{k} kv=11 kw={draw.randint(150, 600)} pf=0.93")
    for k in range(n_services or draw.randint(3, 6)):
        kw = 25 * (
            draw.uniform(1.15, 1.9) if draw.random() < overloaded else draw.uniform(0.3, 0.6)
        )
        at, supply = f"bus1=h{k}.1 phases=1 kv=0.23", f"m{draw.randint(1, 4)}.{draw.randint(1, 3)}"
        lines += [
            f"New Transformer.t{k} phases=1 buses=[{supply} s{k}.1] kvs=[6.351 0.231] kvas=[25 25] "
            "xhl=2 %loadloss=1",
            f"New Line.d{k} bus1=s{k}.1 bus2=h{k}.1 linecode=drop length=0.01 units=km "
            "normamps=300",
            f"New Load.h{k} {at} kw={kw:.1f} pf=0.97 vminpu=0.7",
        ]
        if kw < 25 and draw.random() < 0.6:
            lines.append(f"New PVSystem.h{k} {at} kva={2.2 * kw:.1f} pmpp={2 * kw:.1f} vmaxpu=1.3")
    return "\n".join([*lines, "Set VoltageBases=[33 11 0.4] MaxControlIter=1000", "CalcV", ""])


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(2, 7)[1:])
@extended
def test_more_remedies_are_never_worse_and_no_row_is_spare(seed, write):
    feeder, ranks = es_dss.load_feeder(master := write(district(seed), "feeder/master.dss")), []

    def script(rows):
        return write(es_dss.export(feeder, rows, live=True), "design.dss")

    for devices in WIDER:
        made = es_dss.plan(feeder, CASES / "prices.csv", devices=devices, full=True)
        left = violations(master, script(made.devices))
        assert violations(master, script(made.devices), held=True) == []
        assert made.within_limits == (not left)
        ranks.append((len(left), 0 if left else made.cost))
    for narrower, wider in itertools.pairwise(ranks):
        assert wider <= (narrower[0], 1.001 * narrower[1])
    assert made.within_limits and made.bill
    for row in made.devices:
        # Transformers in parallel change their taps together.
        rest = [r for r in made.devices if r != row and {type(r), type(row)} != {es_dss.Tap}]
        assert violations(master, script(rest)), row


@pytest.mark.long
@extended
def test_dozens_of_overloads_are_each_resolved_whatever_else_is_left(write):
    text = district(7, 48, 0.75).replace("normamps=140", "normamps=15")
    feeder = es_dss.load_feeder(master := write(text, "feeder/master.dss"))
    made = es_dss.plan(feeder, CASES / "prices.csv", devices="tap,transformer", full=True)
    script = write(es_dss.export(feeder, made.devices, live=True), "design.dss")
    before, after = (
        {name for case, _, name in violations(master, own) if case == "saved"}
        for own in (None, script)
    )
    assert sum(name.startswith("transformer.t") for name in before) > 30
    assert "line.l3" in after and not any(name.startswith("transformer") for name in after)
    assert violations(master, script, held=True) == []
    assert not made.within_limits and "Line.l3" in " ".join(made.reasons)
    assert "no proof that none exists" in made.reasons[-1]


@pytest.mark.long
@extended
@pytest.mark.parametrize("seed", range(21, 26))
def test_a_feeder_that_is_far_outside_its_limits_is_brought_within_them(seed, write):
    feeder = es_dss.load_feeder(master := write(suburb(seed), "feeder/master.dss"))
    made = es_dss.plan(feeder, full=True)
    script = write(es_dss.export(feeder, made.devices, live=True), "design.dss")
    assert made.within_limits and violations(master, script) == []
    assert "not tried without" not in {item.needed_for for item in made.bill}
