"""A spring written in Python as a HeaterDevice, beside the built-in one."""

import numpy as np
import pandas as pd
from common import in_turn, machine, seconds

import es_dss

COSTS = {"spring": 500, "own_spring": 500, "back_to_back": 500, "statcom": 500, "timer": 150}
PRICES = pd.DataFrame(
    {"device": name, "fixed_cost": cost, "cost_per_kva": 150 * (name != "timer")}
    for name, cost in COSTS.items()
)


class OwnSpring(es_dss.HeaterDevice):
    bounds, is_spring = {"ves": (0.1, 0.9), "slope": (5, 15)}, True

    def act(self, now):
        series_pu = np.clip(self.slope * (now.v_pu - 1), -self.ves, self.ves) * now.on
        k = np.sqrt(1 - (series_pu / now.v_pu) ** 2) * now.on
        return k, now.heaters.kw * now.v_pu * k * series_pu, 0, series_pu


def compare(label: str, job_for, rounds: int) -> None:
    own, built_in = job_for("own_spring"), job_for("spring")
    first, second, ratio = in_turn(lambda: seconds(own), lambda: seconds(built_in), rounds)
    print(f"{label:26} {first:6.2f} s, built in {second:6.2f} s: {ratio:.2f} times as long")


def evaluating(problem):
    x = np.random.default_rng(1).uniform(problem.xl, problem.xu, (100, problem.n_var))
    return lambda: problem.evaluate(x)


if __name__ == "__main__":
    print(machine())
    street, rivals = es_dss.load_feeder("lv-pv"), ["timer", "back_to_back", "statcom"]
    compare(
        "HeaterPlacementProblem",
        lambda kind: evaluating(es_dss.HeaterPlacementProblem(street, 6, device=kind)),
        3,
    )
    compare(
        "HeaterDesignProblem",
        lambda kind: evaluating(
            es_dss.HeaterDesignProblem(street, devices=[kind, *rivals], prices=PRICES)
        ),
        3,
    )
    for label, others in (("tradeoff, alone", []), ("tradeoff, with its rivals", rivals)):
        own, built_in = (
            seconds(lambda k=[kind, *others]: es_dss.tradeoff(street, devices=k, prices=PRICES))
            for kind in ("own_spring", "spring")
        )
        print(f"{label:26} {own:6.2f} s, built in {built_in:6.2f} s: {own / built_in:.2f} times")
