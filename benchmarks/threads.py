"""Two threads against one on the 8500-node feeder, and on a batch too small to share."""

import numpy as np
from common import in_turn, machine, official, random_designs, seconds

import es_dss


def compare(feeder: es_dss.Feeder, n_designs: int, repeats: int) -> None:
    one, two = (es_dss.PlacementProblem(feeder, 4, threads=threads) for threads in (1, 2))
    designs = random_designs(one, n_designs)
    assert all(map(np.array_equal, one.evaluate(designs), two.evaluate(designs)))
    ratio = in_turn(
        lambda: seconds(lambda: [one.evaluate(designs) for _ in range(repeats)]),
        lambda: seconds(lambda: [two.evaluate(designs) for _ in range(repeats)]),
        rounds=15,
    )[2]
    print(f"{feeder.name}, {n_designs} designs: two threads give {ratio:.2f} times one")


if __name__ == "__main__":
    print(machine())
    compare(es_dss.load_feeder(official("8500-Node/Master-unbal.dss")), 2048, 1)
    compare(es_dss.load_feeder("ieee13"), 50, 200)
