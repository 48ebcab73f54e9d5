"""The sensitivities against finite differences of plain OpenDSS's solutions."""

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import random_feeder

import es_dss
from es_dss.powerflow.instruments import loading_matrix
from es_dss.powerflow.measures import Meter, across_matrix
from es_dss.powerflow.sensitivities import Sensitivities, magnitude_gradients
from es_dss.powerflow.structure import Structure

MEASURES = ("deviation_pu", "worst_deviation_pu", "unbalance_pu", "losses_kw")


def solved(master, feeder, extra=None):
    plain.settled(master)
    if extra:
        plain.run(extra, "set tolerance=1e-13", "solve", "solve")
    volts = plain.voltages()
    return np.array([volts[node] for node in feeder.nodes])


@pytest.mark.parametrize("seed", range(4))
def test_sensitivities_match_finite_differences(seed, write):
    feeder = es_dss.load_feeder(master := write(random_feeder(seed, km=2)))
    volts, voltages, meter = (
        solved(master, feeder, "solve"),
        feeder.voltages,
        Meter(feeder, feeder.monitored),
    )
    matrices = [
        across_matrix(voltages.nodes, voltages.base_volts, len(volts)),
        loading_matrix(feeder.state.network)[0],
    ]
    gradients = [magnitude_gradients(matrix, matrix @ volts) for matrix in matrices]
    gradients += [meter.tangent(name, volts)[1][None] for name in MEASURES]
    sensitivities = Sensitivities(feeder, Structure(feeder, [feeder.state.network]), volts)

    def quantities(v):
        return [*(abs(m @ v) for m in matrices), *(getattr(meter, n)(v) for n in MEASURES)]

    for k in np.random.default_rng(seed).choice(len(voltages.names), 3, replace=False):
        for kva in (0.05, 0.05j):
            load = (
                f"new load.probe bus1={voltages.names[k]} phases=1 "
                f"kv={voltages.base_volts[k] / 1000} "
                "model=1 vminpu=0.1 vmaxpu=2 kw={0.real} kvar={0.imag}"
            )
            up, down = (solved(master, feeder, load.format(s * kva + 0j)) for s in (1, -1))
            change = sensitivities.change(voltages.nodes[[k]], np.array([1000 * kva]))
            assert abs(change - (up - down) / 2).max() < 1e-4 * abs(change).max()
            # A current of next to nothing has no slope: its size has a corner there.
            flowing = [abs(matrix @ volts) > 0.5 for matrix in matrices] + [[True]] * len(MEASURES)
            for rows, high, low, kept in zip(
                gradients, quantities(up), quantities(down), flowing, strict=True
            ):
                ours = (
                    sensitivities.of(rows, voltages.nodes[[k]])[:, 0] * np.conj(1000 * kva)
                ).real[kept]
                theirs = np.atleast_1d((high - low) / 2)[kept]
                assert abs(ours - theirs).max() < 2e-3 * abs(theirs).max()
