"""A small feeder to make fleets of."""

import pandas as pd

MASTER = """\
New Circuit.valley bus1=grid basekv=11 mvasc3=150 mvasc1=120
New LoadShape.day npts=2 interval=12 mult=(file=../shared/day.csv)
New Line.upper bus1=grid bus2=mill r1=0.5 x1=0.9 r0=0.9 x0=1.1 length=6
Redirect Loads.dss
Set VoltageBases=[11]
CalcVoltageBases
"""


def table(out="results"):
    return pd.read_csv(f"{out}/fleet.csv", index_col="feeder")
