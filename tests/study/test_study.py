import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from processes import running, two_workers, wait_until
from small_feeders import SMALL

import es_dss
from es_dss.study.cases import read_study_file

STUDY = """
feeders = ["ieee13-paper", "net/own.dss"]
springs = [1, 2]
qt = 0.2
methods = "paper-ga"
seeds = {seeds}
generations = {generations}
"""


@pytest.fixture
def study_file(write):
    write(SMALL, "net/own.dss")
    return lambda seeds=3, generations=5: write(
        STUDY.format(seeds=seeds, generations=generations), "s.toml"
    )


def table(folder):
    return pd.read_csv(Path(folder) / "runs.csv").drop(columns="seconds")


def saved_runs(folder):
    path = Path(folder) / "runs.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_the_bundled_studies():
    folder = Path(__file__).parents[2] / "studies"
    paper = read_study_file(folder / "paper.toml")
    assert len(paper.feeders) * len(paper.springs) * len(paper.qt) * len(paper.seeds) == 992
    assert (paper.methods, paper.population, paper.generations) == (["paper-ga"], 50, 100)
    assert set(read_study_file(folder / "methods.toml").methods) == {
        "paper-ga",
        "auto",
        "ga",
        "de",
        "pso",
    }


def test_tables_figures_and_report(study_file, cli, ieee13):
    assert "12 runs in 4 cases; none failed" in cli("study", study_file(), "--jobs", 1).out
    runs = table("results")
    assert list(runs)[:7] == [
        "feeder",
        "springs",
        "qt",
        "method",
        "seed",
        "objective",
        "base_objective",
    ]
    alone = es_dss.optimize(
        es_dss.PlacementProblem(ieee13, 2, qt=0.2), "paper-ga", 3, generations=5
    )
    assert runs["objective"][5] == pytest.approx(alone.objective, abs=1e-15)

    study = es_dss.load_study("results")
    summary, designs = study.summary, study.designs
    assert summary["median"].tolist() == pytest.approx(
        runs.groupby(["feeder", "springs"])["objective"].median().tolist()
    )
    assert summary["max_error_pu"].max() < 1e-6
    assert summary["median_share_of_best_known"].notna().tolist() == [True, True, False, False]
    assert designs["published_capacitive_kvar"][0] == -95.56
    assert len(list(Path("results").glob("figure_*.png"))) == 8
    assert Path("results/report.html").read_text(encoding="utf-8").count("<img") == 8
    for plot in (es_dss.plot_runs, es_dss.plot_site_frequency, es_dss.plot_study_convergence):
        assert plot(study, "net/own.dss").has_data()


@pytest.mark.long
def test_a_killed_study_goes_on_to_the_same_table(study_file, tmp_path):
    path = study_file(seeds=10, generations=60)
    with running("es_dss", "study", path, "--out", tmp_path / "cut", "--jobs", 1):
        wait_until(lambda: saved_runs(tmp_path / "cut") >= 5)
    kept = saved_runs(tmp_path / "cut")
    assert kept < 40
    with (tmp_path / "cut" / "runs.jsonl").open("ab") as journal:
        journal.write(b'{"format":1,"case":"half a li')

    seen = []
    es_dss.run_study(path, tmp_path / "cut", jobs=2, progress=lambda done, total: seen.append(done))
    assert seen == list(range(kept, 41))
    es_dss.run_study(path, tmp_path / "whole", jobs=1)
    assert table(tmp_path / "cut").equals(table(tmp_path / "whole"))


@pytest.mark.long
def test_changes_never_mix_with_old_runs(study_file, write, tmp_path):
    def new_runs(path):
        before = saved_runs(tmp_path / "out")
        es_dss.run_study(path, tmp_path / "out", jobs=1)
        return saved_runs(tmp_path / "out") - before

    assert new_runs(study_file(seeds=1)) == 4
    assert new_runs(study_file(seeds=2)) == 4
    write(SMALL.replace("kw=400", "kw=500"), "net/own.dss")
    assert new_runs(study_file(seeds=2)) == 4
    assert new_runs(study_file(seeds=2, generations=6)) == 8
    assert len(table(tmp_path / "out")) == 8


