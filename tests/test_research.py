"""What a researcher plots and tabulates."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from campaigns import extended
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pymoo.problems.single import Sphere

import es_dss
from es_dss.placement.settings import OBJECTIVES
from es_dss.report.assessment_words import verdict


@pytest.mark.parametrize("ncl_model", ["thermostat", "resistor"])
def test_each_device_at_every_step_is_the_single_flow(street, ncl_model):
    design = [es_dss.Statcom("north5", 6, phases=3), es_dss.Spring("north6.2", 0.6, 0.3)]
    day = es_dss.load_scenarios(street, "daily")
    found = es_dss.assess(street, design, scenarios=day, ncl_model=ncl_model)
    assert len(found.device_steps) == 48
    evening = found.device_steps.query("hour == 19").set_index("device")
    flow = es_dss.solve(day.feeders["19h00"], design, "droop", ncl_model=ncl_model)
    spring = flow.springs.iloc[0]
    expected = spring.kvar, spring.ncl_kw, spring.v_pu, (spring.v_pu**2 - spring.ves**2) ** 0.5
    assert evening.loc["spring", ["kvar", "kw", "v_pu", "ncl_v_pu"]].tolist() == pytest.approx(
        expected, rel=1e-5
    )
    assert evening.kvar["statcom"] == pytest.approx(flow.shunts.kvar.sum(), rel=1e-5)
    assert (evening.kw["statcom"], np.isnan(evening.ncl_v_pu["statcom"])) == (0, True)
    lines = es_dss.plot_devices(found).lines
    assert [line.get_ydata()[18] for line in lines] == evening.kvar.tolist()
    with pytest.raises(es_dss.InputError, match="no devices"):
        es_dss.plot_devices(es_dss.assess(street))


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_batch_has_every_built_in_measure(street, name):
    own, built_in = (
        es_dss.PlacementProblem(street, 2, objectives=objective, scenarios=None)
        for objective in (lambda batch: getattr(batch, name), name)
    )
    x = np.random.default_rng(0).uniform(own.xl, own.xu, (20, own.n_var))
    assert own.evaluate(x)[0] == pytest.approx(built_in.evaluate(x)[0], rel=1e-9)


def test_several_results_in_one_plot_and_one_table(ieee13):
    problem = es_dss.PlacementProblem(ieee13, 2)
    results = {name: es_dss.optimize(problem, name, generations=3) for name in ("ga", "de")}
    ax = es_dss.plot_convergence(results)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ga", "de"]
    assert [line.get_ydata()[-1] for line in ax.lines] == [r.objective for r in results.values()]
    table = es_dss.results_table(results.values(), labels=["one", "two"])
    assert table.label.tolist() == ["one", "two"]
    assert table.gain.tolist() == [result.gain for result in results.values()]
    with pytest.raises(es_dss.InputError, match="one for each"):
        es_dss.plot_convergence(results, labels=["only"])


def test_pymoos_own_result(ieee13):
    problem = es_dss.PlacementProblem(ieee13, 2)
    kept, bare = (
        minimize(problem, GA(20), ("n_gen", 3), seed=1, save_history=s) for s in (True, False)
    )
    assert es_dss.plot_convergence(kept).lines[0].get_ydata()[-1] == kept.F[0]
    with pytest.raises(es_dss.InputError, match="save_history=True"):
        es_dss.plot_convergence(bare)
    with pytest.raises(es_dss.InputError, match=r"es_dss.optimize\(problem, algorithm\)"):
        es_dss.plot_front(bare)


STUDY = {"feeders": "ieee13-paper", "springs": 2, "seeds": range(1, 3), "generations": 3}


@pytest.mark.long
def test_a_study_from_a_dict_with_an_algorithm_of_ones_own(ieee13):
    def run(size, **more):
        done = []
        study = es_dss.run_study(
            STUDY | {"methods": ["de", "mine"]},
            "study",
            jobs=1,
            algorithms={"mine": GA(pop_size=size)},
            progress=lambda count, _: done.append(count),
            **more,
        )
        return study, done[0]

    study, _ = run(10, figures="svg")
    alone = es_dss.optimize(es_dss.PlacementProblem(ieee13, 2), GA(pop_size=10), 2, generations=3)
    assert study.runs.query("method == 'mine' and seed == 2").objective.item() == alone.objective
    assert es_dss.load_study("study") == study
    assert len(list(Path("study").glob("*.svg"))) == 4
    assert run(10, figures="pdf")[1] == 4
    assert [path.read_bytes()[:4] for path in Path("study").glob("*.pdf")] == [b"%PDF"] * 4
    assert run(12)[1] == 2


@pytest.mark.long
@extended
def test_a_scripts_own_class_goes_to_workers_and_resumes(write):
    script = f"""import es_dss
from es_dss.report.assessment_words import verdict
from pymoo.algorithms.soo.nonconvex.ga import GA
class Mine(GA):
    def _advance(self, **more):
        return super()._advance(**more)
es_dss.run_study({STUDY}, "study", jobs=2, algorithms={{"mine": Mine(8)}}, progress=print)
"""
    command = [sys.executable, write(script, "script.py")]
    said = [
        subprocess.run(command, capture_output=True, text=True, check=True).stdout for _ in "12"
    ]
    assert said == ["0 2\n1 2\n2 2\n", "2 2\n"]


@pytest.mark.parametrize(
    ("study", "more", "words"),
    [
        (STUDY | {"methods": "mine"}, {}, "no method 'mine'"),
        (STUDY | {"methods": "ga"}, {"algorithms": {"mine": GA}}, "lacks your algorithm"),
        (STUDY, {"algorithms": {"ga": GA()}}, "no built-in method"),
        (STUDY, {"algorithms": {"mine": 3}}, "no pymoo Algorithm"),
        (STUDY, {"algorithms": {"mine": GA().setup(Sphere())}}, "must start afresh"),
        (STUDY, {"figures": "jpg"}, "format for figures"),
        (STUDY | {"sprngs": 1}, {}, "springs"),
    ],
)
def test_bad_studies(study, more, words):
    with pytest.raises(es_dss.InputError, match=words):
        es_dss.run_study(study, "study", **more)


@pytest.mark.parametrize(
    ("name", "load_kw", "losses_kw", "lowest_pu", "bus"),
    [("ieee33", 3715, 202.7, 0.9131, "18"), ("ieee69", 3802.1, 225.0, 0.9092, "65")],
)
def test_baran_and_wus_feeders_give_the_published_figures(name, load_kw, losses_kw, lowest_pu, bus):
    with warnings.catch_warnings(action="error"):
        feeder = es_dss.load_feeder(name)
    summary = (assessment := es_dss.assess(feeder)).summaries["base"]
    assert "The files rate no line, so 400 A stands in." in " ".join(verdict(assessment))
    assert len(feeder.buses.names) == int(name[-2:])
    assert feeder.sites["kw"].sum() == pytest.approx(load_kw)
    assert summary.losses_kwh == pytest.approx(losses_kw, abs=0.05)
    assert summary.lowest_pu == pytest.approx(lowest_pu, abs=5e-5)
    assert summary.lowest_node.split(".")[0] == bus
