"""What the benchmarks share."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import es_dss

TOLERANCE = 1e-8


def official(name: str) -> Path:
    """A file of the IEEE test cases, below the folder that ES_DSS_FEEDERS names."""
    if "ES_DSS_FEEDERS" not in os.environ:
        sys.exit("Set ES_DSS_FEEDERS to the folder of test feeders: see docs/validation.md.")
    return Path(os.environ["ES_DSS_FEEDERS"]).resolve() / "official" / "IEEETestCases" / name


def epri(name: str) -> Path:
    return official("").parent / "EPRITestCircuits" / name


def third_party(name: str) -> Path:
    return official("").parents[1] / "third_party" / name


def ckt5() -> Path:
    return epri("ckt5/Master_ckt5.dss")


def random_designs(problem: es_dss.PlacementProblem, count: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (count, problem.n_var))


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def in_turn(
    first: Callable[[], float], second: Callable[[], float], rounds: int = 9
) -> list[float]:
    """The median of each timing, and of their ratio. Taken in turn, they share the same noise."""
    first(), second()
    pairs = [(first(), second()) for _ in range(rounds)]
    return [
        statistics.median(column)
        for column in (*zip(*pairs, strict=True), [a / b for a, b in pairs])
    ]


def machine() -> str:
    from llvmlite import binding

    return (
        f"{binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )


def write_radial(
    path: Path, n_buses: int, seed: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A three-phase 11 kV tree with 3 MW of single-phase loads, one on each bus.

    Returns each bus's parent, and its load's phase (from 0) and kW. Bus 0 is the source.
    """
    random = np.random.default_rng(seed)
    reach = np.maximum(
        np.arange(1, n_buses) - random.integers(1, 5 + n_buses // 30, n_buses - 1), 0
    )
    phase, kw = (
        random.integers(3, size=n_buses - 1),
        random.uniform(0.5, 1.5, n_buses - 1) * 3000 / n_buses,
    )
    lines = [
        "set defaultbasefrequency=50",
        "new circuit.radial bus1=b0 basekv=11 pu=1 r1=0.05 x1=0.5 r0=0.05 x0=0.5",
    ]
    for bus, (parent, k, p) in enumerate(zip(reach, phase, kw, strict=True), start=1):
        lines += [
            f"new line.l{bus} bus1=b{parent} bus2=b{bus} r1=0.06 x1=0.07 r0=0.15 x0=0.25 c1=0 c0=0",
            f"new load.d{bus} bus1=b{bus}.{k + 1} phases=1 kv=6.35 kw={p} "
            f"kvar={p / 3} vminpu=0.5 vmaxpu=1.5",
        ]
    path.write_text("\n".join([*lines, "set voltagebases=[11]", "calcvoltagebases", ""]))
    return reach, phase, kw
