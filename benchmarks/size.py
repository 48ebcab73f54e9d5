"""Loading time against OpenDSS's own, and growth with the number of nodes."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from common import in_turn, machine, official, random_designs, seconds, write_radial

import es_dss


def loading() -> None:
    from opendssdirect import dss

    master = official("8500-Node/Master-unbal.dss")
    dss.Basic.AllowChangeDir(False)
    commands = [f'redirect "{master}"', "set maxiterations=200", "solve"]
    ours, theirs, ratio = in_turn(
        lambda: seconds(lambda: es_dss.load_feeder(master)),
        lambda: seconds(lambda: [dss.Text.Command(command) for command in commands]),
    )
    print(
        f"8500 nodes: load_feeder {ours:.2f} s, OpenDSS {theirs:.2f} s, {ratio:.1f} times as long"
    )


def grow(n_buses: int) -> None:
    """Runs in a process of its own, so that the peaks of memory are this size's."""
    es_dss.load_feeder("ieee13")
    with tempfile.TemporaryDirectory() as scratch:
        write_radial(Path(scratch) / "radial.dss", n_buses)
        loaded = []
        load_s = seconds(lambda: loaded.append(es_dss.load_feeder(Path(scratch) / "radial.dss")))
        problem = es_dss.PlacementProblem(loaded[0], 4, threads=1)
        designs = random_designs(problem, 64)
        problem.evaluate(designs)
        flow_s = seconds(lambda: problem.evaluate(designs)) / 128
        error = es_dss.verify(loaded[0], problem.decode(designs[0])).max_error_pu
    es_dss.opendss.client.start().close()
    peak_mb = (
        sum(
            resource.getrusage(who).ru_maxrss
            for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )
        / 1024
    )
    print(
        f"{3 * n_buses:7,} nodes: load {load_s:5.1f} s, {1e3 * flow_s:.2f} ms a flow, "
        f"{peak_mb:.0f} MB in both processes, error {error:.0e} p.u."
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        grow(int(sys.argv[1]))
    else:
        print(machine())
        loading()
        for size in (8_334, 16_667, 33_334):
            subprocess.run([sys.executable, __file__, str(size)], check=True)
