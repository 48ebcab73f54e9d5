"""The built-in clear day."""

import numpy as np
import pandas as pd
import pytest

import es_dss

# Its load is lightest at night, and that is when its voltage is highest.
FARM = f"""\
New Circuit.farm bus1=grid basekv=11 pu=1.04 mvasc3=150 mvasc1=120
New LoadShape.work npts=24 interval=1 mult={[0.05] * 5 + [1] * 14 + [0.05] * 5}
New Line.l bus1=grid bus2=farm r1=2 x1=1 r0=4 x0=3 c1=0 c0=0
New Load.farm bus1=farm kv=11 kw=800 daily=work
Set VoltageBases=[11]
CalcVoltageBases
"""


def farm_kw(master, shape):
    room = es_dss.hosting_capacity(es_dss.load_feeder(master), scenarios="daily", shape=shape)
    return room.places["kw"].iloc[0]


def test_pv_that_is_limited_at_night_is_pointed_to_the_sun(cli, write):
    command = "hosting", write(FARM), "--scenarios", "daily"
    assert "add --shape sun" in cli(*command).out
    at_night = pd.read_csv("results/hosting.csv").iloc[0]
    assert "--shape sun" not in cli(*command, "--shape", "sun").out
    by_day = pd.read_csv("results/hosting.csv").iloc[0]
    assert by_day["hour"] == 12 and by_day["kw"] > 2 * at_night["kw"]
    assert "--shape sun" not in cli(*command, "--kind", "load").out


def test_it_is_a_half_sine_unless_the_feeder_has_its_own(write):
    sine = np.sin(np.pi * (np.arange(1, 25) - 6) / 12).clip(0).round(6).tolist()
    master = write(FARM + f"New LoadShape.sine npts=24 interval=1 mult={sine}")
    assert farm_kw(master, "Sun") == farm_kw(master, "sine")
    own = write(FARM + "New LoadShape.sun npts=2 interval=12 mult=[1 1]", "own.dss")
    assert farm_kw(own, "sun") == pytest.approx(farm_kw(master, None))
