"""The default search: on the article's 32 cases with 31 seeds, and on the 8500-node feeder."""

import time

import numpy as np
from common import machine, official
from pymoo.optimize import minimize

import es_dss
from es_dss.study.article import cases


def article_cases() -> None:
    feeders = {name: es_dss.load_feeder(name) for name in ("ieee13-paper", "ieee34-paper")}
    shares, seconds, infeasible = [], [], 0
    for (name, n_springs, qt), case in cases().items():
        problem = es_dss.PlacementProblem(feeders[name], n_springs, qt=qt, threads=1)
        for seed in range(1, 32):
            start = time.perf_counter()
            result = es_dss.optimize(problem, seed=seed)
            seconds.append(time.perf_counter() - start)
            shares.append(result.gain / (result.base_objective - case["best_known_objective"]))
            infeasible += any(
                state.total_kvar > problem.max_kvar or state.lowest_ncl_voltage_ratio < 0.9
                for state in result.check.states
            )
    by_case = np.reshape(seconds, (-1, 31)).mean(axis=1)
    print(
        f"{len(shares)} runs reach {min(shares):.2%} to {max(shares):.2%} of the best-known gain; "
        f"{infeasible} infeasible in OpenDSS; {np.median(seconds):.2f} s a run with its check, "
        f"{by_case.max():.2f} s in the slowest case"
    )


def large_feeder() -> None:
    feeder = es_dss.load_feeder(official("8500-Node/Master-unbal.dss"))
    for max_kvar in (None, 15):
        problem = es_dss.PlacementProblem(feeder, 10, max_kvar)
        start = time.perf_counter()
        ours = minimize(problem, es_dss.AutoSearch(), seed=1)
        seconds = time.perf_counter() - start
        theirs = minimize(problem, es_dss.PaperGA(), ("time", seconds), seed=1)
        gains = [problem.base_objective - found.F[0] for found in (ours, theirs)]
        print(
            f"8500 nodes, 10 springs, budget {max_kvar}: in {seconds:.0f} s auto gains "
            f"{gains[0]:.3e} and the article's GA {gains[1]:.3e}"
        )
    for n_springs, max_kvar in ((50, 60), (200, 200), (1000, 600)):
        start = time.perf_counter()
        result = es_dss.optimize(es_dss.PlacementProblem(feeder, n_springs, max_kvar))
        print(
            f"8500 nodes, {n_springs} springs, budget {max_kvar}: in "
            f"{time.perf_counter() - start:.0f} s auto gains {result.gain:.3e}, and its ceiling is "
            f"{result.gain_ceiling / result.gain - 1:.1%} higher"
        )


if __name__ == "__main__":
    print(machine())
    article_cases()
    large_feeder()
