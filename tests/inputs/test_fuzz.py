"""Damaged files give a result or one of our errors, and never a crash or a hang.

ES_DSS_FUZZ sets the number of cases, for a longer run.
"""

import contextlib
import os
import random
from pathlib import Path

import numpy as np
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss.inputs.multipliers import read_multipliers
from es_dss.inputs.prices import read_prices
from es_dss.inputs.readings.layout import Layout, read_layout
from es_dss.inputs.readings.read import read_readings
from es_dss.inputs.readings.sources import open_table
from es_dss.study.cases import read_study_file

CASES = int(os.environ.get("ES_DSS_FUZZ", "400"))
PIECES = [
    *(bytes([byte]) for byte in b"\"'()[]{}=,;\t\n\r ~!@\\/.*%-:#\0\xff\xe9"),
    b"\xef\xbb\xbf", b"\xff\xfe", b"/*", b"*/", b"//", b"..", b"nan", b"inf", b"1e999", b"-1", b"0",
    b"9" * 400, b"a" * 5000, b"[" * 3000, b"true", b"null", b"redirect ", b"file=", b"\xe2\x80\xa8",
]  # fmt: skip


def damaged(text, count):
    for seed in range(count):
        chance, data = random.Random(seed), bytearray(text.encode())
        for _ in range(chance.randint(1, 4)):
            at, size = chance.randrange(len(data) + 1), chance.choice([0, 0, 1, 1, 3, 12])
            start = chance.randrange(len(data) + 1)
            data[at : at + size] = chance.choice(
                [b"", data[start : start + 20], *chance.sample(PIECES, 3)]
            )
        yield bytes(data)


def survives(read, path, text, count):
    path.write_text(text)
    read(path)
    refused = 0
    for data in damaged(text, count):
        path.write_bytes(data)
        refused += 1
        with contextlib.suppress(es_dss.EsDssError):
            read(path)
            refused -= 1
    assert 0 < refused < count


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("title\nsite;nclp;ves\n675,1;0,7;0,4\n634c;0,5;0,1\n", None),
        ('{"format": 1, "springs": [{"site": "675.1", "nclp": 0.7, "ves": 0.4}]}', None),
        ("point,design\n1,675.1:0.7:0.4 634.3:0.5:0.1\n", 1),
    ],
)
def test_designs(text, point, ieee13, tmp_path):
    survives(
        lambda path: es_dss.solve(ieee13, es_dss.read_design(path, point)),
        tmp_path / "d",
        text,
        CASES,
    )


@pytest.mark.long
def test_site_lists(ieee13, tmp_path):
    survives(
        lambda path: es_dss.PlacementProblem(ieee13, 1, sites=path),
        tmp_path / "s",
        "site\n675.1\n63*\n",
        CASES,
    )


def test_scenarios(tmp_path):
    survives(
        read_multipliers, tmp_path / "s", "name,weight,load,generation\na,1,0.5,1\nb,2,1,0\n", CASES
    )


def test_studies(tmp_path):
    text = 'feeders = ["ieee13"]\nsprings = [1, 2]\nqt = 0.1\nseeds = 3\nweights = [1, 0]\n'
    survives(
        read_study_file,
        tmp_path / "s",
        text + 'objectives = ["losses"]\n[droop]\nslope = 5\n',
        CASES,
    )


