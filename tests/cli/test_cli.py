import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import plain_opendss as plain
import pytest

import es_dss

MAIN = ("optimize", "ieee13-paper", "--springs", 4, "--qt", 0.4)
DESIGN = "site,nclp,ves\n675.1,0.7,0.4\n"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


def table(path):
    return pd.read_csv(path, dtype={"site": str, "node": str})


def test_the_main_job(cli):
    outcome = cli(*MAIN, "--out", "r")
    assert outcome.status == 0
    for words in (
        "675.1",
        "NCL kW",
        "Converter kVA",
        "The budget binds",
        "bypass",
        "OpenDSS agrees",
        "Runner-up",
    ):
        assert words in outcome.out
    assert set(contents("r")) == {
        "result.json",
        "design.csv",
        "voltages.csv",
        "springs.csv",
        "report.html",
    }

    stored = json.loads(Path("r/result.json").read_text())
    assert (stored["format"], stored["seed"], len(stored["feeder_digest"])) == (1, 1, 64)
    assert stored["objective"] < stored["base_objective"]
    assert stored["check"]["max_error_pu"] < 1e-6
    assert [vars(spring) for spring in es_dss.read_design("r/design.csv")] == stored["springs"]
    voltages, springs = table("r/voltages.csv"), table("r/springs.csv")
    assert list(voltages) == ["state", "node", "volts", "angle_deg", "v_pu"]
    assert voltages.groupby("state").size().to_dict() == dict.fromkeys(
        ["base", "bypass", "capacitive", "inductive"], 41
    )
    assert list(springs)[:4] == ["state", "site", "kvar", "ncl_kw"]
    assert springs.query("state == 'capacitive'")["kvar"].sum() == pytest.approx(-193.124, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        "ieee13 --springs 1-2 --kvar 80 --sites 67*,611 --monitor loads "
        "--weights 0.8 0.2 --include-delta",
        "lv-pv --springs 2 --scenarios daily --steps 4 --droop-slope 20 --method "
        "paper-ga --generations 5 --seed 3",
        "ieee13 --springs 2 --objective losses --objective kva --population 12 "
        "--generations 3 --mode inductive",
    ],
)
def test_the_reported_command_repeats_the_run(options, cli):
    assert cli("optimize", *options.split(), "--out", "first").status == 0
    command = es_dss.report.design_words.command(es_dss.load_result("first"))
    assert cli(*shlex.split(command)[1:], "--out", "second").status == 0
    assert contents("first") == contents("second")


def test_flow_verify_sites_and_export(cli, write):
    write(DESIGN, "d.csv")
    assert "12 candidate sites" in cli("sites", "ieee13").out
    assert "692.3.1" in cli("sites", "ieee13", "--include-delta").out
    assert cli("flow", "ieee13", "--out", "base").status == 0
    assert set(contents("base")) == {"voltages.csv"}
    assert (
        cli("flow", "ieee13", "--design", "d.csv", "--mode", "inductive", "--out", "f").status == 0
    )
    assert (
        set(table("f/springs.csv")["state"])
        == set(table("f/voltages.csv")["state"])
        == {"inductive"}
    )
    assert "What moved" in cli("verify", "ieee13", "--design", "d.csv", "--controls").out

    assert (
        cli("export", "ieee13", "--design", "d.csv", "--mode", "inductive", "--out", "f").status
        == 0
    )
    plain.redirect(es_dss.load_feeder("ieee13").path, Path("f/springs.dss").resolve())
    for row in table("f/voltages.csv").itertuples():
        assert abs(plain.voltages()[row.node]) == pytest.approx(row.volts, rel=1e-6)


def test_a_range_of_counts_says_where_more_is_worse(cli):
    outcome = cli("optimize", "ieee13-paper", "--springs", "1-4", "--qt", 0.1)
    assert "3 springs are worse than 2" in outcome.out
    assert table("results/counts.csv")["gain"].idxmax() == 1
    assert len(table("results/design.csv")) == 2


def test_any_point_of_a_front_is_a_design_and_old_files_go(cli):
    assert (
        cli(
            "optimize", "ieee13", "--springs", 3, "--objective", "deviation,kva", "--generations", 5
        ).status
        == 0
    )
    front = table("results/front.csv")
    assert (
        cli("flow", "ieee13", "--design", "results/front.csv", "--point", 2, "--out", "f").status
        == 0
    )
    assert table("f/springs.csv")["kvar"].abs().sum() == pytest.approx(
        front["converter_kva"][1], rel=0.02
    )
    Path("results/notes.txt").write_text("mine")
    assert cli("optimize", "ieee13", "--springs", 1).status == 0
    assert "front.csv" not in contents("results")
    assert "notes.txt" in contents("results")


