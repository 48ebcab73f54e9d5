"""What a release promises: its names, signatures and flags, and the files that it wrote."""

import inspect
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer

import es_dss
from es_dss.cli import app
from es_dss.fleet.folders import Entry
from es_dss.fleet.running import JOURNAL
from es_dss.study import journal

HERE = Path(__file__).parent
STORED = HERE / "stored" / "format-1"
MEMBERS = {
    "Feeder": "name path digest warnings sites all_sites",
    "Flow": "state voltages springs shunts",
    "Scenarios": "feeders weights table",
    "Check": "max_error_pu opendss_tolerance states controls limit_pu",
    "Assessment": (
        "steps violations loading duty summary pushed_out brought_in check checked_hours "
        "controls_respond device_steps compliance"
    ),
    "Plan": "devices bill cost within_limits options break_even gap check assessment "
    "margin timed_out",
    "Hosting": "places solved_steps checked kind assessment",
    "Simulation": "samples summary devices options design cost check notes record compliance",
    "Tradeoff": "front designs design cost break_even simulation check timed_out notes compliance",
    "Appliance": "columns draws_hot_water step_min temperature_c stored_kwh start thermostat step "
    "expected_kw demand_kwh",
    "ApplianceState": "heaters shape hour step_h step warming_up target_c on_below_c outdoor_c "
    "litres expected_litres random",
    "HeaterControl": "act update",
    "HeaterDevice": "site value bounds is_spring",
    "HeaterState": "v_pu tank_c on last_k hour step_h step warming_up heaters",
    "HeaterPlacementProblem": "decode encode sites base_objective",
    "HeaterDesignProblem": "decode base_objective",
    "PlacementProblem": "decode encode sites base_objective with_springs",
    "Study": "runs summary designs comparisons",
    "Result": " ".join([*es_dss.Result.model_fields, "gain", "measure"]),
}


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return found.replace(parameters=bare, return_annotation=found.empty)


def surface():
    for name in es_dss.__all__:
        value = getattr(es_dss, name)
        if inspect.isclass(value) and issubclass(value, Exception | Warning):
            yield f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
        elif name not in MEMBERS or name.endswith("Problem"):
            yield f"{name}{signature(value)}"
        for member in MEMBERS.get(name, "").split():
            assert hasattr(value, member) or member in value.__annotations__
            method = getattr(value, member, None)
            yield f"{name}.{member}{signature(method) if inspect.isfunction(method) else ''}"
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            default = "required" if parameter.required else str(parameter.default)
            yield f"es-dss {name} {parameter.opts[0]} = {default}"


def test_signatures_and_flags_are_pinned():
    """A signature that has grown keeps its earlier lines, and must still serve them."""
    now, pinned = list(surface()), (HERE / "surface.txt").read_text().splitlines()
    assert [line for line in pinned if line in now] == now
    for line in set(pinned) - set(now):
        assert any(has_grown(line, later) for later in now), line


def has_grown(earlier, later):
    """By keywords with defaults, after the earlier parameters."""
    added = later.removeprefix(earlier.removesuffix(")"))
    return added != later and bool(re.fullmatch(r"(, \*)?(, \w+=[^=]+)+\)", added))


def test_every_public_name_has_its_own_docstring():
    for name in es_dss.__all__:
        value = getattr(es_dss, name)
        assert value.__doc__ and not value.__doc__.startswith(f"{name}("), name
    assert (Path(es_dss.__file__).parent / "py.typed").exists()


@pytest.mark.parametrize("name", ["main", "day", "front", "keep-band"])
def test_stored_results_open_whole(name):
    path = STORED / name / "result.json"
    result = es_dss.load_result(path)
    assert contains(result.model_dump(mode="json"), json.loads(path.read_text()))
    assert es_dss.read_design(STORED / name / "design.csv") == result.springs


def test_a_stored_plan_opens_whole_and_still_holds(street):
    plan = es_dss.load_plan(STORED / "plan")
    stored = json.loads((STORED / "plan" / "plan.json").read_text())
    assert contains(plan.model_dump(mode="json"), stored)
    assert es_dss.read_design(STORED / "plan" / "design.csv") == plan.devices
    assert {type(d) for d in plan.devices} == {es_dss.Spring, es_dss.Capacitor, es_dss.Statcom}
    steps = es_dss.assess(street, plan.devices, scenarios="daily").steps
    assert steps["highest_pu"].iloc[-24:].max() == pytest.approx(plan.after.highest_pu, abs=1e-7)


def test_a_stored_plan_for_regulators_opens_whole_and_still_holds():
    folder = STORED / "plan-regulators"
    plan = es_dss.load_plan(folder)
    assert contains(plan.model_dump(mode="json"), json.loads((folder / "plan.json").read_text()))
    assert es_dss.read_design(folder / "design.csv") == plan.devices
    found = es_dss.assess(es_dss.load_feeder("ieee34"), folder / "design.csv")
    assert found.controls_respond
    pd.testing.assert_frame_equal(found.steps, pd.read_csv(folder / "steps.csv"), atol=1e-7)