@pytest.mark.long
def test_includes(write, tmp_path):
    write(CORE, "Parts/core.dss")
    write(KINDS["delta_wye"], "Parts/more.dss")
    write("1\n0.5\n", "shape.csv")
    text = (
        'Redirect parts\\CORE.dss\nvar @f=more\nCD parts\nCompile "@f.dss"\nCD ..\n/* a\nb */\n'
        "New LoadShape.s npts=2 mult=(file=shape.csv) action=dblsave\n~ csvfile=[shape.csv]\n"
        "New Monitor.m line.one 1\nSet mode=daily\nSolve\nShow voltages\nBusCoords shape.csv\n"
    )
    survives(es_dss.load_feeder, tmp_path / "master.dss", text + BASES, CASES // 10)


def test_price_lists(tmp_path):
    text = (
        "device,fixed_cost,cost_per_kva,step_kva,max_kva,phases,min_kv\n"
        'spring,$500,$150.5,,,,\ncapacitor,"$2,000.00",$20,50,600,3,4.16\n'
    )
    survives(read_prices, tmp_path / "p", text, CASES)


@pytest.mark.long
def test_capped_site_lists(street, tmp_path):
    survives(
        lambda path: es_dss.PlacementProblem(street, 1, sites=path).smallest,
        tmp_path / "s",
        "site,ncl_kw\nload.north2a,1.5\nnorth6.*,2\n",
        CASES,
    )


@pytest.mark.parametrize("name", ["design.csv", "plan.json"])
def test_plans(name, street, tmp_path):
    def read(path):
        es_dss.solve(street, es_dss.read_design(path), "droop")
        if name == "plan.json":
            plan = es_dss.load_plan(path)
            assert (len(plan.devices), len(plan.options)) == (
                len(plan.bill),
                len(plan.alternatives),
            )

    stored = Path(__file__).parents[1] / "stored" / "format-1" / "plan" / name
    survives(read, tmp_path / name, stored.read_text(), CASES)


def test_prices_of_changes(tmp_path):
    text = (
        "device,fixed_cost,cost_per_kva,cost_per_m\ntap,500,,\nrephase,400,,\n"
        'conductor,"1,000.00",,80.5\ntransformer,2000,40,\nvolt_var,100,,\nsetpoint,250,,\n'
    )
    survives(read_prices, tmp_path / "p", text, CASES)


@pytest.mark.long
def test_designs_with_changes(ieee13, tmp_path):
    text = (
        "device,site,kva,value,x,y\ntap,xfm1,,0.975,1.5,2\nrephase,load.675a,,2,,\n"
        "transformer,xfm1,750,,,\nconductor,632_670,,parallel,,\n"
    )
    survives(
        lambda path: es_dss.solve(ieee13, es_dss.read_design(path)), tmp_path / "d", text, CASES
    )


@pytest.mark.first_case
@pytest.mark.parametrize(
    "text",
    [
        "kWh\nDate;Time;north1a;pvsystem.north2b (kW)\n"
        + "".join(f"27/10/2024;{hour}:00;1,5;0\n" for hour in (0, 1, 1, 2, 3, 5)),
        "meter,time,kW,kvar\n"
        + "".join(f"north1a,2024-03-31T0{hour}:00+01:00,-2.5,1\n" for hour in range(5)),
        *(
            (Path(__file__).parents[1] / "cases" / "readings" / f"{name}.csv").read_text()
            for name in (
                "import-and-export-columns",
                "hour-number",
                "row-a-day-with-total",
                "nem12",
            )
        ),
    ],
    ids=["wide", "long", "from and to", "numbered", "a row a day", "NEM12"],
)
@pytest.mark.few_cases(3)
def test_readings(text, street, tmp_path):
    def read(path):
        if table := open_table(path, Layout()):
            assert np.isfinite(read_readings(table, street).readings.kw).all()

    survives(read, tmp_path / "meters.csv", text, CASES // 5)


def test_layouts(street, tmp_path):
    readings = tmp_path / "meters.csv"
    rows = (f"7;{way};13.01.2024;0{hour}:00;1,{hour}" for hour in range(1, 7) for way in "AB")
    readings.write_text("Title\nNo;Way;Day;From;Value\n" + "\n".join(rows))
    text = """header_row = 2
separator = ";"
decimal = ","
form = "long"
time = ["Day", "From"]
time_format = "%d.%m.%Y %H:%M"
time_marks = "start"
interval_min = 60
time_zone = "UTC"
local_zone = "Asia/Tokyo"
meter = "No"
loads = { 7 = "north1a" }
values = { Value = "kWh" }
direction_column = "Way"
directions = { A = "import", B = "export" }
missing = [-1, "x"]
running_total = false
ignore = ["x*"]
"""

    def read(path):
        if table := open_table(readings, read_layout(path)):
            assert np.isfinite(read_readings(table, street).readings.kw).all()

    survives(read, tmp_path / "layout.toml", text, CASES)