def test_a_day(cli):
    outcome = cli("optimize", "lv-pv", "--springs", 3, "--scenarios", "daily")
    assert "Springs help little against the overvoltage" in outcome.out
    assert "shunt compensation" in outcome.out
    scenarios = table("results/scenarios.csv")
    assert (len(scenarios), scenarios["weight"].sum()) == (12, pytest.approx(1))
    assert scenarios["deviation_pu"] @ scenarios["weight"] == pytest.approx(
        es_dss.load_result("results").objective
    )
    assert scenarios["max_error_pu"].max() < 1e-6
    assert len(table("results/day.csv")) == 4 * 24


def test_results_never_overwrite_the_scenario_file(cli, write):
    path = write("name,weight,load,generation\na,1,1,1\n", "scenarios.csv")
    outcome = cli("optimize", "lv-pv", "--springs", 1, "--scenarios", path, "--out", ".")
    assert (outcome.status, path.read_text()[:4]) == (2, "name")


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("optimize ieee13-papr --springs 1", 2, "Did you mean ieee13-paper"),
        ("optimize . --springs 1", 2, "is a folder"),
        ("optimize ieee13 --springs 13", 2, "12 candidate sites"),
        ("optimize ieee13 --springs 0", 2, "--springs is '0'"),
        ("optimize ieee13 --springs 4-2", 2, "range such as 1-6"),
        ("optimize ieee13 --springs 1 --kvar nan", 2, "finite"),
        ("optimize ieee13 --springs 1 --kvar 5 --qt 0.1", 2, "budget once"),
        ("optimize ieee13 --springs 1 --method paperga", 2, "Did you mean paper-ga"),
        ("optimize ieee13 --springs 1 --method nsga2", 2, "takes several objectives"),
        ("optimize ieee13 --springs 1 --seed -1", 2, "seed is -1"),
        ("optimize ieee13 --springs 1 --steps 4", 2, "need --scenarios daily"),
        ("optimize ieee13 --springs 1 --scenarios dayly", 2, "Did you mean daily"),
        ("optimize ieee13 --springs 1 --droop-slope nan", 2, "slope is nan"),
        ("optimize ieee13 --springs 1 --out d.csv/x", 2, "Cannot write"),
        ("optimize ieee13 --springs 4 --kvar 0.1", 3, "smallest budget that would do"),
        ("flow ieee13 --design gone.csv", 2, "does not exist"),
        ("flow ieee13 --design d.csv --mode capactive", 2, "Did you mean capacitive"),
        ("flow ieee34 --design d.csv", 2, "no site '675.1'"),
        ("flow d.csv", 2, "line 1"),
        ("study gone.toml", 2, "does not exist"),
    ],
)
def test_mistakes_get_one_message_and_leave_results_whole(
    arguments, status, message, cli, write, ieee13
):
    write(DESIGN, "d.csv")
    write("earlier", "results/design.csv")
    problem = es_dss.PlacementProblem(ieee13, 1)
    problem.evaluate(problem.xl)  # so that no notice of compiling comes below
    outcome = cli(*arguments.split())
    assert outcome.status == status
    assert re.fullmatch(f"Error: .*{re.escape(message)}.*\n", outcome.err)
    assert contents("results") == {"design.csv": b"earlier"}


def test_a_file_that_cannot_be_replaced_leaves_all_the_others(cli):
    cli("optimize", "ieee13", "--springs", 1)
    Path("results/report.html").unlink()
    before = contents("results")
    Path("results/report.html").mkdir()
    assert cli("optimize", "ieee13", "--springs", 2).status == 2
    Path("results/report.html").rmdir()
    assert contents("results") == before


def test_help_imports_nothing_heavy():
    program = (
        "import sys, es_dss.cli; print({'numpy', 'numba', 'pandas', 'pymoo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@pytest.mark.long
def test_a_result_brings_its_mode_and_droop(cli):
    cli("optimize", "lv-pv", "--springs", 2, "--mode", "droop", "--droop-slope", 3)
    assert cli("flow", "lv-pv", "--design", "results/result.json", "--out", "f").status == 0
    stored = table("results/springs.csv").query("state == 'droop'")
    assert table("f/springs.csv")["kvar"].tolist() == stored["kvar"].tolist()
    assert "For droop mode" in cli("export", "lv-pv", "--design", "results/result.json").out
    said = cli("optimize", "lv-pv", "--springs", 1).err
    assert "from an earlier es-dss export: springs.dss, design.dss." in said


@pytest.mark.long
def test_the_page_is_the_same_from_a_second_process(cli):
    subprocess.run([sys.executable, "-m", "es_dss", *map(str, MAIN), "--out", "own"], check=True)
    cli(*MAIN)
    assert contents("own") == contents("results")
