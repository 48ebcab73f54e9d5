"""The other objectives against the default one, and droop against a fixed mode, on one core."""

from functools import partial

from common import in_turn, machine, official, random_designs, seconds

import es_dss


def timer(feeder: es_dss.Feeder, n_springs: int, n_designs: int, **settings: object):
    problem = es_dss.PlacementProblem(feeder, n_springs, threads=1, **settings)
    designs = random_designs(problem, n_designs)
    n_flows = n_designs * len(problem.settings.modes)
    return lambda: seconds(partial(problem.evaluate, designs)) / n_flows


def show(label: str, ours: float, usual: float, ratio: float) -> None:
    print(f"{label:36} {1e6 * ours:7.1f} us against {1e6 * usual:6.1f} us  {ratio:5.2f} times")


if __name__ == "__main__":
    print(machine())
    small = partial(timer, es_dss.load_feeder(official("123Bus/IEEE123Master.dss")), 4, 4096)
    for name in ("worst_deviation_pu", "losses_kw", "unbalance_pu", "outside_band"):
        show(f"IEEE 123, {name}", *in_turn(small(objectives=name), small()))
    large = partial(timer, es_dss.load_feeder(official("8500-Node/Master-unbal.dss")))
    for count in (50, 200, 800):
        droop, fixed = (large(count, 128, mode=mode) for mode in ("droop", "capacitive"))
        show(f"8500 nodes, {count} springs in droop", *in_turn(droop, fixed))
