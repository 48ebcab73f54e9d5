"""Times, volts, coordinates and headlines as a planner reads them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss.report import assessment_words
from es_dss.system.text import time_text


@pytest.mark.parametrize(
    ("hour", "text"),
    [
        (1267, "day 53, 19:00"),
        (19.4166667, "day 1, 19:25"),
        (24, "day 1, 24:00"),
        (24.25, "day 2, 00:15"),
        (0, "day 1, 00:00"),
        (1 / 120, "day 1, 00:00:30"),
    ],
)
def test_times(hour, text):
    assert time_text(hour) == text


def test_a_later_day_is_named_and_the_files_keep_their_hours(cli, write):
    shape = f"New LoadShape.y npts=72 interval=1 mult={[1] * 66 + [4] + [1] * 5}\nLoad.b.yearly=y\n"
    said = cli("assess", write(CORE + shape + BASES), "--scenarios", "yearly").out
    worst = pd.read_csv("results/violations.csv").iloc[0]
    volts = worst.lowest_pu * 12470 / 3**0.5
    assert f"on day 3, 19:00, at {worst.node} ({volts:,.0f} V)" in said
    assert worst.worst_hour == 67


def test_coordinates_are_the_files_own_and_empty_where_there_are_none(cli, write):
    write("b,-3.5,40.25\n", "xy.csv")
    write(CORE + "Line.two.normamps=10\nLine.one.normamps=10\n" + BASES + "BusCoords xy.csv\n")
    cli(
        "plan",
        "master.dss",
        "--band-pu",
        1.015,
        1.05,
        "--devices",
        "capacitor",
        "--max-loading",
        50,
    )
    low = pd.read_csv("results/violations.csv").query("state == 'base'").set_index("node")
    over = pd.read_csv("results/loading.csv").query("state == 'base'").set_index("element")
    design = pd.read_csv("results/design.csv").set_index("site")
    for table, known, unknown in ((low, "b.1", "a.1"), (over, "Line.two", "Line.one")):
        assert list(table.columns[-2:]) == ["x", "y"]
        assert table.loc[known, ["x", "y"]].tolist() == [-3.5, 40.25]
        assert np.isnan(table.x[unknown])
    assert len(design)
    assert design.x.notna().tolist() == [site.split(".")[0] == "b" for site in design.index]


@pytest.mark.long
def test_placeholders_are_named_with_the_cost(cli, write):
    first = cli("plan", "ieee34", "--devices", "statcom").out.split(" p.u.")[0]
    assert f"for {es_dss.load_plan('results').cost:,.0f} at placeholder prices" in first
    assert (
        "spring"
        not in Path("results/report.html").read_text(encoding="utf-8").lower().split("<script")[0]
    )
    prices = write("device,fixed_cost,cost_per_kva\nstatcom,1,1\n", "prices.csv")
    assert "placeholder" not in cli("plan", "ieee34", "--prices", prices).out


def test_half_a_service_is_a_load_and_no_customer(write, street):
    assert assessment_words.customer(es_dss.assess(street)) == "customer"
    split = es_dss.load_feeder(write(CORE + KINDS["centre_tap"] + BASES))
    assert assessment_words.customer(es_dss.assess(split)) == "load"
