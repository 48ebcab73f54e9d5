"""Feeders that other people wrote, read unchanged from the folder in ES_DSS_FEEDERS."""

import shutil

import numpy as np
import plain_opendss as plain
import pytest

import es_dss
from es_dss.reading.scenarios import step_feeders

IEEE = "official/IEEETestCases/"
NANDO = "third_party/nando_lv28/Master.txt"
PLAIN = [
    IEEE + "13Bus/IEEE13Nodeckt.dss",
    IEEE + "34Bus/ieee34Mod1.dss",
    IEEE + "34Bus/ieee34Mod2.dss",
    IEEE + "37Bus/ieee37.dss",
    IEEE + "123Bus/IEEE123Master.dss",
    IEEE + "4Bus-DY-Bal/4Bus-DY-Bal.DSS",
    IEEE + "4Bus-GrdYD-Bal/4Bus-GrdYD-Bal.DSS",
    IEEE + "4Bus-OYOD-UnBal/4bus-OYOD-UnBal.dss",
    IEEE + "4Bus-YD-Bal/4Bus-YD-Bal.DSS",
    IEEE + "4Bus-YY-Bal/4Bus-YY-Bal.DSS",
    IEEE + "8500-Node/Master.dss",
    IEEE + "8500-Node/Master-unbal.dss",
    IEEE + "LVTestCase/Master.dss",
    IEEE + "LVTestCaseNorthAmerican/Master.dss",
    "official/EPRITestCircuits/ckt5/Master_ckt5.dss",
    "official/EPRITestCircuits/epri_dpv/J1/Master_withPV.dss",
    NANDO,
    "third_party/pmd_4wire/test_trans_dy.dss",
    "third_party/baranwu33/ieee33.dss",
    "third_party/acep_microgrid/ACEP_PSIL.dss",
]
# Plain OpenDSS on Linux stops on these, or would write beside them.
NOT_PLAIN = [IEEE + "34Bus/Run_IEEE34Mod1.dss", "third_party/bdgd_ulas628/Master_ULAS628_DU.dss"]


@pytest.mark.long
@pytest.mark.parametrize("name", PLAIN + NOT_PLAIN)
def test_loads_solves_and_optimizes(name, other_feeder):
    feeder = es_dss.load_feeder(other_feeder(name))
    springs = plain.some_springs(feeder, 4)
    assert es_dss.verify(feeder, springs).max_error_pu < 1e-6
    assert not any("Far from" in warning for warning in feeder.warnings)
    if name in NOT_PLAIN:
        assert "new reactor.es_4_ncl" in es_dss.export(feeder, springs)
    problem = es_dss.PlacementProblem(feeder, 1, include_delta=True)
    assert problem.base_objective < 0.15
    assert es_dss.optimize(problem, "paper-ga", generations=3).check.max_error_pu < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("name", PLAIN)
def test_matches_plain_opendss_and_exports_to_it(name, other_feeder, tmp_path):
    # Some of these files write reports when plain OpenDSS runs them, so it gets a copy.
    original = other_feeder(name)
    master = shutil.copytree(original.parent, tmp_path / "feeder") / original.name
    for shared in original.parent.parent.glob("*.DSS"):
        shutil.copy(shared, tmp_path)
    plain.dss.Basic.DataPath(str(tmp_path))
    feeder = es_dss.load_feeder(original)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    springs = plain.some_springs(feeder, 4)
    (tmp_path / "springs.dss").write_text(es_dss.export(feeder, springs))
    plain.redirect(master, tmp_path / "springs.dss")
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6


def test_a_native_user_model_is_refused(other_feeder):
    with pytest.raises(es_dss.InputError, match=r"line \d+: Generator.Ind_Motor needs the native"):
        es_dss.load_feeder(other_feeder(IEEE + "4wire-Delta/Kersting4wire_Lagging.dss"))


@pytest.mark.parametrize(
    ("bundled", "official"),
    [("ieee13", "13Bus/IEEE13Nodeckt.dss"), ("ieee34", "34Bus/ieee34Mod2.dss")],
)
def test_bundled_feeders_are_the_official_ones(bundled, official, other_feeder):
    ours, theirs = es_dss.load_feeder(bundled), es_dss.load_feeder(other_feeder(IEEE + official))
    assert sorted(ours.nodes) == sorted(theirs.nodes)
    assert sorted(ours.all_sites.index) == sorted(theirs.all_sites.index)
    for springs in ([], plain.some_springs(ours, 5)):
        volts = dict(zip(theirs.nodes, es_dss.solve(theirs, springs).volts, strict=True))
        assert plain.error_pu(es_dss.solve(ours, springs), volts) < 1e-6


def test_a_delta_feeder_says_what_to_pass(other_feeder):
    with pytest.raises(es_dss.InputError, match="only line-to-line loads; pass --include-delta"):
        es_dss.PlacementProblem(es_dss.load_feeder(other_feeder(IEEE + "37Bus/ieee37.dss")), 2)


def test_threads_change_no_result(other_feeder):
    feeder = es_dss.load_feeder(other_feeder(IEEE + "8500-Node/Master-unbal.dss"))
    one, two = (es_dss.PlacementProblem(feeder, 10, threads=n) for n in (1, 2))
    x = np.random.default_rng(0).uniform(one.xl, one.xu, (150, one.n_var))
    assert np.array_equal(np.hstack(one.evaluate(x)), np.hstack(two.evaluate(x)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "mode", "step_s"),
    [(NANDO, "daily", 300), (IEEE + "LVTestCase/Master.dss", "yearly", 60)],
)
@pytest.mark.few_cases(1)
def test_a_real_day(name, mode, step_s, other_feeder):
    feeder = es_dss.load_feeder(other_feeder(name))
    scenarios = es_dss.load_scenarios(feeder)
    problem = es_dss.PlacementProblem(feeder, 2, scenarios=scenarios)
    result = es_dss.optimize(problem, "paper-ga", generations=3)
    assert len(result.check.states) == 3 * (12 + len(result.scenarios.added_steps))
    assert max(result.check.max_error_pu, result.day.max_error_pu) < 1e-6

    plain.redirect(feeder.path)
    plain.run(f"set mode={mode} stepsize={step_s} number=1 tolerance=1e-8 maxiterations=1000")
    indices = range(0, scenarios.series.n_steps, 24)
    steps = iter(step_feeders(feeder, scenarios.series, indices).values())
    for index in range(scenarios.series.n_steps):
        plain.run("solve")
        if index in indices:
            assert plain.error_pu(es_dss.solve(next(steps)), plain.voltages()) < 1e-6
