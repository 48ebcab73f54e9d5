"""`simulate` beside a plain OpenDSS loop, and its whole commands.

The loop sets each heater's load, solves once a step and reads the voltages. It has no tanks.
"""

import numpy as np
from commands import timed
from common import ckt5, in_turn, machine, seconds
from opendssdirect import dss

import es_dss
from es_dss.simulation.results import Results
from es_dss.simulation.setting_up import Setup
from es_dss.simulation.stepping import Run

SAMPLES, STEPS = 1000, 2 * 288  # with the warm-up day


def opendss_seconds(feeder: es_dss.Feeder, samples: int = 10) -> float:
    """For one step of one sample."""
    dss.Commands(f'clear\nredirect "{feeder.path}"')
    first = dss.Loads.Count() + 1
    for k, (site, volts) in enumerate(feeder.sites["base_volts"].items()):
        dss.Command(
            f"new load.heater{k} phases=1 bus1={site} kv={volts / 1000} kw=0 pf=1 status=fixed"
        )
    dss.Commands("set mode=daily stepsize=5m number=1 controlmode=off")
    kw = (3.0 * (np.random.default_rng(1).random((STEPS, len(feeder.sites))) < 0.12)).tolist()

    def loop() -> None:
        for powers in samples * kw:
            for number, own in enumerate(powers, first):
                dss.Loads.Idx(number)
                dss.Loads.kW(own)
            dss.Solution.Solve()
            dss.Circuit.AllBusMagPu()

    return seconds(loop) / (samples * STEPS)


def rates() -> None:
    street = es_dss.load_feeder("lv-pv")
    model, sites = Setup(street, samples=SAMPLES).model(), street.sites.index

    def ours(design: list) -> float:
        return seconds(lambda: Results(Run(model, [design], [es_dss.Droop()]))) / (SAMPLES * STEPS)

    def whole() -> float:
        return seconds(lambda: es_dss.simulate(street, samples=SAMPLES)) / (SAMPLES * STEPS)

    for label, timing in (("thermostats", lambda: ours([])), ("the whole of simulate", whole)):
        theirs, own, ratio = in_turn(lambda: opendss_seconds(street), timing, 5)
        print(
            f"{label:24} {1e6 * own:5.2f} µs a step, OpenDSS {1e6 * theirs:.0f}: {ratio:.0f} times"
        )
    designs = {
        "springs": [es_dss.Spring(site, 1, 0.436) for site in sites],
        "back-to-back springs": [es_dss.BackToBack(site, 1) for site in sites],
        "STATCOMs": [es_dss.Statcom(site, 1) for site in sites],
        "timers": [es_dss.Timer(site, "10-15") for site in sites],
    }
    for label, design in designs.items():
        ratio = in_turn(lambda design=design: ours(design), lambda: ours([]), 9)[2]
        print(f"{label:24} {ratio:5.2f} times as long as thermostats")


if __name__ == "__main__":
    print(machine())
    rates()
    timed("lv-pv, six of each kind placed", "simulate", "lv-pv", "--place", 6)
    timed("ckt5, 100 samples of a day", "simulate", ckt5())
