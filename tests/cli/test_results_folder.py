"""A run loses no other result, and says which files no longer belong together."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest

import es_dss
from es_dss.system.console import collected_warnings
from es_dss.system.results_folder import RECORD, Output, write_output


def run(command, *inputs, **files):
    """Writes NAME.csv for each of `files`, and gives the warnings."""
    output = Output(command, {f"{name}.csv": text for name, text in files.items()}, inputs)
    with collected_warnings() as said:
        write_output(output, "out")
    return " ".join(said)


def held():
    return {path.stem: path.read_text() for path in Path("out").glob("*.csv")}


def test_only_the_same_commands_unedited_files_are_deleted(write):
    write("mine", "out/notes.csv")
    run("one", a="1", b="1", c="1", d="1")
    run("two", d="1", e="2")
    write("edited", "out/c.csv")
    said = run("one", a="3")
    assert held() == {"a": "3", "c": "edited", "d": "1", "e": "2", "notes": "mine"}
    assert "they were edited: c.csv." in said and "two" not in said
    assert not run("one", a="4") and "c" in held()


def test_a_file_that_another_command_replaced_is_that_commands():
    run("one", a="1", b="1")
    run("two", b="2")
    assert not run("one", a="1")
    assert held() == {"a": "1", "b": "2"}


def test_a_result_that_is_split_is_named_for_as_long_as_it_is():
    run("one", a="1", b="1", c="1")
    assert not run("two", c="1", d="2")
    for text in "23":
        said = run("two", a=text, d=text)
        assert "es-dss one: b.csv, c.csv. They no longer belong" in said
        assert "replaced: a.csv." in said
    assert not run("two", a="4", b="4", c="4")


def test_what_was_made_from_a_replaced_result_is_named():
    run("one", a="1")
    assert not run("two", Path("out/a.csv"), b="2") + run("one", a="1")
    assert "es-dss two: b.csv" in run("one", a="3")


@pytest.mark.parametrize("record", [None, "", "{", '{"format": 2}', '{"runs": []}'])
def test_without_a_record_nothing_is_deleted_and_old_results_are_named(record, write):
    run("one", steps="1", duty="1")
    write("mine", "out/notes.csv")
    Path("out", RECORD).unlink() if record is None else write(record, f"out/{RECORD}")
    assert "from an earlier run: duty.csv. They no longer" in run("one", steps="2")
    assert held() == {"steps": "2", "duty": "1", "notes": "mine"}


def test_a_record_cannot_reach_outside_its_folder(write):
    run("one", a="1")
    outside = write("1", "a.csv")
    write(Path("out", RECORD).read_text().replace("a.csv", "../a.csv"), f"out/{RECORD}")
    run("one", b="2")
    assert outside.exists()


@pytest.mark.long
def test_placing_keeps_a_users_design_and_names_what_is_left_of_a_plan(cli, write):
    own = write("site,nclp,ves\nnorth6.2,0.7,0.4\n", "results/design_spring.csv")
    assert not cli("plan", "lv-pv", "--devices", "statcom").err.count("no longer belong")
    done = cli("simulate", "lv-pv", "--place", 1, "--device", "timer", "--samples", 2)
    assert done.status == 0 and own.exists() and es_dss.load_plan("results")
    assert "from an earlier es-dss plan: plan.json, design.dss, steps.csv" in done.err
    assert "replaced: design.csv, options.csv, report.html." in done.err
    assert "design_spring" not in done.err


HOLDER = """
import sys
from es_dss.system.lock import locked
with locked("results"):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_folder_in_use_is_refused_until_its_run_ends_or_is_killed(cli, street, write):
    study = write('feeders = "lv-pv"\nsprings = 1\n', "s.toml")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        holder.stdout.readline()
        for command in (
            "assess lv-pv",
            "assess lv-pv ieee13",
            "plan lv-pv",
            "hosting lv-pv",
            "simulate lv-pv",
            "optimize lv-pv --springs 1",
            "flow lv-pv --out other/../results",
            "export lv-pv --design d.csv",
            "study s.toml",
        ):
            done = cli(*command.split())
            assert (done.status, done.out) == (2, "") and "Another run" in done.err
        with pytest.raises(es_dss.InputError, match="Another run"):
            es_dss.run_study(study, "results")
        with pytest.raises(es_dss.InputError, match="Another run"):
            es_dss.write_assessment(es_dss.assess(street), "results")
        holder.kill()
    assert cli("flow", "lv-pv", "--out", "results").status == 0
    assert {path.name for path in Path("results").iterdir()} == {"voltages.csv", RECORD}


def test_a_study_holds_its_folder_against_other_threads_too():
    refusals = []

    def intrude():
        with pytest.raises(es_dss.InputError) as refusal:
            run("other", a="1")
        refusals.append(str(refusal.value))

    def meanwhile(*_):
        (thread := threading.Thread(target=intrude)).start()
        thread.join()

    study = {"feeders": "ieee13", "springs": 1, "methods": "ga", "generations": 1}
    es_dss.run_study(study, "out", jobs=1, progress=meanwhile)
    assert len(refusals) == 2 and "Another run" in refusals[0]


def test_a_run_that_fails_leaves_no_folder(cli, tmp_path):
    assert cli("assess", "missing.dss", "--out", "new/results").status == 2
    assert not list(tmp_path.iterdir())
