"""A seeded North American suburb that is far outside its limits, for the planning search."""

import random

_START = """\
New Circuit.suburb bus1=src basekv=69 pu=1.03 r1=1e-5 x1=1e-5 r0=1e-5 x0=1e-5
New LineCode.big nphases=3 r1=0.19 x1=0.39 r0=0.6 x0=1.3 c1=9 c0=4 units=km normamps=530
New LineCode.small nphases=3 r1=0.9 x1=0.47 r0=1.4 x0=1.5 c1=9 c0=4 units=km normamps=180
New LineCode.lateral nphases=1 rmatrix=[1.6] xmatrix=[0.9] cmatrix=[6] units=km normamps=140
New LineCode.thin nphases=2 rmatrix=[1.3|0.4 1.3] xmatrix=[0.5|0.4 0.5] cmatrix=[0|0 0] units=km
~ normamps=115
New LineCode.thick nphases=2 rmatrix=[0.4|0.12 0.4] xmatrix=[0.5|0.4 0.5] cmatrix=[0|0 0] units=km
~ normamps=240"""
_MODEL = "vminpu=0.8 vmaxpu=1.2"


def suburb(seed, n_buses=24, n_services=25):
    """Two tap changers in parallel, line regulators, and overloaded centre-tapped transformers."""
    draw, lines = random.Random(seed), [_START]
    for k in (1, 2):
        lines += [
            f"New Transformer.sub{k} buses=[src m0] conns=[delta wye] kvs=[69 12.47] "
            "kvas=[4000 4000] xhl=7 %loadloss=0.9",
            f"New RegControl.sub{k} transformer=sub{k} winding=2 vreg=123 band=2 ptratio=60",
        ]
    for k in range(1, n_buses + 1):
        lines += _section(draw, k, n_buses)
    lines.append(f"New Capacitor.k bus1=m{n_buses - 2} kv=12.47 kvar=600")
    for k in range(n_services):
        lines += _service(draw, k, n_buses)
    ending = "Set VoltageBases=[69 12.47 0.48 0.208] MaxControlIter=200", "CalcVoltageBases", ""
    return "\n".join([*lines, *ending])


def _section(draw, k, n_buses):
    start = f"m{max(0, k - draw.choice([1, 1, 1, 2]))}"
    if k == n_buses // 2:
        for phase in (1, 2, 3):
            yield (
                f"New Transformer.rg{phase} phases=1 buses=[{start}.{phase} rg.{phase}] "
                "kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.01 %loadloss=0.001"
            )
            yield (
                f"New RegControl.rg{phase} transformer=rg{phase} winding=2 vreg=124 band=2 "
                "ptratio=60"
            )
        start = "rg"
    code, km = "big" if k < n_buses / 3 else "small", 0.7 * draw.uniform(0.5, 1.5)
    yield f"New Line.m{k} bus1={start} bus2=m{k} linecode={code} length={km:.3f} units=km"
    if draw.random() < 0.5:
        kva = draw.choice([150, 300, 500])
        yield (
            f"New Transformer.c{k} buses=[m{k} c{k}] kvs=[12.47 0.48] kvas=[{kva} {kva}] xhl=3 "
            "%loadloss=1"
        )
        kw = kva * draw.uniform(0.4, 1.3)
        yield f"New Load.c{k} bus1=c{k} kv=0.48 kw={kw:.0f} pf=0.92 {_MODEL}"


def _service(draw, k, n_buses):
    bus, phase = draw.randint(1, n_buses), draw.choice([1, 1, 2, 3])
    kva = draw.choice([15, 25, 25, 50])
    yield (
        f"New Line.p{k} phases=1 bus1=m{bus}.{phase} bus2=p{k}.{phase} linecode=lateral "
        f"length={draw.uniform(0.05, 0.6):.3f} units=km"
    )
    yield (
        f"New Transformer.t{k} phases=1 windings=3 buses=[p{k}.{phase} s{k}.1.0 s{k}.0.2] "
        f"kvs=[7.2 .12 .12] kvas=[{kva} {kva} {kva}] %rs=[.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36"
    )
    total_kw = kva * (draw.uniform(1.15, 1.9) if draw.random() < 0.4 else draw.uniform(0.3, 0.8))
    for house in range(n_houses := draw.randint(2, 4)):
        name, kw = f"{k}_{house}", total_kw / n_houses * draw.uniform(0.8, 1.2)
        code = "thin" if draw.random() < 0.7 else "thick"
        yield (
            f"New Line.d{name} phases=2 bus1=s{k}.1.2 bus2=h{name}.1.2 linecode={code} "
            f"length={draw.uniform(0.01, 0.04):.3f} units=km"
        )
        for leg in (1, 2):
            at = f"phases=1 bus1=h{name}.{leg} kv=0.12"
            yield f"New Load.h{name}_{leg} {at} kw={kw / 2:.2f} pf=0.96 {_MODEL}"
