"""Plans that once misled."""

import pytest
from campaigns import extended
from plain_opendss import span_pu
from small_feeders import CASES

import es_dss


def planned(case, **options):
    return es_dss.plan(es_dss.load_feeder(CASES / f"{case}.dss"), **options)


def test_a_design_that_just_misses_the_band_is_made_to_meet_it():
    made = planned("just-misses", devices="capacitor")
    assert made.within_limits
    assert made.cost < 1.003 * 95_396
    low, high = span_pu(made.feeder, made.devices, [f"{b}.{k}" for b in "me" for k in (1, 2, 3)])
    assert 0.95 <= low < high <= 1.05


def test_the_ieee_4_bus_feeder_gets_capacitors(other_feeder):
    feeder = es_dss.load_feeder(other_feeder("official/IEEETestCases/4Bus-YY-Bal/4Bus-YY-Bal.DSS"))
    assert es_dss.plan(feeder, devices="capacitor").within_limits


@pytest.mark.long
@extended
def test_springs_that_just_miss_the_ncl_limit_are_made_to_meet_it():
    made = planned("many-steps", devices="spring", scenarios="daily")
    assert made.after.pu_hours < 0.2 * made.before.pu_hours
    assert made.assessment.duty["lowest_ncl_voltage_ratio"].min() >= 0.9


@pytest.mark.long
def test_nothing_is_bought_for_a_gain_of_next_to_nothing():
    made = planned("stiff-busbar")
    assert (made.devices, made.within_limits) == ([], False)


@pytest.mark.long
def test_the_closest_design_gives_up_at_most_a_twentieth_for_money(street):
    made = es_dss.plan(street, scenarios="daily", devices="capacitor", band_pu=(0.97, 1.04))
    (said,) = (reason for reason in made.reasons if "closest design found costs" in reason)
    cost, least = (float(said.split()[k].replace(",", "")) for k in (5, 8))
    assert 0 < made.cost < 0.7 * cost
    given_up = (made.after.pu_hours - least) / made.before.pu_hours
    assert 0 < given_up <= 0.05


@pytest.mark.long
def test_a_light_load_without_a_solution_is_said(cli):
    done = cli("plan", CASES / "no-light-load-flow.dss")
    assert "finds no solution at light load" in done.out
    assert es_dss.load_plan("results").light_load.lowest_pu is None


@pytest.mark.long
@pytest.mark.parametrize("command", ["plan", "assess"])
@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("stiff-busbar", "The tap of Transformer.t sets bar to 1.065 times"),
        ("source-high", "The source, Vsource.source, is set to 1.06 p.u."),
        ("wrong-pt-ratio", "The regulator RegControl.r is at its last tap, 0.9, when voltages are"),
        ("wrong-pt-ratio", "PT ratio of 60 that does not fit its bus of 14,376 V"),
        ("generator-holds-voltage", "Generator.g is set to hold 1.06 p.u."),
    ],
)
@pytest.mark.few_cases(5)
def test_the_plain_cause_is_the_caveat_that_leads(case, cause, command, cli):
    options = ["--devices", "statcom"] if command == "plan" else []
    done = cli(command, CASES / f"{case}.dss", *options)
    assert cause in done.out.splitlines()[1]


def test_no_cause_is_named_where_there_is_none(ieee13, street):
    assert es_dss.assess(ieee13).causes == es_dss.assess(street, scenarios="daily").causes == []


@pytest.mark.long
def test_a_generator_that_holds_its_voltage_answers_a_design():
    feeder = es_dss.load_feeder(CASES / "generator-holds-voltage.dss")
    design = [es_dss.Statcom("g", 900, phases=3)]
    frozen, free = (es_dss.assess(feeder, design, controls=c).summary for c in (False, True))
    assert frozen["highest_pu"]["design"] < 1.05
    assert free["highest_pu"]["design"] == pytest.approx(1.06, abs=1e-4)
    made = es_dss.plan(feeder)
    assert made.within_limits == (span_pu(feeder.path, made.devices, ["g.1", "g.3"])[1] <= 1.05)


@pytest.mark.long
def test_a_control_that_hunts_is_part_of_the_verdict(cli, write):
    made = planned("hunting", devices="capacitor")
    assert made.within_limits == (not any("never settles" in text for text in made.warnings))
    if made.within_limits:  # plain OpenDSS raises if a control hunts
        assert span_pu(made.feeder, made.devices, ["c.1", "c.2", "c.3"])[0] >= 0.95
    single_phase = write("device,fixed_cost,cost_per_kva\ncapacitor,2000,20", "p.csv")
    tight = planned("hunting", prices=single_phase, max_cost=18_000)
    assert not tight.within_limits
    assert "never settles" in tight.reasons[0]
    assert "never settles" in es_dss.write_plan(tight, "p")[-1].read_text(encoding="utf-8")


def test_an_assumed_base_is_given_in_volts(other_feeder, cli):
    master = other_feeder("third_party/nando_lv28/Master.txt")
    for command, *more in (["assess"], ["flow"], ["optimize", "--springs=1"]):
        assert "1 p.u. is assumed to be 250 V" in cli(command, master, *more).out
    assert "assumed to be" not in cli("assess", "lv-pv").out


def test_a_day_of_yearly_shapes_points_to_the_year(write, cli):
    text = (CASES / "sag.dss").read_text()
    said = "one day of the feeder's yearly shapes"
    assert said in cli("assess", write(text.replace("daily=", "yearly=")), "--scenarios=daily").out
    assert said not in cli("assess", write(text), "--scenarios=daily").out


def test_assess_flags_a_starved_non_critical_load(write, cli):
    design = write("site,nclp,ves\nnorth6.2,0.7,0.6\n", "d.csv")
    command = "assess", "lv-pv", "--design", design, "--mode", "capacitive"
    assert "falls below 0.9 of its voltage at north6.2" in cli(*command).out
    assert "falls below" not in cli(*command, "--ncl-limit", 0.5).out
