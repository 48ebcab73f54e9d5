"""The gain, and what is said of it, are the same in any order of the objectives."""

from pathlib import Path

import pandas as pd
import pytest

import es_dss
from es_dss.report.design_words import verdict


def sag(batch):
    return 1 - batch.voltages.min(axis=(1, 2))


def load_taken(batch):
    return batch.nclp.sum(axis=1)


@pytest.mark.parametrize(
    ("objectives", "measure"),
    [
        (["converter-kva", "deviation"], "deviation_pu"),
        (["kva", "losses"], "losses_kw"),
        (["kva", "losses", "worst"], "worst_deviation_pu"),
        ([load_taken, "deviation"], "deviation_pu"),
        (["kva", sag], "sag"),
    ],
)
def test_a_result(objectives, measure, ieee13):
    one, other = (
        es_dss.optimize(
            es_dss.PlacementProblem(ieee13, 2, objectives=order), population=20, generations=4
        )
        for order in (objectives, objectives[::-1])
    )
    assert one.measure == other.measure == measure
    for name in ("springs", "gain", "lasting_gain", "bypass_objective", "history"):
        assert getattr(one, name) == getattr(other, name), name
    assert verdict(one) == verdict(other)
    alone = es_dss.PlacementProblem(ieee13, len(one.springs), objectives=objectives[-1])
    f = alone.evaluate(alone.encode(one.springs))[0][0]
    assert one.gain == pytest.approx(alone.base_objective - f, rel=1e-4)


def test_the_summary_and_the_page_keep_the_caveat_on_thermostats(cli):
    search = "--springs", 3, "--objective", "converter-kva,deviation", "--generations", 3
    summary = cli("optimize", "ieee13-paper", *search).out
    for text in (summary, Path("results/report.html").read_text(encoding="utf-8")):
        assert "once thermostats restore" in " ".join(text.split())
    result = es_dss.load_result("results")
    assert 0 < result.gain < result.base_objective < 0.1
    assert es_dss.results_table(result).measure.item() == "deviation_pu"


def test_a_study():
    small = {"feeders": "ieee13-paper", "springs": 2, "population": 10, "generations": 2}
    one, other = (
        es_dss.run_study(small | {"objectives": order, "seeds": 3}, order[0], jobs=1)
        for order in (["kva", "deviation"], ["deviation", "kva"])
    )
    for table in ("runs", "summary", "designs"):
        frames = (getattr(s, table).drop(columns="seconds", errors="ignore") for s in (one, other))
        pd.testing.assert_frame_equal(*frames)
    assert (one.runs.gain > 0).all()
    assert es_dss.plot_runs(es_dss.load_study("kva")).get_ylabel().startswith("Mean")
