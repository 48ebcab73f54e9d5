"""Tens and hundreds of springs, the ceiling on their gain, fewer springs, and keeping the band."""

import numpy as np
import pytest
from campaigns import extended
from small_feeders import BASES, CORE

import es_dss
from es_dss import PlacementProblem, optimize

IEEE123 = "official/IEEETestCases/123Bus/IEEE123Master.dss"
LARGE = "official/IEEETestCases/8500-Node/Master-unbal.dss"


@pytest.mark.long
@extended
def test_fifty_springs_on_8500_nodes(other_feeder):
    result = optimize(PlacementProblem(es_dss.load_feeder(other_feeder(LARGE)), 50, 60))
    assert 5.44e-4 <= result.gain <= result.gain_ceiling <= 1.05 * result.gain


def test_a_spring_at_every_site(write):
    lines = [
        f"New Line.l{k} bus1=n{k // 2} bus2=n{k} linecode=wire length=0.1 units=km\n"
        f"New Load.h{k} bus1=n{k}.{1 + k % 3} phases=1 kv=7.2 kw={5 + k % 7} kvar=2\n"
        for k in range(1, 261)
    ]
    tie = "New Line.tie bus1=b bus2=n0 linecode=wire length=1 units=km\n"
    feeder = es_dss.load_feeder(write(CORE + tie + "".join(lines) + BASES))
    result = optimize(PlacementProblem(feeder, len(feeder.sites), 200, mode="capacitive"))
    assert sorted(spring.site for spring in result.springs) == sorted(feeder.sites.index)
    assert 0 < result.gain <= result.gain_ceiling <= 1.05 * result.gain


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("ieee13-paper", {"n_springs": 10, "mode": "droop"}),
        ("ieee34-paper", {"n_springs": 10, "mode": "capacitive"}),
        ("lv-pv", {"n_springs": 10, "max_kvar": 5, "mode": "inductive", "ncl_model": "resistor"}),
        (IEEE123, {"n_springs": 30, "max_kvar": 100}),
        (IEEE123, {"n_springs": 30, "objectives": "unbalance", "mode": "capacitive"}),
    ],
)
def test_no_design_passes_a_ceiling(name, given, request):
    path = request.getfixturevalue("other_feeder")(name) if "/" in name else name
    problem = PlacementProblem(es_dss.load_feeder(path), **given)
    best, poor = optimize(problem), optimize(problem, "paper-ga")
    assert poor.gain < best.gain <= 1.01 * poor.gain_ceiling
    assert best.gain_ceiling <= 1.05 * best.gain


def test_no_ceiling_is_given_where_none_can_be_had(ieee13):
    assert optimize(PlacementProblem(ieee13, 2)).gain_ceiling is None
    counting = PlacementProblem(ieee13, 10, objectives="outside")
    assert optimize(counting, generations=2).gain_ceiling is None


@pytest.mark.first_case
@pytest.mark.parametrize("m", [8, 30])
def test_up_to_leaves_out_springs_that_do_no_good(m, other_feeder):
    feeder = es_dss.load_feeder(other_feeder(IEEE123))
    given = {"max_kvar": 3 * m, "mode": "capacitive", "ncl_model": "thermostat"}
    problem = PlacementProblem(feeder, m, up_to=True, **given)
    fewer, exactly = optimize(problem), optimize(PlacementProblem(feeder, m, **given))
    assert 0 < len(fewer.springs) < m
    assert fewer.gain > exactly.gain
    assert problem.decode(problem.encode(fewer.springs)) == fewer.springs


@pytest.mark.long
@pytest.mark.parametrize("more", [[], ["--scenarios", "daily"]])
def test_up_to_may_install_none(more, cli):
    done = cli(
        *(
            "optimize",
            "lv-pv",
            "--springs",
            19,
            "--up-to",
            "--generations",
            2,
            "--kvar",
            0.001,
            "--out",
            "r",
        ),
        *more,
    )
    assert (done.status, done.out.split(":")[0]) == (0, "Install no springs")
    result = es_dss.load_result("r")
    assert (result.springs, result.gain) == ([], pytest.approx(0, abs=1e-12))
    assert es_dss.read_design("r/design.csv") == []


def breach_pu(feeder, springs, modes):
    before = es_dss.solve(feeder).voltages["v_pu"]
    after = np.array([es_dss.solve(feeder, springs, mode).voltages["v_pu"] for mode in modes])
    low, high = np.where(before < 0.95, before - 0.001, 0.95), np.maximum(before + 0.001, 1.05)
    return np.maximum(low - after, after - np.where(before > 1.05, high, 1.05)).max()


@pytest.mark.long
@pytest.mark.parametrize("m", [10, 50])
def test_keep_band(m, other_feeder):
    feeder, modes = es_dss.load_feeder(other_feeder(IEEE123)), ["capacitive", "inductive"]
    free, kept = (optimize(PlacementProblem(feeder, m, keep_band=keep)) for keep in (False, True))
    assert breach_pu(feeder, free.springs, modes) > 0 >= breach_pu(feeder, kept.springs, modes)
    assert 0.5 * free.gain < kept.gain < free.gain


@pytest.mark.long
def test_keep_band_holds_at_every_step(street):
    day = es_dss.load_scenarios(street, "daily", steps=1)
    given = {"scenarios": day, "mode": "capacitive", "band_pu": (0.95, 1.03)}
    free = optimize(PlacementProblem(street, 3, **given))
    kept = optimize(PlacementProblem(street, 3, keep_band=True, up_to=True, **given))
    for result, pushes in ((free, True), (kept, False)):
        run = {"scenarios": day, "mode": "capacitive", "ncl_model": "article"}
        found = es_dss.assess(street, result.springs, band_pu=(0.95, 1.03), **run)
        assert bool(found.pushed_out) == pushes
        assert result.band[1].pushed_out == found.pushed_out


def test_where_nothing_keeps_the_band_droop_is_suggested(cli):
    done = cli(
        *("optimize", "ieee13-paper", "--springs", 2, "--keep-band", "--ncl-model", "thermostat"),
        *("--ves-bounds", 0.3, 0.4, "--nclp-bounds", 0.6, 0.7, "--min-kw", 150),
    )
    assert done.status == 3
    assert "--mode droop" in done.err
