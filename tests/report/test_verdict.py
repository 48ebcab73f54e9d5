"""The first lines of a result must not mislead."""

import re
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss import PlacementProblem, optimize
from es_dss.report.design_words import verdict

IEEE123 = "official/IEEETestCases/123Bus/IEEE123Master.dss"


def outside(feeder, springs=(), mode="capacitive"):
    v_pu = es_dss.solve(feeder, list(springs), mode).voltages["v_pu"]
    return set(v_pu.index[~v_pu.between(0.95, 1.05)])


def test_voltages_that_leave_the_band_come_before_the_gain(other_feeder):
    feeder = es_dss.load_feeder(other_feeder(IEEE123))
    result = optimize(PlacementProblem(feeder, 50))
    first, worse, _ = verdict(result).lead
    count = len(outside(feeder, result.springs))
    assert f"has {count} voltages outside the band of 0.95 to 1.05 p.u., against 0 without" in first
    assert worse.startswith(f"Worse: when capacitive, the springs push {count} voltages out")
    assert "in the table" in " ".join(verdict(result))


def test_new_violations_do_not_hide_behind_a_count(ieee13):
    result = optimize(PlacementProblem(ieee13, 4, qt=0.4))
    for mode in ("capacitive", "inductive"):
        pushed = outside(ieee13, result.springs, mode) - outside(ieee13)
        assert {*next(c for c in result.band if c.state == mode).pushed_out} == pushed
    assert (
        "when inductive, the springs push 1 voltage out of the band: 633.1"
        in verdict(result).lead[1]
    )


def test_a_mode_that_clears_the_band_is_not_called_little_help(street):
    result = optimize(PlacementProblem(street, 4, band_pu=(0.92, 1.05), monitor="north*.2"))
    said = " ".join(verdict(result))
    assert re.search(r"it has none when capacitive .*, and \d+ when inductive", said)
    assert not re.search("help little|Do not install", said)


def test_what_does_no_good_is_not_recommended(ieee13):
    given = {"mode": "inductive", "ncl_model": "thermostat", "sites": "*.1,*.3"}
    result = optimize(PlacementProblem(ieee13, 2, **given))
    assert result.gain < 0
    assert verdict(result).answer.startswith("Do not install these springs")


@pytest.mark.long
def test_a_mean_is_called_a_mean_and_no_count_is_one(cli):
    out = cli("optimize", "lv-pv", "--springs=2", "--scenarios=daily", "--objective=worst").out
    assert "largest voltage deviation, as a mean over the weighted scenarios," in out
    assert "of that gain lasts once thermostats" in out
    assert "es-dss plan lv-pv --scenarios daily" in out
    rows = out.split("Most outside band")[1].splitlines()[2:5]
    assert all(row.split()[4].isdigit() for row in rows)


def test_a_front_reports_a_point_within_the_band_if_it_has_one(street):
    given = {"objectives": ["deviation", "kva"], "mode": "capacitive", "band_pu": (0.941, 1.06)}
    result = optimize(PlacementProblem(street, 6, **given), generations=15)
    lowest = [es_dss.solve(street, p.springs).voltages["v_pu"].min() for p in result.front]
    assert sorted(lowest)[len(lowest) // 2] < 0.941
    assert es_dss.solve(street, result.springs).voltages["v_pu"].min() >= 0.941
    assert "best compromise of those within the band" in " ".join(verdict(result))


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("command", "flag", "values"),
    [
        ("optimize", "--kvar", [-1]),
        ("optimize", "--qt", [40]),
        ("optimize", "--nclp-bounds", [0.7, 0.1]),
        ("optimize", "--ncl-limit", [90]),
        ("optimize", "--objective", ["cost"]),
        ("optimize", "--droop-slope", [0]),
        ("optimize", "--seed", [-1]),
        ("optimize", "--ncl-model", ["x"]),
        ("assess", "--band-pu", [95, 105]),
        ("assess", "--grow-load", [-1]),
        ("assess", "--droop-reference-pu", [230]),
        ("plan", "--max-loading", [0.9]),
        ("plan", "--grow-pv", ["nan"]),
    ],
)
def test_messages_name_the_flag(command, flag, values, cli):
    done = cli(command, "lv-pv", *["--springs=1"] * (command == "optimize"), flag, *values)
    assert done.status == 2
    assert done.err.startswith(f"Error: {flag}")


def test_the_profile_joins_only_what_a_line_joins(street):
    ax = es_dss.plot_profile(es_dss.solve(street), phase=1, ax=Figure().subplots())
    names = [label.get_text() for label in ax.get_xticklabels()]
    segments = [s for lines in ax.collections for s in getattr(lines, "get_segments", list)()]
    joined = {frozenset(names[round(x)] for x in segment[:, 0]) for segment in segments}
    assert {"board", "south1"} in joined
    assert {"north6", "south1"} not in joined
    assert all(line.get_linestyle() == "None" for line in ax.lines if line.get_label() == "base")


def test_a_single_flow_starts_with_the_band_too(ieee13, cli):
    first = cli("flow", "ieee13-paper").out.splitlines()[0]
    assert f"has {len(outside(ieee13))} voltages outside the band" in first


@pytest.mark.long
def test_a_page_marks_a_line_by_its_kind_and_not_by_its_words(cli, write):
    write(CORE + KINDS["wye_wye"] + BASES, "Warning.dss")
    cli("assess", "Warning.dss")
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "<p>Warning.dss, " in page
    cli("plan", "Warning.dss", "--band-pu", 1.1, 1.2, "--max-cost", 10)
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert '<p class="alert failure" role="alert">No design was found' in page


def test_a_schematic_names_a_coordinates_file_that_was_not_read(cli, write):
    def page(text):
        write(CORE + BASES + text)
        cli("assess", "master.dss")
        return Path("results/report.html").read_text(encoding="utf-8")

    assert "Beside the master" not in page("")
    write("nowhere,1,2\n", "Bus_XY.csv")
    assert "Beside the master, Bus_XY.csv may hold some" in page("")
    after = page("BusCoords Bus_XY.csv\n")
    assert "This is a schematic" in after
    assert "Beside the master" not in after
