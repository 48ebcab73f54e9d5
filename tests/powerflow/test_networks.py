"""Each kind of network element against plain OpenDSS."""

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE, KINDS, SMALL

import es_dss
from es_dss import Spring
from es_dss.powerflow.batch import solver_of

MODES = ("bypass", "capacitive", "inductive", "droop")


@pytest.mark.first_case
@pytest.mark.parametrize("kind", KINDS)
def test_matches_opendss_with_and_without_springs(kind, write):
    master = write(CORE + KINDS[kind] + BASES)
    feeder = es_dss.load_feeder(master)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    springs = plain.some_springs(feeder, count=20)
    assert es_dss.verify(feeder, springs, modes=MODES).max_error_pu < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_exported_script_gives_our_voltages(kind, write):
    master = write(CORE + KINDS[kind] + BASES)
    feeder = es_dss.load_feeder(master)
    springs = plain.some_springs(feeder)
    plain.redirect(master, write(es_dss.export(feeder, springs, "inductive"), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, springs, "inductive"), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize("model", range(1, 9))
@pytest.mark.parametrize("source_pu", [0.4, 0.75, 1.0, 1.2])
def test_load_models_in_every_voltage_region(model, source_pu, write):
    master = write(
        CORE
        + f"Edit Vsource.source pu={source_pu}\nSet LoadMult=0.6\n"
        + "New Load.d bus1=a.2.3 phases=1 conn=delta kv=12.47 kw=300 kvar=100\n"
        + f"BatchEdit Load..* model={model} cvrwatts=0.8 cvrvars=3 zipv=[.2 .3 .5 .6 .1 .3 .7]\n"
        + "Set VoltageBases=[12.47]\nCalcVoltageBases\n"
    )
    feeder = es_dss.load_feeder(master)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    springs = [Spring("b.2", 0.5, 0.2), Spring("a.2.3", 0.6, 0.15)]
    assert es_dss.verify(feeder, springs).max_error_pu < 1e-6


def test_springs_that_move_a_load_into_another_region(write):
    feeder = es_dss.load_feeder(write(CORE + "Edit Load.b vminpu=0.995\n" + BASES))
    springs = [Spring("b.1", 0.7, 0.5), Spring("a.1", 0.7, 0.5)]
    before, after = (es_dss.solve(feeder, s).voltages.loc["b.1", "v_pu"] for s in ([], springs))
    assert before < 0.995 < after
    assert es_dss.verify(feeder, springs).max_error_pu < 1e-6


def test_50_hz_does_not_linger_for_the_next_feeder(write):
    at_60 = es_dss.solve(es_dss.load_feeder(write(SMALL))).voltages
    master = write(SMALL.replace("Clear", "Clear\nSet DefaultBaseFrequency=50"), "50.dss")
    at_50 = es_dss.solve(es_dss.load_feeder(master))
    assert plain.error_pu(at_50, plain.settled(master)) < 1e-6
    assert not at_50.voltages.equals(at_60)
    assert es_dss.solve(es_dss.load_feeder(write(SMALL))).voltages.equals(at_60)


@pytest.mark.parametrize("solve", ["", "Solve\nSet LoadMult=1\n"])
def test_an_island_that_opendss_cannot_solve_is_left_out(solve, write):
    clean = es_dss.solve(es_dss.load_feeder(write(SMALL))).voltages
    island = "New Line.x bus1=x bus2=y r1=1 x1=1 r0=1 x0=1 c1=0 c0=0\n"
    with pytest.warns(es_dss.FeederWarning, match="No source reaches 6"):
        feeder = es_dss.load_feeder(write(CORE + island + BASES + solve))
    voltages = es_dss.solve(feeder).voltages
    assert np.allclose(voltages.loc[clean.index], clean, rtol=1e-8)
    assert voltages.loc["x.1", "volts"] == 0
    assert es_dss.verify(feeder, [Spring("b.1", 0.5, 0.3)]).max_error_pu < 1e-6


def test_an_opened_load_draws_nothing(write):
    clean = es_dss.solve(es_dss.load_feeder(write(SMALL))).voltages
    feeder = es_dss.load_feeder(
        write(SMALL + "New Load.o bus1=a kv=12.47 kw=900\nSolve\nOpen Load.o 1\n")
    )
    assert np.allclose(es_dss.solve(feeder).voltages, clean, rtol=1e-8)


def test_a_floating_star_point_is_solved_as_opendss_does_and_warned_of(write):
    inverter = (
        "New Transformer.t buses=[b c] conns=[wye delta] kvs=[12.47 0.48] kvas=[500 500] xhl=4\n"
        "New Generator.g bus1=c kv=0.48 kw=200 pf=1\n"
    )
    with pytest.warns(es_dss.FeederWarning, match="Generator.g: wye-connected with no return"):
        feeder = es_dss.load_feeder(write(CORE + inverter + BASES))
    assert es_dss.verify(feeder, [Spring("b.2", 0.6, 0.4)]).max_error_pu < 1e-6


@pytest.mark.parametrize(
    ("element", "name"),
    [
        ("New IndMach012.motor bus1=b kv=12.47 kw=100", "IndMach012.motor"),
        ("New Generator.g bus1=b kv=12.47 kw=100 model=6", "Generator.g"),
        ("New Load.n bus1=b.1.2.3.4 kv=12.47 kw=10 model=2 rneut=5", "Load.n"),
        ("New Load.o bus1=b kv=12.47 kw=10\nOpen Load.o 1 2", "Load.o"),
    ],
)
def test_what_we_cannot_represent_is_refused_by_name(element, name, write):
    with pytest.raises(es_dss.InputError, match=name):
        es_dss.load_feeder(write(CORE + element + "\n" + BASES))


def test_a_feeder_with_no_solution_names_its_worst_node(write):
    heavy = "New Load.h bus1=b.3 phases=1 kv=7.2 kw=40000 vminpu=0 vlowpu=0\n"
    with pytest.raises(es_dss.ConvergenceError, match=r"worst at node b\.3"):
        es_dss.load_feeder(write(CORE + heavy + BASES))


def test_controls_can_respond_to_a_design(write):
    feeder = es_dss.load_feeder(write(CORE + KINDS["regulator"] + BASES))
    springs = [Spring(site, 0.7, 0.45) for site in feeder.sites.index]
    check = es_dss.verify(feeder, springs, controls=True)
    base, _, capacitive, _ = check.controls
    assert base.moved == ()
    assert capacitive.moved == ("Transformer.reg taps",)
    assert capacitive.highest_pu < es_dss.solve(feeder, springs).voltages["v_pu"].max() - 0.005


def test_an_exported_script_sets_the_bases_that_were_worked_out(write):
    master = write(CORE + KINDS["explicit_neutral"])
    feeder, springs = es_dss.load_feeder(master), [Spring("d.1", 0.5, 0.3)]
    plain.redirect(master, write(es_dss.export(feeder, springs), "springs.dss"))
    theirs = dict(
        zip(plain.dss.Circuit.AllNodeNames(), plain.dss.Circuit.AllBusMagPu(), strict=True)
    )
    assert plain.dss.Solution.Converged()
    assert 0.8 < theirs.pop("es_1.1") < 1.1
    assert theirs == pytest.approx(
        es_dss.solve(feeder, springs).voltages["v_pu"].to_dict(), abs=1e-6
    )


@pytest.mark.first_case
@pytest.mark.parametrize(
    "name",
    ["ieee13", "ieee13-paper", "ieee34", "ieee34-paper", "ieee33", "ieee69", "lv-pv", *KINDS],
)
def test_stopping_on_an_estimate_leaves_the_voltages_within_the_tolerance(name, write):
    feeder = es_dss.load_feeder(write(CORE + KINDS[name] + BASES) if name in KINDS else name)
    problem, solver = es_dss.PlacementProblem(feeder, 2, include_delta=True), solver_of(feeder)
    x = np.random.default_rng(0).uniform(problem.xl, problem.xu, (512, problem.n_var))
    # A block stops together, so one design in all of its lanes is the hardest case.
    designs = problem.encoding.decode(np.repeat(x, 16, axis=0))
    for mode in ("capacitive", "inductive"):
        usual, tight = (
            solver.run(designs, [mode], with_volts=True, tolerance_pu=own) for own in (1e-8, 1e-12)
        )
        errors_pu = (
            np.abs(usual.volts - tight.volts)[..., feeder.live]
            / feeder.node_base_volts[feeder.live]
        )
        assert errors_pu.max() < 1e-8
        assert np.abs(usual.v_pu - tight.v_pu).max() < 2e-8
