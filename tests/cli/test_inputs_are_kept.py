"""A plan never replaces a file that it was made from."""

import pytest
from small_feeders import SMALL

import es_dss
from es_dss.report.plan_files import PLAN_FILES

PRICES = "device,fixed_cost,cost_per_kva\nstatcom,1,2\n"


@pytest.mark.parametrize(
    ("option", "name", "text"),
    [
        ("--prices", "options.csv", PRICES),
        ("--prices", "design.dss", PRICES),
        ("--scenarios", "steps.csv", "name,weight,load,generation\na,1,1,1\n"),
        ("--sites", "design.csv", "site\nnorth6.2\n"),
        ("--monitor", "violations.csv", "node\nnorth6.2\n"),
        (None, "design.dss", SMALL),
    ],
)
def test_the_command_refuses_before_it_searches(option, name, text, cli, write, monkeypatch):
    monkeypatch.setattr(es_dss, "plan", lambda *_, **__: pytest.fail("The search began."))
    path = write(text, f"out/{name}")
    done = cli("plan", *(["lv-pv", option] if option else []), path, "--out", "out/../out")
    assert (done.status, done.out, path.read_text()) == (2, "", text)
    assert "would overwrite" in done.err


@pytest.mark.long
def test_write_plan_refuses_too_and_the_list_of_its_files_is_whole(street, write):
    path = write(PRICES, "out/options.csv")
    made = es_dss.plan(street, path, scenarios="daily")
    with pytest.raises(es_dss.InputError, match="would overwrite"):
        es_dss.write_plan(made, "out")
    assert path.read_text() == PRICES
    assert {one.name for one in es_dss.write_plan(made, "other")} <= set(PLAN_FILES)
