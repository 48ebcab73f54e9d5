"""Capacitors, STATCOMs and the three models of the non-critical load."""

from dataclasses import replace

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE, KINDS, random_feeder

import es_dss
from es_dss import Capacitor, Spring, Statcom
from es_dss.checking.verification import cross_check

MODELS = ("article", "resistor", "thermostat")
MODES = ("bypass", "capacitive", "inductive", "droop")


@pytest.mark.parametrize(
    ("ncl_model", "mode", "kvar", "v_pu"),
    [
        ("article", "capacitive", -90.241, 0.935434),
        ("resistor", "capacitive", -89.858, 0.931871),
        ("thermostat", "capacitive", -115.241, 0.933328),
        ("thermostat", "inductive", 120.911, 0.894179),
        ("resistor", "bypass", 0, 0.914705),
        ("thermostat", "bypass", 0, 0.914705),
    ],
)
def test_one_spring_under_each_model(ncl_model, mode, kvar, v_pu, ieee13):
    row = es_dss.solve(ieee13, [Spring("675.1", 0.7, 0.3)], mode, ncl_model=ncl_model).springs.iloc[
        0
    ]
    assert (row["kvar"], row["v_pu"]) == (
        pytest.approx(kvar, abs=1e-3),
        pytest.approx(v_pu, abs=1e-6),
    )


def mixed_design(feeder, seed, count=2):
    random, names = np.random.default_rng(seed), feeder.voltages.names
    shunts = [
        kind(names[k], random.uniform(20, 300))
        for kind in (Capacitor, Statcom)
        for k in random.choice(len(names), count, replace=False)
    ]
    return [
        Statcom("n1", 600, 3, 0.02),
        *plain.some_springs(feeder, count, seed),
        *shunts,
        Capacitor("n2", 90, 3),
    ]


@pytest.mark.first_case
@pytest.mark.parametrize("seed", range(6))
def test_random_designs_match_opendss(seed, write):
    feeder = es_dss.load_feeder(master := write(random_feeder(seed, km=2)))
    design, ncl_model = mixed_design(feeder, seed, 2 + 3 * (seed > 2)), MODELS[seed % 3]
    assert es_dss.verify(feeder, design, modes=MODES, ncl_model=ncl_model).max_error_pu < 1e-6
    plain.redirect(
        master, write(es_dss.export(feeder, design, "droop", ncl_model=ncl_model), "d.dss")
    )
    flow = es_dss.solve(feeder, design, "droop", ncl_model=ncl_model)
    assert plain.error_pu(flow, plain.voltages()) < 1e-6


def test_shunts_as_a_user_would_add_them(write):
    """A Capacitor element, and a load whose kvar is set from its voltage until it rests."""
    master = write(CORE + BASES)
    flow = es_dss.solve(es_dss.load_feeder(master), [Capacitor("a", 600, 3), Statcom("b.1", 400)])
    plain.redirect(master)
    plain.run("new capacitor.c bus1=a kv=12.47 kvar=600", "set tolerance=1e-11 maxiterations=99")
    plain.run("new load.s phases=1 bus1=b.1 kv=7.2 kw=0 kvar=0", "solve")
    kvar = 0
    for _ in range(40):
        kvar = kvar / 2 + 200 * np.clip(
            (abs(plain.voltages()["b.1"]) / (12470 / 3**0.5) - 1) / 0.04, -1, 1
        )
        plain.run(f"load.s.kvar={kvar}", "solve")
    assert plain.error_pu(flow, plain.voltages()) < 1e-8
    assert flow.shunts.loc["b.1", "kvar"] == pytest.approx(kvar, abs=1e-4)
    assert 0 < abs(kvar) < 400 and flow.state == "design"


@pytest.mark.parametrize("kind", ["wye_delta", "centre_tap", "explicit_neutral", "corner_grounded"])
def test_shunts_stand_on_whatever_is_monitored(kind, write):
    feeder = es_dss.load_feeder(write(CORE + KINDS[kind] + BASES))
    names = feeder.voltages.names
    design = [Capacitor(names[-1], 3), Statcom(names[-2], 4)]
    assert es_dss.verify(feeder, design).max_error_pu < 1e-6


@pytest.mark.parametrize("span_pu", [0.04, 0.002])
def test_many_strong_statcoms_converge(span_pu, write):
    feeder = es_dss.load_feeder(write(random_feeder(3)))
    design = [Statcom(name, 900, span_pu=span_pu) for name in feeder.voltages.names[3:40]]
    assert es_dss.verify(feeder, design).max_error_pu < 1e-6


