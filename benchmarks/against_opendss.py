"""Power flows a second on one core: PlacementProblem.evaluate against OpenDSS kept in memory."""

import os
from pathlib import Path

import numpy as np
from common import TOLERANCE, ckt5, epri, in_turn, machine, official, random_designs, seconds

import es_dss

# Arrays, not lists, are OpenDSS's quickest way to hand over voltages.
os.environ["OPENDSSDIRECT_PY_USE_NUMPY"] = "1"
import opendssdirect as dss

FEEDERS = {
    "IEEE 13": (official("13Bus/IEEE13Nodeckt.dss"), 8192, 600),
    "IEEE 34": (official("34Bus/ieee34Mod2.dss"), 4096, 300),
    "IEEE 123": (official("123Bus/IEEE123Master.dss"), 4096, 200),
    "IEEE 8500": (official("8500-Node/Master-unbal.dss"), 512, 12),
    "EPRI ckt5": (ckt5(), 512, 12),
    "EPRI J1": (epri("epri_dpv/J1/Master_withPV.dss"), 512, 12),
}


def compare(master: Path, n_designs: int, n_solves: int) -> list[float]:
    problem = es_dss.PlacementProblem(es_dss.load_feeder(master), 4, qt=0.4, threads=1)
    designs = random_designs(problem, n_designs)

    dss.Basic.AllowChangeDir(False)
    for command in (f'redirect "{master}"', "set maxiterations=200 maxcontroliter=200", "solve"):
        dss.Text.Command(command)
    dss.Text.Command(f"set controlmode=off tolerance={TOLERANCE}")
    nominal_kw = [load.kW() for load in dss.Loads]
    random = np.random.default_rng(1)
    changes = [
        [(int(k) + 1, nominal_kw[k] * random.uniform(0.3, 0.9)) for k in four]
        for four in (random.choice(len(nominal_kw), 4, replace=False) for _ in range(n_solves))
    ]

    def opendss() -> None:
        loads, solution, circuit = dss.Loads, dss.Solution, dss.Circuit
        for four in changes:
            for index, kw in four:
                loads.Idx(index)
                loads.kW(kw)
            solution.Solve()
            circuit.AllBusMagPu()
        assert solution.Converged()

    # An evaluation is two power flows: capacitive and inductive.
    return in_turn(
        lambda: seconds(opendss) / n_solves,
        lambda: seconds(lambda: problem.evaluate(designs)) / (2 * n_designs),
    )


if __name__ == "__main__":
    print(machine())
    for name, (file, *sizes) in FEEDERS.items():
        theirs, ours, ratio = compare(file, *sizes)
        print(
            f"{name:10} OpenDSS {1e6 * theirs:8.1f} us  es-dss {1e6 * ours:6.2f} "
            f"us  {ratio:4.0f} times"
        )
