"""Power flows a second on one core, against power-grid-model's batch mode.

Both solve the same designs. power-grid-model has no spring, so it is handed each smart load as
the impedance that our solution gave it, which is the easier problem.
"""

import tempfile
from pathlib import Path

import numpy as np
from common import TOLERANCE, in_turn, machine, random_designs, seconds, write_radial
from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array

import es_dss

N_DESIGNS = 1024
METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)


def their_model(parent: np.ndarray, phase: np.ndarray, kw: np.ndarray) -> PowerGridModel:
    n = len(parent)

    def table(kind: str, count: int, first_id: int, **columns: object) -> np.ndarray:
        rows = initialize_array("input", kind, count)
        for name, value in {"id": first_id + np.arange(count), **columns}.items():
            rows[name] = value
        return rows

    watts = np.zeros((n + 4, 3))
    watts[np.arange(n), phase] = 1000 * kw
    watts = np.vstack([watts[:n], np.zeros((n, 3))])
    kinds = np.repeat([LoadGenType.const_power, LoadGenType.const_impedance], n)
    buses = np.arange(1, n + 1)
    line = {"r1": 0.06, "x1": 0.07, "r0": 0.15, "x0": 0.25, "c1": 0, "c0": 0, "tan1": 0, "tan0": 0}
    source = {"u_ref": 1, "sk": 11e3**2 / abs(0.05 + 0.5j), "rx_ratio": 0.1, "z01_ratio": 1}
    loads = {"type": kinds, "p_specified": watts, "q_specified": watts / 3}
    status = np.repeat([1, 0], n)
    return PowerGridModel(
        {
            "node": table("node", n + 1, 0, u_rated=11e3),
            "line": table(
                "line",
                n,
                n + 1,
                from_node=parent,
                to_node=buses,
                from_status=1,
                to_status=1,
                **line,
            ),
            "asym_load": table(
                "asym_load", 2 * n, 3 * n, node=np.tile(buses, 2), status=status, **loads
            ),
            "source": table("source", 1, 6 * n, node=0, status=1, **source),
        }
    )


def compare(n_buses: int, folder: Path) -> None:
    parent, phase, kw = write_radial(folder / "radial.dss", n_buses)
    feeder, n = es_dss.load_feeder(folder / "radial.dss"), n_buses - 1
    problem = es_dss.PlacementProblem(feeder, 4, threads=1)
    designs = random_designs(problem, N_DESIGNS)

    update = initialize_array("update", "asym_load", (N_DESIGNS, 8))
    update["status"], update["p_specified"], update["q_specified"] = 1, 0, 0
    ours_pu = []
    for rows, design in zip(update, designs, strict=True):
        flow = es_dss.solve(feeder, problem.decode(design), "capacitive")
        ours_pu.append(flow.volts[feeder.listing_order] / (11e3 / np.sqrt(3)))
        for j, spring in enumerate(flow.springs.itertuples()):
            k = int(spring.Index[1:].split(".")[0]) - 1
            rows["id"][[j, j + 4]] = 3 * n + k, 4 * n + k
            p = np.array([(1 - spring.nclp) * kw[k], spring.ncl_kw / spring.v_pu**2])
            q = np.array([kw[k] / 3, spring.kvar / spring.v_pu**2])
            rows["p_specified"][[j, j + 4], phase[k]] = 1000 * p
            rows["q_specified"][[j, j + 4], phase[k]] = 1000 * q

    model = their_model(parent, phase, kw)

    def theirs(method: CalculationMethod, columns: tuple[str, ...] = ("u_pu",)) -> dict:
        return model.calculate_power_flow(
            symmetric=False,
            error_tolerance=TOLERANCE,
            calculation_method=method,
            update_data={"asym_load": update},
            threading=-1,
            output_component_types={"node": list(columns)},
        )["node"]

    fastest = min(
        METHODS, key=lambda method: min(seconds(lambda: theirs(method)) for _ in range(2))
    )
    nodes = theirs(fastest, ("u_pu", "u_angle"))
    error = np.abs(
        (nodes["u_pu"] * np.exp(1j * nodes["u_angle"])).reshape(N_DESIGNS, -1) - ours_pu
    ).max()
    assert error < 1e-6, error
    their_s, our_s, ratio = in_turn(
        lambda: seconds(lambda: theirs(fastest)) / N_DESIGNS,
        lambda: seconds(lambda: problem.evaluate(designs)) / (2 * N_DESIGNS),
    )
    print(
        f"{3 * n_buses:5} nodes  {fastest.name} {1e6 * their_s:7.1f} us  "
        f"es-dss {1e6 * our_s:6.2f} us"
        f"  {ratio:3.0f} times  voltages within {error:.0e} p.u."
    )


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        for size in (30, 120, 1000):
            compare(size, Path(scratch))