def test_a_failed_run_is_recorded_and_the_rest_go_on(write, cli):
    path = write('feeders = "ieee13"\nsprings = 2\nmax_kvar = [0.01, 50]\n', "s.toml")
    assert cli("study", path, "--jobs", 1).status == 0
    runs = table("results")
    assert "smallest budget" in runs["error"][0]
    assert runs["objective"].isna().tolist() == [True, False]
    assert cli("study", write('feeders = "ieee13"\nsprings = 2\nqt = 0\n', "s.toml")).status == 3


def test_scenarios_and_fronts_in_a_study(write, tmp_path):
    write("name,weight,load,generation\nlow,1,0.3,1\nhigh,1,1,0\n", "days.csv")
    text = (
        'feeders = "lv-pv"\nsprings = 2\nscenarios = "days.csv"\nobjectives = ["losses", "kva"]\n'
    )
    text += 'sites = "north*"\ngenerations = 2\npopulation = 10\n[droop]\nslope = 20\n'
    study = es_dss.run_study(write(text, "s.toml"), tmp_path / "out")
    assert study.summary["max_error_pu"].item() < 1e-6
    assert es_dss.read_design(tmp_path / "out" / "fronts.csv", 1)[0].site.startswith("north")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = 3", "unknown key 'seed'. Did you mean seeds"),
        ("[droop]\nslop = 3", "unknown key 'droop.slop'. Did you mean slope"),
        ("qt = [0.1, -1]", "qt is -1"),
        ('qt = "0.1"', "qt: '0.1' is not a number"),
        ("seeds = [1, 1]", "seeds: a value is there twice"),
        ("seeds = 0", "seeds: give a count"),
        ('seeds = "15"', "without quotes"),
        ('methods = ["paper_ga"]', "methods: There is no method 'paper_ga'. Did you mean paper-ga"),
        ("population = true", "population: True is not a number"),
        ('sites = "675.1"', "feeder ieee13: Too few sites for 2 springs"),
        ("qt = [", "not valid TOML"),
    ],
)
def test_mistakes_are_refused_by_name_before_anything_runs(line, message, write, tmp_path):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.run_study(
            write(f'feeders = "ieee13"\nsprings = [1, 2]\n{line}\n', "s.toml"), tmp_path / "out"
        )
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_script_with_no_main_guard_can_use_processes(study_file, write, tmp_path):
    program = write(
        f"import es_dss\nprint(es_dss.run_study({str(study_file())!r}, 'out', jobs=2))\n",
        "program.py",
    )
    printed = subprocess.check_output([sys.executable, program], cwd=tmp_path, text=True)
    assert printed == "<Study: 4 cases of 3 runs>\n"


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(study_file, tmp_path):
    path = study_file(seeds=10, generations=60)
    es_dss.run_study(path, tmp_path / "local", jobs=1)
    with two_workers(tmp_path) as (address, victim):

        def meddle(done, total):
            # While the runs go on the feeder's files are away, as on another machine.
            if done == 0:
                (tmp_path / "net").rename(tmp_path / "away")
            if done == 12:
                victim.kill()
            if done == total:
                (tmp_path / "away").rename(tmp_path / "net")

        es_dss.run_study(path, tmp_path / "cluster", scheduler=address, progress=meddle)
    assert table(tmp_path / "cluster").equals(table(tmp_path / "local"))


def test_a_scheduler_that_does_not_answer(study_file, tmp_path, monkeypatch):
    monkeypatch.setattr("es_dss.study.cluster._CONNECT_S", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(es_dss.InputError, match="No Dask scheduler answers"):
            es_dss.run_study(
                study_file(), tmp_path / "out", scheduler=f"127.0.0.1:{ours.getsockname()[1]}"
            )
