"""OpenDSS as a user would drive it, sharing no code with es_dss."""

import numpy as np
from opendssdirect import dss

import es_dss

for switch in (dss.Basic.AllowChangeDir, dss.Basic.AllowEditor, dss.Basic.AllowForms):
    switch(False)


def run(*commands):
    for command in commands:
        dss.Text.Command(command)


def redirect(*paths):
    run("clear", "set defaultbasefrequency=60", *(f'redirect "{path}"' for path in paths))


def voltages():
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
    return dict(zip(dss.Circuit.AllNodeNames(), volts, strict=True))


def settled(path):
    redirect(path)
    run("set mode=snap maxiterations=1000 maxcontroliter=1000", "solve")
    run("set controlmode=off tolerance=1e-10", "solve", "solve")
    return voltages()


def error_pu(flow, theirs):
    """The largest distance between the phasors, over the live nodes."""
    table = flow.voltages[flow.voltages["volts"] > 0]
    ours = table["volts"] * np.exp(1j * np.radians(table["angle_deg"]))
    return (
        abs(ours - [theirs[node] for node in table.index]) * table["v_pu"] / table["volts"]
    ).max()


def some_springs(feeder, count=3, seed=0):
    random = np.random.default_rng(seed)
    sites = feeder.all_sites.index
    chosen = random.choice(len(sites), min(count, len(sites)), replace=False)
    return [
        es_dss.Spring(sites[k], random.uniform(0.1, 0.7), random.uniform(0.1, 0.6)) for k in chosen
    ]
