"""A plan is run in the same way wherever it is given."""

from pathlib import Path

import pytest

import es_dss


@pytest.fixture(scope="module")
def design(street):
    return es_dss.plan(street, devices="spring").devices


def test_export_takes_the_plans_mode_unless_given_one(street, design):
    assert "in droop mode" in es_dss.export(street, design)
    assert "in capacitive mode" in es_dss.export(street, design, "capacitive")
    assert "in capacitive mode" in es_dss.export(street, list(design))
    assert es_dss.solve(street, design).state == "capacitive"


def test_verify_adds_the_plans_mode_after_its_three(street, design):
    def states(devices, **given):
        return [state.state for state in es_dss.verify(street, devices, **given).states][1:]

    three = ["bypass", "capacitive", "inductive"]
    assert states(design) == [*three, "droop"]
    assert states(design, modes=tuple(three)) == states(list(design)) == three


def test_a_part_of_a_plan_or_a_sum_is_run_as_the_plan(street, design):
    more = [es_dss.Statcom("south3.1", 1)]
    for changed in (design + more, more + design, design[:1], design.copy()):
        assert es_dss.assess(street, changed).controls_respond
        assert "in droop mode" in es_dss.export(street, changed)
    assert (design + more)[-1] == (more + design)[0] == more[0]


@pytest.mark.long
def test_the_export_command_takes_the_plans_growth(cli):
    cli("plan", "lv-pv", "--devices", "statcom", "--grow-load", 1.2, "--out", "p")

    def exported(*options):
        done = cli("export", "lv-pv", "--design", "p/plan.json", *options)
        return "load times 1.2" in done.out, Path("results/springs.dss").read_text()

    assert exported() == (True, exported("--grow-load", 1.2)[1])
    assert exported("--grow-load", 1)[1] != exported()[1]
