"""Finding a folder's master files, and all that each reads, without the engine."""

import contextlib
from pathlib import Path

import pytest
from campaigns import extended
from small_feeders import CASES

import es_dss
from es_dss.fleet.folders import folder_names
from es_dss.fleet.masters import find_feeders
from es_dss.opendss.script.mentions import all_mentions

FILES = {
    "a/Master.dss": "Clear\nnew  object=Circuit.a\nRedirect lines.dss",
    "a/lines.dss": "New Line.l bus1=a bus2=b",
    "a/Run.dss": "Compile (Master.dss)\nSolve",
    "b/parts/source.inc": 'NEW "circuit.b"',
    "b/parts/all.dss": "red SOURCE.inc",
    "b/Master.DSS": "var @all=parts\\all\nRedirect @all",
    "b/winter.txt": "cd parts\nRedirect all.dss",
    "c/notes.dss": "! New Circuit.no\n/*\nNew Circuit.no\n*/\nNew Load.circuit.x",
    "d/one.dss": "New Circuit.d\nRedirect two.dss",
    "d/two.dss": "Redirect one.dss",
    ".git/old.dss": "New Circuit.old",
}


def test_a_master_is_the_outermost_file_that_redirects_to_a_circuit(write):
    for name, text in FILES.items():
        write(text, f"net/{name}", "utf-16" if name[0] == "a" else "utf-8")
    names = ["a/Master.dss", "b/Master.DSS", "b/winter.txt", "d/one.dss"]
    assert list(find_feeders(["net"]).names.values()) == names
    assert list(find_feeders(["net/a", "net/a/Master.dss", "net/b", "LV-PV"]).names.values()) == [
        *names[:3],
        "lv-pv",
    ]
    with pytest.raises(es_dss.InputError, match="no master file in net/c"):
        find_feeders(["net/c"])


def test_no_script_that_could_be_a_master_goes_unmentioned(write):
    scripts = {
        "lost/Master.dss": "Clear\nRedirect inner.dss\nBusCoords xy.txt\nSolve",
        "lost/inner.dss": "Redirect Source.dss",
        "lost/xy.txt": "c 1 2\nred 3 4",
        "lost/Run.dss": "Compile C:\\old\\Master.dss",
        "binary/Master.dss": "\0\1\0\0\2" * 99,
        "pv/source.dss": "New Circuit.c",
        "pv/base.dss": "Redirect source.dss\nNew Load.l bus1=b",
        "pv/sunny.dss": "Redirect base.dss\nNew PVSystem.p bus1=b",
        "pv/cloudy.dss": "Compile base.dss\nNew PVSystem.p bus1=b",
    }
    for name, text in scripts.items():
        write(text, f"net/{name}")
    names, included, compiling = find_feeders(["net"])
    masters = ["binary/Master.dss", "lost/Master.dss", "lost/Run.dss", "pv/sunny.dss"]
    assert ([*names.values()], included, compiling) == (masters, ["pv/base.dss"], ["pv/cloudy.dss"])
    assert not find_feeders(["net", "net/pv/base.dss"]).included


def test_folders_differ_on_any_system_and_stay_with_their_feeders():
    names = {"1": "a/Master.dss", "2": "A-master.txt", "3": "../.dss", "4": "nul.dss", "5": "x.dss"}
    found = folder_names(names, {"5": "kept"}, ["a-Master"])
    assert list(found.values()) == ["a-Master-2", "A-master-3", "feeder-", "feeder-nul", "kept"]


def check_nothing_is_missed(master):
    with contextlib.suppress(es_dss.EsDssError):
        read = es_dss.load_feeder(master).inputs
        assert set(read) <= {Path(master), *(found.path for found in all_mentions(master))}
        return len(read)
    return 0


def test_it_finds_every_file_that_the_reader_reads():
    assert sum(map(check_nothing_is_missed, CASES.glob("*/master.dss"))) >= 6


@pytest.mark.long
@extended
def test_it_does_so_on_other_peoples_feeders(other_feeder):
    folder = other_feeder("third_party/nando_lv28/Master.txt").parents[2]
    masters = find_feeders([str(folder)]).names
    assert "third_party/nando_lv28/Master.txt" in masters.values()
    small = [Path(path) for path in masters if "8500" not in path]
    assert sum(check_nothing_is_missed(master) > 1 for master in small) >= 6
