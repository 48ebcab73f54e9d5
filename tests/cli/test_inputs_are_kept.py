"""No run replaces a file that it read, by any path or link."""

import os
from pathlib import Path

import pytest
from small_feeders import SMALL

import es_dss
from es_dss.remedies.layout import lay_out
from es_dss.report.file_names import PLAN_FILES, assessment_file_names
from es_dss.report.results import flow_file_names, result_file_names

PRICES = "device,fixed_cost,cost_per_kva\nstatcom,1,2\n"
SCENARIOS = "name,weight,load,generation\na,1,1,1\n"
DESIGN = "site,nclp,ves\nnorth6.2,0.5,0.3\n"
NODES = "site\nnorth6.2\n"
SHAPE = "0.5\n1\n"
STUDY = 'feeders = "lv-pv"\nsprings = 1\n'


@pytest.fixture
def no_long_work(monkeypatch):
    for name in ("assess", "plan", "hosting_capacity", "optimize", "export", "solve"):
        monkeypatch.setattr(es_dss, name, lambda *_, **__: pytest.fail("The work began."))
    monkeypatch.setattr(es_dss, "load_scenarios", lambda *_, **__: pytest.fail("The day began."))


def assert_refused(done, path, text):
    assert (done.status, done.out, path.read_text()) == (2, "", text)
    assert "would overwrite" in done.err


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("plan lv-pv --prices", "options.csv", PRICES),
        ("plan lv-pv --scenarios", "steps.csv", SCENARIOS),
        ("plan lv-pv --sites", "design.csv", NODES),
        ("plan lv-pv --monitor", "violations.csv", NODES),
        ("plan", "design.dss", SMALL),
        ("assess lv-pv --scenarios", "steps.csv", SCENARIOS),
        ("assess lv-pv --design", "duty.csv", DESIGN),
        ("assess lv-pv --monitor", "loading.csv", NODES),
        ("hosting lv-pv --places", "hosting.csv", NODES),
        ("flow lv-pv --design", "springs.csv", DESIGN),
        ("export lv-pv --design", "springs.dss", DESIGN),
        ("optimize lv-pv --springs 1 --scenarios daily --sites", "day.csv", NODES),
        ("optimize lv-pv --springs 1-2 --monitor", "counts.csv", NODES),
        ("study", "runs.jsonl", STUDY),
    ],
)
def test_a_command_refuses_before_its_long_work(command, name, text, cli, write, no_long_work):
    path = write(text, f"out/{name}")
    assert_refused(cli(*command.split(), path, "--out", "new/../out"), path, text)


@pytest.mark.parametrize(
    ("command", "line", "name", "text"),
    [
        ("plan", "Redirect OUT\\Design.dss", "design.dss", "! the first stage\n"),
        ("assess", "New LoadShape.x npts=2 mult=(file=out/loading.csv)", "loading.csv", SHAPE),
        ("hosting", "New LoadShape.x npts=2 csvfile=out/hosting.csv", "hosting.csv", SHAPE),
        ("flow", "BusCoords out/voltages.csv", "voltages.csv", "a,1,2\n"),
        ("optimize --springs 1", "Compile out/springs.csv", "springs.csv", "! more\n"),
    ],
)
def test_what_the_master_file_reads_is_kept(command, line, name, text, cli, write, no_long_work):
    path = write(text, f"out/{name}")
    assert_refused(cli(*command.split(), write(f"{SMALL}\n{line}\n"), "--out", "out"), path, text)


@pytest.mark.skipif(os.name == "nt", reason="Links need a privilege.")
@pytest.mark.parametrize("link", ["to the output", "to the input", "hard", "folder"])
def test_links_are_seen_through(link, cli, write, no_long_work):
    path = write(SCENARIOS, "out/steps.csv" if link in ("to the output", "folder") else "mine.csv")
    Path("out").mkdir(exist_ok=True)
    given = "other/steps.csv" if link == "folder" else "mine.csv"
    if link == "folder":
        Path("other").symlink_to("out")
    elif link == "hard":
        Path("out/steps.csv").hardlink_to(path)
    else:
        Path("mine.csv" if link == "to the output" else "out/steps.csv").symlink_to(path)
    assert_refused(cli("assess", "lv-pv", "--scenarios", given, "--out", "out"), path, SCENARIOS)


