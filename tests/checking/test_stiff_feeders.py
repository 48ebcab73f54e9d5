"""With busbars the check asks for what OpenDSS can reach, and still fails on a wrong model."""

from dataclasses import replace

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE

import es_dss
from es_dss import Spring
from es_dss.checking.verification import cross_check
from es_dss.powerflow.batch import solver_of
from es_dss.reading.loading import check_base_case

STIFF = ["stiff-check.dss", "tiny-busbar.dss"]
SPRINGS = [Spring("mv.1", 0.7, 0.4), Spring("mv.2", 0.5, 0.2)]
TINY = (CASES / "tiny-busbar.dss").read_text()


@pytest.mark.first_case
@pytest.mark.parametrize("name", STIFF)
@pytest.mark.parametrize("options", [(), ("--qt", 0.1)])
def test_optimize_passes_its_check(name, options, cli):
    outcome = cli("optimize", CASES / name, "--springs", 3, *options)
    assert outcome.status == 0, outcome.err
    said = " ".join(outcome.out.split())
    assert "OpenDSS agrees" in said
    assert ("allows no tighter limit" in said) == (name == "tiny-busbar.dss")


def test_the_check_says_how_far_the_trimming_got():
    feeder = es_dss.load_feeder(CASES / "stiff-check.dss")
    check = es_dss.verify(feeder, [Spring(site, 0.7, 0.4) for site in feeder.sites.index])
    assert 1e-9 < check.opendss_tolerance < 1e-6
    assert (check.limit_pu, check.max_error_pu < 1e-6) == (1e-5, True)


def test_tiny_busbar(write):
    master = CASES / "tiny-busbar.dss"
    with pytest.warns(es_dss.FeederWarning, match=r"precision.*Line\.bar, at 1e-10 ohm"):
        feeder = es_dss.load_feeder(master)
    flow = es_dss.solve(feeder)
    # OpenDSS's own figure, whose last digit is rounding: see the end of this test.
    assert flow.voltages.loc["mv.1", "v_pu"] == pytest.approx(0.99604, abs=2e-5)
    limit = es_dss.verify(feeder).limit_pu
    assert plain.error_pu(flow, plain.settled(master)) < limit < 3e-4
    plain.redirect(master, write(es_dss.export(feeder, SPRINGS), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, SPRINGS), plain.voltages()) < limit
    # The rounding is OpenDSS's: with a busbar of 1e-6 ohm it gives our voltages.
    sound = write(TINY.replace("length=1e-6", "length=1e-2"))
    assert plain.error_pu(flow, plain.settled(sound)) < 1e-7


@pytest.mark.first_case
@pytest.mark.parametrize("seed", range(12))
def test_busbars_of_any_size_anywhere(seed, write):
    random = np.random.default_rng(seed)
    ohms = 10 ** random.uniform(-10.5, -7) * random.uniform(1, 3, 4)
    bar = "New Line.bar bus1={} bus2=c r1={} x1={} r0={} x0={} length=1\n"
    text = bar.format(random.choice(["src", "a", "b"]), *ohms)
    master = write(CORE + text + "New Load.c bus1=c kv=12.47 kw=700\n" + BASES)
    feeder = es_dss.load_feeder(master)
    check = es_dss.verify(feeder, plain.some_springs(feeder, 5, seed))
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < check.limit_pu < 2e-4


@pytest.mark.parametrize("name", STIFF)
def test_a_wrong_model_still_fails(name):
    feeder = es_dss.load_feeder(CASES / name)
    base, flow = es_dss.solve(feeder), es_dss.solve(feeder, SPRINGS)
    for wrong in (
        replace(flow, volts=base.volts),
        replace(flow, volts=flow.volts * 1.0002),
        replace(flow, signed_ves=-flow.signed_ves),
        replace(flow, signed_ves=1.01 * flow.signed_ves),
        replace(flow, signed_ves=3 * flow.signed_ves),
        replace(flow, slot_kvar=1.01 * flow.kvar),
    ):
        with pytest.raises(es_dss.CrossCheckError):
            cross_check({"": [base, wrong]})
    heavier = replace(feeder, state=replace(feeder.state, watts=1.05 * feeder.state.watts))
    with pytest.raises(es_dss.CrossCheckError, match=r"node mv\.\d: Load") as error:
        check_base_case(heavier, solver_of(heavier).volts)
    assert "standard model" not in str(error.value)


@pytest.mark.parametrize("length", [1e-9, 1e-10, 1e-12])
def test_a_busbar_that_swamps_the_solution_is_named(length, write):
    with pytest.raises(es_dss.EsDssError, match=r"Line\.bar.*more impedance"):
        es_dss.load_feeder(write(TINY.replace("length=1e-6", f"length={length}")))
