"""A feeder whose snapshot has no solution, because its loads peak at different times."""

import pandas as pd
import plain_opendss as plain
import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu, ours_pu

import es_dss

HEAVY = "kv=12.47 pf=0.95 vminpu=0 vlowpu=0"
# Four loads of 3 MW take turns.
TURNS = "".join(
    f"New LoadShape.t{k} npts=4 interval=6 mult={[int(k == turn) for turn in range(4)]}\n"
    f"New Load.t{k} bus1=c kw=3000 {HEAVY} daily=t{k}\n"
    for k in range(4)
)
CAPACITOR = """\
New Capacitor.k bus1=c kv=12.47 kvar=600
New CapControl.k capacitor=k element=line.l2 terminal=2 type=voltage ptratio=60 on=108 off=123
"""
SPRING = [es_dss.Spring("n48.1", 0.3, 0.2)]


@pytest.fixture
def feeder(write):
    with pytest.warns(es_dss.FeederWarning, match="snapshot of master.dss has no solution"):
        return es_dss.load_feeder(write(FEEDER + TURNS + CAPACITOR + BASES + "Solve\n"))


def test_a_street_of_meters_in_kw_has_its_day(cli):
    done = cli("assess", CASES / "peaks-at-different-times.dss", "--scenarios", "daily")
    assert (done.status, done.err) == (0, "")
    steps = pd.read_csv("results/steps.csv")
    span_pu = steps["lowest_pu"].min(), steps["highest_pu"].max()
    assert span_pu == pytest.approx((0.90466, 1.0301), abs=1e-5)


@pytest.mark.parametrize("period", ["daily", "yearly"])
def test_a_period_is_opendss_own(feeder, period):
    found = es_dss.assess(feeder, scenarios=period)
    assert_same_steps(found, extremes_pu(feeder.path, mode=period))
    assert not any("collapsed" in note or "gives up" in note for note in found.notes)


def test_a_design_with_a_change_has_its_script(feeder, write):
    design = [es_dss.Spring("c.1", 0.3, 0.2), es_dss.CapacitorOff("k")]
    found = es_dss.assess(feeder, design, scenarios="daily", controls=True)
    script = write(es_dss.export(feeder, design, live=True, scenarios="daily"), "design.dss")
    theirs_pu = extremes_pu(feeder.path, first=[f'redirect "{script}"'])
    assert ours_pu(found) == pytest.approx(theirs_pu, abs=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        es_dss.solve,
        es_dss.verify,
        es_dss.assess,
        es_dss.plan,
        es_dss.hosting_capacity,
        es_dss.plot_feeder,
        lambda feeder: feeder.sites,
        lambda feeder: es_dss.verify(feeder, SPRING),
        lambda feeder: es_dss.export(feeder, SPRING),
        lambda feeder: es_dss.export(feeder, SPRING, live=True),
        lambda feeder: es_dss.load_scenarios(feeder, "envelope"),
        lambda feeder: es_dss.PlacementProblem(feeder, 1),
    ],
)
def test_what_needs_the_snapshot_says_that_it_has_no_solution(call, street_of_meters):
    with pytest.raises(es_dss.ConvergenceError, match=r"worst at node n48.*This is the snapshot"):
        call(street_of_meters)


@pytest.fixture(scope="module")
def street_of_meters():
    return es_dss.load_feeder(CASES / "peaks-at-different-times.dss")


def test_readings_need_neither_shapes_nor_a_snapshot(cli, write):
    def master(kw):
        load = f"New Load.works bus1=c kw={kw} {HEAVY}"
        return write(FEEDER.replace("daily=ld", "") + load + BASES, f"{kw}.dss")

    readings = write("time,works (kW)\n2024-06-03 19:00,900\n2024-06-03 20:00,2000\n", "m.csv")
    with pytest.raises(es_dss.ConvergenceError, match="for_scenarios=True"):
        es_dss.load_feeder(master(20_000))
    assert cli("assess", master(20_000), "--scenarios", readings).status == 0
    found = es_dss.assess(
        es_dss.load_feeder(master(20_000), for_scenarios=True), scenarios=readings
    )
    plain.settled(master(2000))
    assert ours_pu(found).min() == pytest.approx(min(plain.magnitudes_pu().values()), abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(
    "command",
    ["plan --band-pu 0.85 1.05", "hosting", "optimize --springs 1", "verify"],
)
def test_every_command_takes_its_day(cli, feeder, command):
    name, *options = command.split()
    done = cli(name, feeder.path, "--scenarios", "daily", *options)
    assert done.status == 0, done.err


def test_a_design_for_its_day_is_exported_without_the_snapshots_script(cli, write):
    design, master = write("site,nclp,ves\nn1.2,0.5,0.3", "d.csv"), "peaks-at-different-times.dss"
    done = cli("export", CASES / master, "--design", design, "--scenarios", "daily")
    assert "Wrote design.dss to" in done.out and "There is no springs.dss" in done.out
    assert cli("export", CASES / master, "--design", design).status == 3
