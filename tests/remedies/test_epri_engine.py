"""design.dss in EPRI's own OpenDSS, which is what users have. Ours is DSS C-API's port."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from test_changes import TOWN

import es_dss
from es_dss.remedies.registry import kind_of, steady_kinds

# In a process of its own, since it changes the folder and shares its symbols with the other engine.
RUN = """
import json, sys, py_dss_interface
dss = py_dss_interface.DSS()
for script in sys.argv[2:]:
    said = dss.text(f'redirect "{script}"')
    assert not dss.errorinterface.error_code, said
assert dss.solution.converged
volts = dict(zip(dss.circuit.nodes_names, zip(*[iter(dss.circuit.buses_volts)] * 2)))
json.dump(volts, open(sys.argv[1], "w"))
"""
MORE = """Edit RegControl.creg cogen=yes
New Capacitor.old bus1=b kv=11 kvar=300
New Capacitor.spare bus1=a kv=11 kvar=300 conn=delta
"""
DESIGN = [
    es_dss.Spring("h.2", 0.5, 0.3),
    es_dss.Capacitor("c", 150, phases=3),
    es_dss.Statcom("h.1", 4),
    es_dss.Tap("sub", 0.975),
    es_dss.Setpoint("creg", 122),
    es_dss.ReverseSetpoint("creg", 119),
    es_dss.CapacitorOff("old"),
    es_dss.CapacitorControl("spare", "0.95-1.0"),
    es_dss.SwitchedCapacitor("b", 300, "0.98-1.06", 3),
    es_dss.SwitchedCapacitor("s.1", 5, "0.9-1.2"),
    es_dss.Regulator("spur", 1.02),
    es_dss.Rephase("load.house", 2),
    es_dss.VoltVar("roof"),
    es_dss.VoltVar("field"),
    es_dss.Conductor("main", "thick"),
    es_dss.Conductor("spur", "thin"),
    es_dss.Conductor("lateral", "parallel"),
    es_dss.Transformer("can", 50),
]


pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("py_dss_interface"), reason="the extra dev has EPRI's engine"
)


def test_every_remedy_runs_in_epris_engine(write):
    assert {kind_of(row).name for row in DESIGN} == set(steady_kinds())
    feeder = es_dss.load_feeder(write(TOWN + MORE))
    script = write(
        es_dss.export(feeder, DESIGN, "droop", ncl_model="thermostat", live=True), "design.dss"
    )
    answer = Path("volts.json").resolve()
    subprocess.run([sys.executable, "-c", RUN, answer, feeder.path, script], check=True)
    theirs = {node: complex(*parts) for node, parts in json.loads(answer.read_text()).items()}

    with_design = es_dss.assess(feeder, DESIGN, controls=True).design
    run, changed = with_design.results, with_design.series_solver.feeder
    ours_pu, nodes = run.by_voltage.lowest_pu.value, changed.named_pairs(run.voltages.nodes)
    volts = np.array([theirs[first] - theirs.get(second, 0) for first, second in nodes])
    assert np.abs(np.abs(volts) / run.voltages.base_volts - ours_pu).max() < 1e-5


def test_meter_readings_run_in_epris_engine(cli, write):
    meters = (
        "time,house,house kvar,roof,field\n2024-05-01 12:00,1,0,2,90\n2024-05-01 12:15,7,2,3,40"
    )
    options = write(TOWN), "--scenarios", write(meters, "meters.csv")
    cli("export", *options, "--design", write("device,site\n", "nothing.csv"))
    scripts = options[0], Path("results/profiles.dss").resolve(), write("solve", "solve.dss")
    tight = write("set tolerance=1e-9 maxiterations=100", "tight.dss")
    answer = Path("volts.json").resolve()
    subprocess.run([sys.executable, "-c", RUN, answer, *scripts[:2], tight, scripts[2]], check=True)
    theirs = {node: complex(*parts) for node, parts in json.loads(answer.read_text()).items()}

    last = [*es_dss.load_scenarios(es_dss.load_feeder(options[0]), options[2]).feeders.values()][-1]
    ours = es_dss.solve(last).voltages["volts"]
    assert ours.to_dict() == pytest.approx(
        {node: abs(theirs[node]) for node in ours.index}, 1e-5, 1e-3
    )
