"""A fleet's summary and page say what their figures leave out, and add up nothing twice."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from fleet_net import table
from small_feeders import CASES

import es_dss
from es_dss.fleet.overlap import find_overlaps

pytestmark = pytest.mark.usefixtures("in_this_process")


def told(done, out="results"):
    """The summary, and the page."""
    assert done.status == 0, done.err
    return done.out, Path(out, "report.html").read_text(encoding="utf-8")


def test_a_base_case_is_named_and_can_be_given_a_row(cli):
    folder = CASES / "base-and-pv-cases"
    for text in told(cli("assess", folder)):
        assert "redirects to them: model/Master.dss." in text
    assert "redirects" not in cli("assess", folder, folder / "model/Master.dss").out
    assert table()["lowest_pu"]["model/Master.dss"] == pytest.approx(0.93688, abs=1e-5)


def test_a_master_whose_circuit_is_in_a_missing_file_gets_a_row(cli, net, write):
    net(east=300)
    write("Clear\nRedirect Source.dss\nSolve", "net/lost/Master.dss")
    assert "1 of 2 feeders failed" in cli("assess", "net").out
    assert "Source.dss" in table()["error"]["lost/Master.dss"]


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("command", "folder", "said"),
    [
        ("assess", "nested-masters", "sub/east/Master.dss with Master.dss"),
        ("hosting", "day-types", "Master_sun_01.dss with Master_sat_01.dss"),
        ("plan --scenarios daily", "day-types", "the dearest is that of Master_work_01.dss"),
    ],
)
@pytest.mark.few_cases(1)
def test_masters_of_one_network_get_no_totals(command, folder, said, cli):
    for text in told(cli(*command.split(), CASES / folder)):
        assert said in text and "No totals are given" in text
        assert not any(words in text for words in ("12 customers", "in all", ">Total", "\nTotal"))


def lines(name, count, km=1):
    return "".join(f"New Line.{name}{k} bus1=a{k} bus2=b{k}\n~ length={km}\n" for k in range(count))


def test_which_masters_overlap(write):
    write("New Circuit.c\nNew LineCode.c r1=1\n" + lines("busbar", 1), "substation.dss")
    write("New Load.shop bus1=b0", "shop.dss")
    start = "Redirect substation.dss\nNew Load.home bus1=b0\n"
    texts = {
        "north": start + lines("l", 6),
        "south": start + lines("l", 5, km=2),
        "copy": lines("l", 4).upper().replace("\n", "  ! saved again\n"),
        "east": start + lines("east", 3) + "Redirect shop.dss",
        "west": start + lines("west", 3) + "Redirect shop.dss",
        "sunny": "Compile south.dss\nNew PVSystem.p bus1=b1",
    }
    shared, alike = find_overlaps({name: write(t, f"{name}.dss") for name, t in texts.items()})
    assert (sorted(shared), alike) == ([("sunny", "south"), ("west", "east")], [("copy", "north")])
    assert find_overlaps({}) == ([], [])


@pytest.mark.long
def test_a_search_that_was_stopped_is_not_ranked_as_if_no_plan_existed(cli, net):
    net(east=1500, west=2200, north=300)
    command = "plan", "net", "--devices", "capacitor"
    for text in told(cli(*command, "--time-limit", 1e-6)):
        assert "the time limit stopped the search for" in text and "Stopped early" in text
        assert "For 2 of them a plan within the limits may exist" in text
    assert table()["stopped_early"].tolist()[:2] == [True, True]

    journal = Path("results/fleet.jsonl")
    entries = [json.loads(line) for line in journal.read_text().splitlines()]
    for entry in entries:  # as if east's search had ended, and the others were stored without it
        del entry["figures"]["stopped_early"], entry["from_results"]
        entry["figures"] |= {"stopped_early": False} if "east" in entry["folder"] else {}
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    assert "Kept 3 feeders" in cli(*command, "--time-limit", 1e-6).out
    assert table()["stopped_early"].head(2).to_dict() == {
        "east/Master.dss": False,
        "west/Master.dss": True,
    }
    assert table().index[0] == "east/Master.dss"
    assert "time limit" not in cli(*command).out and not table()["stopped_early"].any()


def test_assessing_keeps_the_plans_and_says_that_they_are_not_its_own(cli, net):
    net(east=1500, west=300)
    cli("plan", "net", "--devices", "capacitor")
    cost = table()["cost"]["east/Master.dss"]
    for text in told(cli("assess", "net")):
        assert "from an earlier es-dss plan: design.csv, design.dss" in text
    assert es_dss.load_plan("results/east-Master").cost == cost
    assert Path("results/east-Master/design.dss").exists()


def test_a_full_disk_is_not_remembered(cli, net, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    net(east=1500, west=300)
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        done = cli("assess", "net")
    assert done.status == 2 and "No space left on device. Free some space" in done.err
    assert cli("assess", "net").status == 0 and not table()["status"].any()


def folders():
    return sorted(path.name for path in Path("results").iterdir() if path.is_dir())


@pytest.mark.parametrize("how", [shutil.move, shutil.copytree])
@pytest.mark.long
def test_feeders_keep_their_folders_when_the_project_moves(how, cli, net, tmp_path, monkeypatch):
    net(east=1500, north=100, west=300)
    shutil.move("net", "old/net")
    monkeypatch.chdir("old")
    cli("assess", "net")
    monkeypatch.chdir(tmp_path)
    how("old", "new")
    monkeypatch.chdir("new")
    shutil.rmtree("net/north")
    Path("net/west/loads.dss").write_text("New Load.mill bus1=mill kv=11 kw=2000")
    for kept in (1, 2):
        done = cli("assess", "net")
        assert f"Kept {kept} feeder" in done.out
        assert all("not given this time: north-Master." in text for text in told(done))
        assert folders() == ["east-Master", "north-Master", "west-Master"]
        assert table()["folder"].tolist() == ["west-Master", "east-Master"]
        assert all(Path(master).is_relative_to(Path.cwd()) for master in table()["master"])


def test_another_projects_feeder_of_the_same_name_takes_no_folder(cli, net):
    net(east=1500)
    shutil.copytree("net", "other")
    net(east=100)
    cli("assess", "other")
    first = Path("results/east-Master/steps.csv").read_text()
    assert "not given this time: east-Master." in cli("assess", "net").out
    assert folders() == ["east-Master", "east-Master-2"]
    assert Path("results/east-Master/steps.csv").read_text() == first