def test_a_stored_full_plan_opens_whole_and_still_holds():
    folder = STORED / "plan-full"
    plan = es_dss.load_plan(folder)
    assert contains(plan.model_dump(mode="json"), json.loads((folder / "plan.json").read_text()))
    assert es_dss.read_design(folder / "design.csv") == plan.devices
    found = es_dss.assess(es_dss.load_feeder("ieee13-paper"), folder / "design.csv")
    pd.testing.assert_frame_equal(found.steps, pd.read_csv(folder / "steps.csv"), atol=1e-7)
    assert plan.within_limits and found.violations.query("state == 'design'").empty


@pytest.mark.parametrize("name", ["plan-switched-capacitors", "plan-new-regulator"])
def test_a_stored_plan_with_new_controls_opens_whole_and_still_holds(name):
    folder = STORED / name
    plan = es_dss.load_plan(folder)
    assert contains(plan.model_dump(mode="json"), json.loads((folder / "plan.json").read_text()))
    assert es_dss.read_design(folder / "design.csv") == plan.devices
    feeder = es_dss.load_feeder(plan.feeder)
    steps = es_dss.assess(feeder, folder / "design.csv", scenarios=plan.scenarios).steps
    pd.testing.assert_frame_equal(steps, pd.read_csv(folder / "steps.csv"), atol=1e-7)


def test_a_stored_result_that_keeps_the_band_still_gives_its_objective(street):
    result = es_dss.load_result(STORED / "keep-band")
    assert (result.settings.keep_band, result.settings.ncl_model) == (True, "thermostat")
    flow = es_dss.solve(street, es_dss.read_design(STORED / "keep-band" / "design.csv"), "droop")
    assert flow.voltages["v_pu"].min() == pytest.approx(result.states[-1].lowest_pu, abs=1e-7)


def contains(loaded, stored):
    """Later formats may add fields, but may lose or change none."""
    if isinstance(stored, dict):
        return all(contains(loaded[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(loaded) == len(stored) and all(map(contains, loaded, stored))
    return loaded == stored


def test_stored_designs_still_give_their_objectives(ieee13):
    problem = es_dss.PlacementProblem(ieee13, 2)
    f = problem.evaluate(problem.encode(es_dss.read_design(STORED / "main" / "design.csv")))[0]
    assert f[0] == pytest.approx(es_dss.load_result(STORED / "main").objective, abs=1e-8)
    front = es_dss.load_result(STORED / "front").front
    assert es_dss.read_design(STORED / "front" / "front.csv", 2) == front[1].springs


@pytest.mark.first_case
@pytest.mark.parametrize("name", ["study", "study-daily", "study-file"])
def test_a_stored_study_opens_and_resumes(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "study")
    stored = pd.read_csv(folder / "runs.csv").drop(columns="error")
    kinds = {"qt": float, "max_kvar": float}  # a column with no values has no type of its own
    opened = es_dss.load_study(folder).runs.astype(kinds)
    pd.testing.assert_frame_equal(opened[stored.columns], stored)
    progress = []
    again = es_dss.run_study(
        folder / "study.toml", folder, progress=lambda *at: progress.append(at)
    )
    assert progress == [(4, 4)]
    pd.testing.assert_frame_equal(again.runs.astype(kinds)[stored.columns], stored)


def test_columns_are_pinned(cli):
    cli("optimize", "lv-pv", "--springs", "1-2", "--scenarios", "daily", "--steps", 3)
    shutil.copytree(STORED / "study", "study")
    cli("study", "study/study.toml", "--out", "study")
    for line in (STORED / "columns.txt").read_text().splitlines():
        name, columns = line.split()
        assert Path(name).read_text().startswith(columns), name


def test_a_stored_fleet_opens_whole_and_is_done_again_in_its_own_folders(cli):
    folder = shutil.copytree(STORED / "fleet", Path("fleet"))
    stored = [json.loads(line) for line in (folder / "fleet.jsonl").read_text().splitlines()]
    opened = [each.model_dump(mode="json") for each in journal.entries(folder / JOURNAL, Entry)]
    assert len(opened) == 2 and contains(opened, stored)
    before = pd.read_csv(folder / "fleet.csv")
    again = "assess", "ieee13", "lv-pv", "--scenarios", "envelope", "--jobs", 1, "--out", folder
    assert cli(*again).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(folder / "fleet.csv")[before.columns], before)


def test_a_stored_design_on_heaters_still_gives_its_figures(street):
    folder = STORED / "heaters"
    run = es_dss.simulate(street, folder / "design.csv", samples=4)
    assert {type(row) for row in run.design} == {es_dss.Timer, es_dss.BackToBack, es_dss.Spring}
    stored = pd.read_csv(folder / "samples.csv")
    pd.testing.assert_frame_equal(run.samples[stored.columns], stored, atol=1e-4, check_dtype=False)


def test_each_point_of_a_stored_tradeoff_still_gives_its_figures(street):
    folder = STORED / "tradeoff"
    front = pd.read_csv(folder / "front.csv")
    assert all((folder / name).is_file() for name in front["design"])
    for row in front.groupby("option").tail(1).itertuples():
        run = es_dss.simulate(street, folder / row.design, samples=4)
        found = run.cost, run.samples.query("state == 'design'")["pu_hours_outside"].mean()
        assert found == pytest.approx((row.cost, row.pu_hours_outside), abs=1e-4)
