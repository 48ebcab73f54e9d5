"""Reading a year of half hours for many meters: the time and the memory, wide and long."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine, seconds, write_radial

import es_dss
from es_dss.inputs.readings.layout import Layout
from es_dss.inputs.readings.read import read_readings
from es_dss.inputs.readings.sources import open_table

STEPS = 17_520


def write(folder: Path, n_meters: int, form: str) -> None:
    write_radial(folder / "radial.dss", n_meters + 1)
    times = pd.date_range("2023-01-01 00:30", periods=STEPS, freq="30min").strftime(
        "%d/%m/%Y %H:%M"
    )
    kwh = np.random.default_rng(1).gamma(2, 600 / n_meters / 2, (STEPS, n_meters)).round(3)
    names = [f"d{k + 1}" for k in range(n_meters)]
    with (folder / "meters.csv").open("w") as file:
        if form == "wide":
            file.write(",".join(["time", *(f"{name} (kWh)" for name in names)]) + "\n")
            file.writelines(
                f"{t},{','.join(map(str, row.tolist()))}\n"
                for t, row in zip(times, kwh, strict=True)
            )
            return
        file.write("meter,time,kWh\n")
        for name, own in zip(names, kwh.T, strict=True):
            file.writelines(
                f"{name},{t},{value}\n"
                for t, value in zip(times.tolist(), own.tolist(), strict=True)
            )


def read(folder: Path) -> None:
    feeder, path = es_dss.load_feeder(folder / "radial.dss"), folder / "meters.csv"
    taken = seconds(lambda: read_readings(open_table(path, Layout()), feeder))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{path.stat().st_size / 1e6:5.0f} MB of text: {taken:5.1f} s, {peak_mb:5.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        read(Path(sys.argv[1]))
    elif len(sys.argv) == 4:
        write(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    else:
        print(machine())
        for form in ("wide", "long"):
            for count in (500, 1000, 2000):
                print(f"{form}, {count:5,} meters, ", end="", flush=True)
                # In processes of their own, so that the peak of memory is the reader's.
                with tempfile.TemporaryDirectory() as scratch:
                    subprocess.run(
                        [sys.executable, __file__, scratch, str(count), form], check=True
                    )
                    subprocess.run([sys.executable, __file__, scratch], check=True)
