"""The steps of the search, one at a time."""

import itertools

import numpy as np
import pytest
from plain_opendss import span_pu
from small_feeders import CASES, SMALL
from tasks import task_of

import es_dss
from es_dss.planning import options
from es_dss.planning.goal import Evaluation, Goal
from es_dss.planning.linearised_limits import Stance
from es_dss.planning.proposal import Proposal


def goal_of(full):
    """Two limits, each with its aim at 0 and its floor at 5."""
    return Goal(None, np.zeros((1, 2)), np.full((1, 2), 5), np.ones((1, 2), bool), full)


def evaluation(cost, *levels, faults=0, hunts=False):
    return Evaluation(cost, np.array([levels]), sum(levels), faults, hunts)


def check_ranking(full, figures):
    ranks = [goal_of(full).rank(evaluation(*own)) for own in figures]
    assert all(better < worse for better, worse in itertools.combinations(ranks, 2))


def test_designs_are_ranked_by_harm_then_by_violation_then_by_cost():
    check_ranking(False, [(10, 0, 0), (20, 0, 0), (1, 1, 1), (2, 1, 1.0001), (0, 0, 4), (0, 0, 6)])


@pytest.mark.parametrize("full", [False, True])
def test_the_ranking_is_an_order_however_close_the_designs_are(full):
    draw, goal = np.random.default_rng(1), goal_of(full)

    def near(*values):
        return draw.choice(values) * (1 + draw.choice([0, 1e-14, 8e-4, 1.6e-3, 6e-3, 1.2e-2]))

    designs = [
        evaluation(near(100, 200), near(0, 1, 5), near(0, 1), hunts=draw.random() < 0.1)
        for _ in range(300)
    ]
    beats = np.array(
        [[a < b for b in ranks] for ranks in [[*map(goal.rank, designs)]] for a in ranks]
    )
    assert not (beats & beats.T).any()
    assert not ((beats @ beats) & ~beats).any() and not ((~beats @ ~beats) & beats).any()
    for a, b in np.argwhere(beats):
        assert goal.is_met_by(designs[a]) or not goal.is_met_by(designs[b])


def test_a_trace_of_harm_or_violation_does_not_outweigh_money():
    check_ranking(True, [(100, 1.0016, 0), (200, 1.0008, 0), (300, 1, 0)])
    check_ranking(True, [(100, 6 + 1e-14, 0), (200, 6, 0)])


def test_a_full_plan_would_rather_resolve_one_violation_than_ease_two():
    check_ranking(True, [(9, 0, 0), (0, 0, 4), (1, 1, 1), (0, 0, 6)])


@pytest.mark.first_case
@pytest.mark.parametrize("band_pu", [(0.99, 1.05), (0.995, 1.02), (1.0, 1.03)])
@pytest.mark.few_cases(1)
def test_without_the_enumeration_the_search_is_within_one_step(band_pu, write, monkeypatch):
    feeder = es_dss.load_feeder(master := write(SMALL))
    prices = write("device,fixed_cost,cost_per_kva,step_kva,max_kva\ncapacitor,900,7,300,600", "p")
    given = {"band_pu": band_pu, "monitor": ["a", "b"], "max_loading": 1e4}
    proven = es_dss.plan(feeder, prices, **given)
    monkeypatch.setattr(options, "proven_cheapest", lambda *_: None)
    made = es_dss.plan(feeder, prices, **given)
    assert proven.all_cheaper_tried and proven.within_limits
    assert (proven.gap, made.gap) == (0, None)
    assert 0 < proven.cost <= made.cost <= proven.cost + 7 * 300
    names = [f"{bus}.{phase}" for bus in "ab" for phase in (1, 2, 3)]
    assert np.diff([band_pu[0], *span_pu(master, made.devices, names), band_pu[1]]).min() >= 0


@pytest.mark.first_case
@pytest.mark.parametrize("verbose", [True, False])
def test_verbose_shows_each_round(verbose, cli):
    done = cli("plan", "ieee13-paper", "--devices", "capacitor", *["--verbose"][:verbose])
    assert ("A round from" in done.err and "within the limits" in done.err) == verbose


def test_more_buses_do_not_make_easing_worth_more():
    def worth_of_halving(n):
        goal = Goal(None, np.zeros((1, n)), np.full((1, n), 8), np.ones((1, n), bool), True)
        before, after = (Evaluation(0, np.full((1, n), x), x * n, 0, False) for x in (8, 4))
        eased = goal.settling_for(after, before, price=150)
        return eased.outlay(before) - eased.outlay(after)

    assert worth_of_halving(1) == pytest.approx(4 * 150) == worth_of_halving(400)


def test_a_bank_that_a_design_switched_off_and_replaced_can_get_a_control_instead():
    """The cases then hold the state of a new bank, which the next design does not have."""
    task = task_of(es_dss.load_feeder(CASES / "stepped-bank.dss"), scenarios="daily", full=True)
    start = task.evaluator.unchanged.flows
    offers = {each.unit[0]: each for each in task.measures.around(start, task.kinds)}
    first = Proposal([offers["capacitor_off"], offers["switched_capacitor"]])
    parent = task.verify(task.evaluate(first, start.setting.cases), start.setting.cases).flows
    control = offers["capacitor_control"]
    exact = task.evaluate(Proposal([control]), parent.setting.cases)
    assert task.meets(exact)
    model = task.market(parent, Stance(None), [control], 3)
    assert model.shortfall(1.0 * model.columns.of(control)) == 0


def test_a_fixed_load_is_judged_at_light_load_both_scaled_and_as_it_is():
    task = task_of(es_dss.load_feeder(CASES / "fixed-loads.dss"), full=True)
    light = [
        c for c in task.evaluator.unchanged.flows.setting.cases.members if c.condition.load < 1
    ]
    assert [case.state.watts.max() for case in light] == pytest.approx([3600, 12_000])
