"""A trace more load, or another order of the file's lines, gives a plan of much the same cost."""

import random
import re

import pytest
from campaigns import extended, seeds
from plain_criteria import violations
from small_feeders import CASES
from tasks import task_of
from test_random_plans import district

import es_dss
from es_dss.planning.proposal import Proposal

WITHIN = 1.03


def shuffled(text, seed):
    """Each kind of element in another order. What continues a line stays with it."""
    statements = re.split(r"\n(?!\s*~)", text)
    for kind in ("line", "load", "pvsystem"):
        own = [k for k, each in enumerate(statements) if each.lower().startswith(f"new {kind}.")]
        moved = random.Random(seed).sample([statements[k] for k in own], len(own))
        for k, each in zip(own, moved, strict=True):
            statements[k] = each
    return "\n".join(statements)


def variant(master, seed, write):
    """With that many millionths more load. Files that it redirects to are found beside it."""
    text = shuffled(master.read_text(), seed)
    text = re.sub(r"(?im)^(redirect|buscoords)\s+(\S+)", rf'\1 "{master.parent}/\2"', text)
    return es_dss.load_feeder(write(text, f"{seed}/master.dss"), grow_load=1 + seed * 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1 + k for k in seeds(1, 8)])
@pytest.mark.parametrize(
    ("name", "options", "best_known"),
    [
        ("ieee13", {"max_loading": 200}, 2000),
        ("official/IEEETestCases/34Bus/ieee34Mod2.dss", {"max_loading": 200}, 10_500),
        ("lv-pv", {"scenarios": "daily"}, 2021),
    ],
)
def test_the_best_known_cost(name, options, best_known, seed, write, request):
    name = request.getfixturevalue("other_feeder")(name) if "/" in name else name
    made = es_dss.plan(variant(es_dss.load_feeder(name).path, seed, write), full=True, **options)
    assert made.within_limits and made.cost <= WITHIN * best_known


@pytest.mark.long
@pytest.mark.parametrize("seed", [4 + k for k in seeds(1, 10)])
def test_the_runs_on_a_random_feeder_agree(seed, write):
    master = write(district(seed))
    plans = [es_dss.plan(variant(master, k, write), full=True) for k in seeds(2, 4)]
    assert all(made.within_limits for made in plans)
    assert max(made.cost for made in plans) <= WITHIN * min(made.cost for made in plans)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(k, marks=extended) for k in range(3, 7))])
@pytest.mark.few_cases(1)
def test_no_change_can_be_swapped_for_a_cheaper_one(seed, write):
    feeder = es_dss.load_feeder(master := write(district(seed), "feeder/master.dss"))
    given = {"devices": "tap,rephase,volt_var,conductor,transformer", "full": True}
    made, task = (job(feeder, CASES / "prices.csv", **given) for job in (es_dss.plan, task_of))
    offers = task.measures.around(task.evaluator.unchanged.flows, task.kinds)
    rows = [each for each in offers if set(each.rows) <= set(made.devices)]
    assert made.within_limits and sum(each.cost for each in rows) == pytest.approx(made.cost)
    swaps = [
        Proposal([*(each for each in rows if each is not old), new])
        for old in rows
        for new in offers
        if new.cost < old.cost and all(new.unit != each.unit for each in rows if each is not old)
    ]
    assert swaps
    for swap in swaps:
        script = write(es_dss.export(feeder, swap.changes, live=True), "design.dss")
        assert violations(master, script), swap.changes
