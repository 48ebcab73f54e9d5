"""One command on many feeders."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from campaigns import extended
from fleet_net import MASTER, table
from processes import two_workers, wait_until

import es_dss
from es_dss.cli import assess
from es_dss.fleet import running as fleets
from es_dss.fleet.work import work_on


def names_in(folder):
    return sorted(path.name for path in Path(folder).glob("[!.]*"))


def n_done(out="results"):
    path = Path(out, "fleet.jsonl")
    return len(path.read_text().splitlines()) if path.exists() else 0


def test_each_feeder_gets_its_files_and_a_row_and_the_rest_go_on(cli, net, write):
    net(east=1500, north=300, west=2200, typo="many")
    write("New Circuit.x\nNew Line.l bus1=a bus2=b phases=2000000000", "net/<b>=crash/Master.dss")
    done = cli("assess", "net", "--scenarios", "daily", "--band-pu", 0.96, 1.05)
    assert done.status == 0 and "Found 5 feeders: <b>=crash/Master.dss, east/Master.dss" in done.out
    assert "2 of 3 feeders are outside the limits, with 2 of 3 customers" in done.out
    rows, page = table(), Path("results/report.html").read_text()
    assert [name.split("/")[0] for name in rows.index] == [
        "west",
        "east",
        "north",
        "<b>=crash",
        "typo",
    ]
    assert rows["status"].tolist() == [0, 0, 0, 2, 2] and "<b>" not in page.split("<script")[0]
    assert rows["within_limits"].tolist()[:3] == [False, False, True]
    assert "loads.dss, line 1" in rows["error"]["typo/Master.dss"]

    cli(
        "assess",
        "net/east/Master.dss",
        "--scenarios=daily",
        "--band-pu",
        0.96,
        1.05,
        "--out",
        "one",
    )
    folder = Path("results", rows["folder"]["east/Master.dss"])
    assert f'href="{folder.name}/report.html"' in page
    assert names_in(folder) == names_in("one")
    assert (folder / "steps.csv").read_text() == Path("one/steps.csv").read_text()
    assert rows["lowest_pu"]["east/Master.dss"] == pd.read_csv("one/steps.csv")["lowest_pu"].min()


@pytest.mark.long
def test_plans_and_hosting_capacities_are_ranked(cli, net):
    net(east=1500, north=300, west=2200)
    masters = [f"net/{name}/Master.dss" for name in ("north", "east", "west")]
    said = cli("plan", *masters, "--devices", "capacitor").out
    costs = [es_dss.load_plan(f"results/{name}-Master").cost for name in ("west", "east", "north")]
    assert table()["cost"].tolist() == costs == sorted(set(costs), reverse=True)
    assert f"cost {sum(costs):,.0f} in all" in said
    assert cli("hosting", *masters[:2], "--kind", "load").status == 0
    assert es_dss.load_plan("results/east-Master").cost == costs[1]
    least = table()["least_kw"]
    assert least.iloc[0] == pd.read_csv("results/east-Master/hosting.csv")["kw"][0] < least.iloc[1]


def test_the_status_is_3_only_if_all_failed_and_2_for_a_shared_mistake(cli, net):
    net(typo="many")
    assert cli("assess", "net", "--design", "missing.csv").status == 2 and not n_done()
    assert cli("assess", "net", "missing.dss", "--jobs", 1).status == 3
    assert table()["status"].tolist() == [2, 2]


@pytest.mark.long
def test_only_what_has_changed_is_done_again(cli, net, write, in_this_process):
    def redone(*options):
        before = n_done()
        assert cli("assess", "net", "--design", "d.csv", *options).status == 0
        return n_done() - before

    net(east=1500, north=300, typo="many")
    write("device,site,kva\nstatcom,mill.1,50", "d.csv")
    assert [redone(), redone("--jobs", 2)] == [3, 1]  # what failed is tried again
    shutil.rmtree("net/typo")
    net(east=1400, west=100)
    assert redone() == 2
    Path("results/north-Master/steps.csv").unlink()
    assert redone() == 1
    write("0.6\n1\n", "net/shared/day.csv")
    assert redone() == 3
    write("device,site,kva\nstatcom,mill.1,60", "d.csv")
    assert [redone(), redone("--grow-load", 1.1)] == [3, 3]
    shutil.rmtree("net/west")
    assert redone("--grow-load", 1.1) == 0 and len(table()) == 2


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.few_cases(1)
def test_the_same_command_goes_on_after_a_stop(cli, net, how):
    net(**{f"f{k}": 100 * k for k in range(1, 9)})
    process = subprocess.Popen(
        [sys.executable, "-m", "es_dss", "assess", "net", "--jobs", "1"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: n_done() >= 2)
    os.killpg(process.pid, getattr(signal, how))
    said = process.communicate()[1].decode()
    assert how == "SIGKILL" or (process.returncode, said[:8], "Trace" in said) == (
        130,
        "Stopped.",
        False,
    )
    kept = n_done()
    assert kept < 8 and f"Kept {kept} feeders" in cli("assess", "net").out
    assert n_done() == 8 and not table()["status"].any()


def dies_on_west(asked, command):
    if "west" in asked.feeder:
        os._exit(1)
    return assess.assess_feeder(asked, command)


@pytest.mark.long
def test_a_feeder_that_takes_its_worker_along_fails_alone_and_is_tried_again(cli, net, monkeypatch):
    net(east=1500, west=300)
    with monkeypatch.context() as patch:
        patch.setattr(assess, "assess_feeder", dies_on_west)
        assert cli("assess", "net", "--jobs", 1).status == 0
    assert table()["status"].tolist() == [0, 1] and "worker died" in table()["error"].iloc[1]
    assert "Kept 1 feeder" in cli("assess", "net").out and not table()["status"].any()


def test_a_worker_needs_none_of_our_files(cli, net, write, monkeypatch, tmp_path):
    net(east=1500)
    write(MASTER.replace("Loads.dss", f'"{tmp_path}/net/east/loads.dss"'), "net/east/Master.dss")
    write("name,weight,load,generation\npeak,1,1.2,0", "net/peak.csv")

    def far_away(due, call, *_, **__):
        packed = call(due[0])[1][0]
        assert pickle.loads(packed).bundle
        Path("net").rename("away")
        outcome = work_on(packed)
        Path("away").rename("net")
        yield due[0], outcome

    command = "plan", "--devices", "capacitor", "--scenarios", "net/peak.csv"
    cli(*command, "net/east/Master.dss", "--out", "here")
    monkeypatch.setattr(fleets, "execute", far_away)
    assert cli(*command, "net", "--scheduler", "far").status == 0
    assert es_dss.load_plan("results/east-Master") == es_dss.load_plan("here")
    assert fleets.Entry.model_validate_json(Path("results/fleet.jsonl").read_text()).key


@pytest.mark.long
@extended
def test_a_cluster_that_loses_a_worker_gives_the_same_table(cli, net, tmp_path, monkeypatch):
    net(**{f"f{k}": 200 * k for k in range(1, 7)}, typo="many")
    cli("assess", "net", "--out", "local")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with two_workers(elsewhere) as (address, victim):
        meddle = lambda done, _: done == 2 and victim.kill()  # noqa: E731
        monkeypatch.setattr("es_dss.report.terminal._logger", lambda _: meddle)
        assert cli("assess", "net", "--scheduler", address).status == 0
        assert victim.poll() is not None
    pd.testing.assert_frame_equal(table(), table("local"))