@pytest.mark.parametrize(
    ("design", "truth"),
    [
        ([Spring("675.2", 0.7, 0.5)], {"droop": es_dss.Droop(slope=9)}),
        ([Spring("675.2", 0.7, 0.5)], {"droop": es_dss.Droop(reference_pu=1.001)}),
        ([Statcom("675.2", 90)], {"droop": es_dss.Droop(reference_pu=1.001)}),
        ([Spring("675.1", 0.7, 0.3)], {"ncl_model": "resistor"}),
        ([Spring("675.1", 0.7, 0.3)], {"ncl_model": "thermostat"}),
    ],
)
def test_the_check_fails_on_a_wrong_law_or_model(design, truth, ieee13):
    """Each flow is a true solution, but not of what is claimed."""
    flow = es_dss.solve(ieee13, design, "droop")
    claimed = replace(flow, operation=replace(flow.operation, **truth))
    with pytest.raises(es_dss.CrossCheckError, match="law" if "droop" in truth else "disagrees"):
        cross_check({"": [es_dss.solve(ieee13), claimed]})


def test_the_check_fails_on_a_spring_that_stops_short_of_its_angle_limit(ieee13):
    flow = es_dss.solve(ieee13, [Spring("675.1", 0.7, 0.15)], "inductive")
    larger = es_dss.solve(ieee13, [Spring("675.1", 0.7, 0.6)], "inductive")
    assert 0.15 < larger.springs["ves"].item() < 0.6
    with pytest.raises(es_dss.CrossCheckError, match="law"):
        cross_check({"": [es_dss.solve(ieee13), replace(flow, layout=larger.layout)]})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [Capacitor("675.3", -1)], "kva at 675.3 is -1"),
        (lambda: [Statcom("675.3", 1, phases=2)], "Give 1 or 3"),
        (lambda: [Statcom("611", 1, phases=3)], "no three-phase bus '611'. It has 611.3"),
        (lambda: [Statcom("675", 1)], "That bus has 675.1"),
        (lambda: [Capacitor("675c", 1), Capacitor("675.3", 2)], "A site takes one capacitor"),
    ],
)
def test_bad_devices(make, message, ieee13):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.solve(ieee13, make())


def test_a_mixed_design_file_in_every_command(cli, write):
    write(
        "Device;Site;kVA;nclp;ves;phases;NCL model\nspring;675.1;;0,7;0,3;;thermostat\n"
        "STATCOM;611.3;50;;;;\ncapacitor;675;1.200,5;;;3;\n",
        "d.csv",
    )
    design = es_dss.read_design("d.csv")
    assert design == [Spring("675.1", 0.7, 0.3), Statcom("611.3", 50), Capacitor("675", 1200.5, 3)]
    assert es_dss.solve(es_dss.load_feeder("ieee13"), design).operation.ncl_model == "thermostat"
    for command in ("flow", "export", "assess"):
        assert cli(command, "ieee13", "--design", "d.csv", "--out", command).status == 0
    assert cli("verify", "ieee13", "--design", "d.csv", "--controls").status == 0
    outcome = cli("flow", "ieee13", "--design", write("device,site,kva\nsvc,611.3,5\n", "e.csv"))
    assert (outcome.status, "row 2: there is no device 'svc'" in outcome.err) == (2, True)


def test_a_result_says_how_much_of_its_gain_lasts(ieee13, cli):
    result = es_dss.optimize(es_dss.PlacementProblem(ieee13, 4, qt=0.4))
    lasting = es_dss.PlacementProblem(ieee13, 4, ncl_model="thermostat")
    f = lasting.evaluate(lasting.encode(result.springs))[0][0]
    assert result.lasting_gain == pytest.approx(lasting.base_objective - f, abs=1e-8)
    assert result.lasting_gain < 0.6 * result.gain
    options = ("--springs", 2, "--ncl-model", "resistor", "--mode", "capacitive")
    assert cli("optimize", "ieee13-paper", *options).status == 0
    found = es_dss.load_result("results")
    assert found.bypass_objective == pytest.approx(found.base_objective, abs=1e-9)
    assert (
        es_dss.solve(ieee13, es_dss.read_design("results/design.csv")).operation.ncl_model
        == "resistor"
    )


@pytest.mark.parametrize("kva", [15, 19.756, 30, 60])
def test_statcoms_that_chase_each_other_round_the_phases_come_to_rest(kva, write):
    """With a resistive return, kvar on one phase raise the next and lower the one before."""
    text = (
        (CASES / "pv-hides-evening.dss")
        .read_text()
        .replace("irradiance=1", "irradiance=0 kvar=13.6")
    )
    feeder = es_dss.load_feeder(write(text.replace("xhl=4", "xhl=4 taps=[1.025 1]")))
    design = [es_dss.Statcom(f"end.{phase}", kva) for phase in (1, 2, 3)]
    es_dss.verify(feeder, design)
    assert np.ptp(es_dss.solve(feeder, design).voltages["v_pu"][["end.1", "end.2", "end.3"]]) < 1e-7
