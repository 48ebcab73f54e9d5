"""The fronts, the recommended design and the break-evens."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import es_dss
from es_dss.sizing.points import removed

ROOT = Path(__file__).parents[2]


def pu_hours(run):
    return run.samples.groupby("state")["pu_hours_outside"].mean().iloc[-1]


def unbeaten(points):
    return sorted(
        p for p in points if not any(q != p and np.less_equal(q, p).all() for q in points)
    )


@pytest.fixture(scope="module")
def springs_and_statcoms(homes, homes_day):
    kinds = ["spring", "back_to_back", "statcom"]
    return es_dss.tradeoff(homes, None, homes_day, kinds, samples=8, droop=es_dss.Droop(slope=20))


def test_on_three_homes_the_front_is_that_of_trying_every_design(homes, homes_day, few_sizes):
    same = {"scenarios": homes_day, "prices": few_sizes, "samples": 16}
    problem = es_dss.HeaterDesignProblem(homes, **same)
    rows = np.random.default_rng(1).random((3000, problem.n_var))
    every = {tuple(problem.decode(x)): x for x in rows}
    f, g = problem.evaluate(np.array(list(every.values())))
    assert len(every) == 4**3 and (g <= 0).all()
    found = es_dss.tradeoff(homes, **same).front.query("option == 'statcom'")
    assert len(found) > 8
    best = unbeaten([tuple(point) for point in f])
    np.testing.assert_allclose(found[["cost", "pu_hours_outside"]], best, atol=1e-6)


def test_each_option_starts_empty_and_none_beats_the_mix(springs_and_statcoms):
    found = springs_and_statcoms
    front, mix = found.front, found.front.query("option == 'mix'")
    assert list(front["option"].unique()) == ["spring", "back_to_back", "statcom", "mix"]
    for option, own in front.groupby("option"):
        assert own["cost"].iloc[0] == 0 and not found.designs[own["design"].iloc[0]]
        assert (np.diff(own["cost"]) > 0).all() and (np.diff(own["pu_hours_outside"]) < 0).all()
        assert option == "mix" or set(own["devices"][1:].str.split(":").str[0]) == {option}
        for row in own.itertuples():
            assert mix[mix["cost"] <= row.cost]["pu_hours_outside"].min() <= row.pu_hours_outside
    cheapest = mix[mix["share_removed"] >= 0.95].iloc[0]
    assert cheapest["recommended"] and cheapest["cost"] == found.cost
    assert found.designs[cheapest["design"]] == found.design


def test_simulate_gives_a_point_s_figures_again(springs_and_statcoms, homes, homes_day):
    found = pickle.loads(pickle.dumps(springs_and_statcoms))
    es_dss.write_tradeoff(found, "out")
    for row in pd.read_csv("out/front.csv").groupby("option").tail(1).itertuples():
        run = es_dss.simulate(homes, f"out/{row.design}", scenarios=homes_day, samples=8)
        assert (run.cost, pu_hours(run)) == pytest.approx(
            (row.cost, row.pu_hours_outside), abs=1e-4
        )
        assert row.option != "spring" or run.droop.slope == 20
    assert es_dss.read_design("out/design.csv") == found.design
    assert found.check.max_error_pu < 1e-6


def test_a_break_even_is_the_best_ratio_to_a_rival_that_removes_as_much(springs_and_statcoms):
    front = springs_and_statcoms.front
    rivals, useful = front.query("option == 'statcom'"), front.query("0.1 <= share_removed <= 0.99")
    for kind, factor in springs_and_statcoms.break_even.items():
        ratios = [
            rivals[rivals["share_removed"] >= row.share_removed]["cost"].min() / row.cost
            for row in useful[useful["option"] == kind].itertuples()
        ]
        assert factor == pytest.approx(np.nanmax(ratios))
    assert len(springs_and_statcoms.break_even) == 2


def test_no_point_leaves_a_household_cold_or_overloads_a_line(homes_file, write):
    feeder = es_dss.load_feeder(
        write(homes_file.read_text().replace("normamps=120", "normamps=60"))
    )
    heaters = pd.DataFrame({"site": ["b.1", "c.1"], "litres": [200, 40]})
    same = {"heaters": heaters, "scenarios": es_dss.load_scenarios(feeder, "daily"), "samples": 8}
    found = es_dss.tradeoff(feeder, devices="timer statcom", **same)
    base = found.simulation.base
    most_loading = max(base.by_sample["loading_percent"].mean(), 100)

    def breaches(design):
        run = es_dss.simulate(feeder, design, **same).trials[0].results
        rise = (run.unmet_kwh - base.unmet_kwh) / base.demand_kwh
        return rise.max() > 0.01, run.by_sample["loading_percent"].mean() > most_loading

    assert breaches([es_dss.Timer("c.1", "11-14")])[0]
    assert breaches([es_dss.Timer("b.1", "18-20")])[1]
    for name in found.front.groupby("option").tail(2)["design"]:
        assert not any(breaches(found.designs[name]))


def test_the_interval_of_a_share_covers_the_truth():
    random, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        base = random.gamma(9, 1, 100)
        _, low, high = removed(base, 0.2 * base * random.gamma(4, 0.25, 100))
        covered += low <= 0.8 <= high
    assert 925 <= covered <= 970


def test_a_seed_gives_one_answer(homes, homes_day, few_sizes):
    one, two = (es_dss.tradeoff(homes, None, homes_day, None, few_sizes, samples=4) for _ in "12")
    pd.testing.assert_frame_equal(one.front, two.front)
