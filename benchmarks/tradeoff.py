"""`tradeoff`: python tradeoff.py [commands] [nsga2] [seeds]."""

import sys
import time

import numpy as np
from commands import timed
from common import machine, third_party
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize

import es_dss

# The hypervolume is the share that a front beats of the box up to this cost and the base case.
MOST_COST = 6000


def beside_nsga2(street: es_dss.Feeder, seed: int) -> None:
    """An evaluation is a simulation of a design. Our screen's estimates count only in the time."""
    problem = es_dss.HeaterDesignProblem(street, seed=seed)
    corner = np.array([MOST_COST, problem.base_objective])

    def run(label: str, algorithm: object, *termination: object) -> tuple[int, float]:
        start = time.perf_counter()
        found = minimize(problem, algorithm, *termination, seed=seed)
        count, seconds = found.algorithm.evaluator.n_eval, time.perf_counter() - start
        volume = HV(ref_point=corner)(found.F) / corner.prod()
        print(f"seed {seed}, {label:28} {count:6} evaluations {seconds:4.0f} s  {volume:.3f}")
        return count, seconds

    count, seconds = run("HeaterSearch", es_dss.HeaterSearch())
    run("NSGA-II, equal evaluations", NSGA2(pop_size=40), ("n_eval", count))
    run("NSGA-II, equal time", NSGA2(pop_size=40), ("time", seconds))


if __name__ == "__main__":
    wanted, street = sys.argv[1:] or ["commands", "nsga2", "seeds"], es_dss.load_feeder("lv-pv")
    print(machine())
    if "commands" in wanted:
        timed("lv-pv", "tradeoff", "lv-pv")
        timed("nando_lv28", "tradeoff", third_party("nando_lv28/Master.txt"))
    for seed in (1, 2) if "nsga2" in wanted else ():
        beside_nsga2(street, seed)
    if "seeds" in wanted:
        costs = [es_dss.tradeoff(street, seed=seed).cost for seed in range(1, 11)]
        print(f"Recommended: {costs}. The most is {max(costs) / min(costs):.3f} of the least.")