def _write_result(feeder, out, **more):
    problem = es_dss.PlacementProblem(feeder, 1, **more)
    return es_dss.write_results(problem, es_dss.optimize(problem), out)


WRITERS = {
    "steps.csv": (
        SCENARIOS,
        lambda feeder, path, out: es_dss.write_assessment(
            es_dss.assess(feeder, scenarios=es_dss.load_scenarios(feeder, path)), out
        ),
    ),
    "duty.csv": (
        DESIGN,
        lambda feeder, path, out: es_dss.write_assessment(
            es_dss.assess(feeder, es_dss.read_design(path)[:1]), out
        ),
    ),
    "hosting.csv": (
        NODES,
        lambda feeder, path, out: es_dss.write_hosting(
            es_dss.hosting_capacity(feeder, places=path), out
        ),
    ),
    "options.csv": (
        PRICES,
        lambda feeder, path, out: es_dss.write_plan(es_dss.plan(feeder, path), out),
    ),
    "design.csv": (NODES, lambda feeder, path, out: _write_result(feeder, out, sites=path)),
    "summary.csv": (
        NODES,
        lambda _, path, out: es_dss.run_study(
            {"feeders": "lv-pv", "springs": 1, "sites": path}, out
        ),
    ),
}


@pytest.mark.first_case
@pytest.mark.parametrize("name", WRITERS)
def test_each_function_that_writes_refuses_too(name, street, write):
    text, writer = WRITERS[name]
    path = write(text, f"out/{name}")
    with pytest.raises(es_dss.InputError, match="would overwrite"):
        writer(street, f"out/{name}", "out")
    assert [(one, one.read_text()) for one in path.parent.iterdir()] == [(path, text)]


def test_an_input_is_not_dropped_as_an_earlier_runs_file(street, write):
    es_dss.write_assessment(es_dss.assess(street, [es_dss.Spring("north6.2", 0.5, 0.3)]), "out")
    path = write(SCENARIOS, "out/duty.csv")
    es_dss.write_assessment(es_dss.assess(street, scenarios=path), "out")
    assert path.read_text() == SCENARIOS


def test_a_file_that_an_earlier_run_read_may_be_replaced(street, write):
    path = write(SCENARIOS, "out/steps.csv")
    es_dss.assess(street, scenarios=path)
    es_dss.write_assessment(es_dss.assess(street), "out")
    assert path.read_text().startswith("state,")


@pytest.mark.long
def test_the_lists_of_files_are_whole_and_a_result_goes_back_to_its_folder(street, cli, write):
    def written(*command):
        assert cli(*command, "--out", command[0]).status == 0
        return {path.name for path in Path(command[0]).glob("[!.]*")}

    design = write(
        "device,site,kva,nclp,ves\nspring,north6.2,,0.5,0.3\nstatcom,north6.1,2,,\n", "d.csv"
    )
    layout = lay_out(street, es_dss.read_design(design))
    assert written("flow", "lv-pv", "--design", design) == set(flow_file_names(layout))
    assert written("assess", "lv-pv", "--design", design) == set(assessment_file_names(True))
    assert written("plan", "lv-pv", "--devices", "statcom") == set(PLAN_FILES)
    options = "--springs", "1-2", "--scenarios", "daily"
    assert written("optimize", "lv-pv", *options) == set(
        result_file_names("daily", True, False, True)
    )
    problem = es_dss.PlacementProblem(street, 2, scenarios="daily")
    assert es_dss.write_results(problem, es_dss.load_result("optimize"), "optimize")
