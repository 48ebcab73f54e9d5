import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss import PlacementProblem, Spring

CLEAN = "name,weight,load,generation\nnight,2,0.2,0\nnoon,1,0,1.1\nevening,1,1,0\n"
HOURLY = (
    "npts=24 interval=1 mult=["
    + " ".join(f"{0.6 + 0.5 * np.sin(k / 3.5):.3f}" for k in range(24))
    + "]"
)
DAYS = {
    "regulator_and_battery": (
        KINDS["regulator"] + f"New LoadShape.s {HOURLY}\nBatchEdit Load..* daily=s\n"
        "New Storage.s bus1=b kv=12.47 kwrated=300 kva=300 kwhrated=1500 state=discharging\n",
        "daily",
        3600,
    ),
    "statuses": (
        KINDS["multiplier_and_status"] + f"New LoadShape.s {HOURLY}\nBatchEdit Load..* daily=s\n",
        "daily",
        3600,
    ),
    "statuses_yearly": (
        KINDS["multiplier_and_status"] + f"New LoadShape.s {HOURLY}\nBatchEdit Load..* yearly=s\n",
        "yearly",
        3600,
    ),
    "duty": (
        KINDS["multiplier_and_status"] + "New LoadShape.s npts=5 minterval=30 mult=[1 .5 0 .7 .2]\n"
        "BatchEdit Load..* duty=s\n",
        "duty",
        1800,
    ),
    "actual_and_reactive": (
        "New LoadShape.kw npts=3 interval=8 mult=[100 500 300] useactual=yes\nLoad.a1.daily=kw\n"
        "New LoadShape.pq npts=3 interval=8 mult=[1 .4 .7] qmult=[.2 1 0]\nLoad.b.daily=pq\n"
        "New Load.pf bus1=a.2 phases=1 kv=7.2 kw=50 pf=0.8 daily=kw\n",
        "daily",
        3600,
    ),
    "uneven_hours": (
        "New LoadShape.s npts=4 interval=0 hour=[0 5 11 20] mult=[.3 .5 1 .6]\nLoad.b.daily=s\n",
        "daily",
        3600,
    ),
    "source_and_generator": (
        f"New LoadShape.s {HOURLY}\nNew Generator.g bus1=b kv=12.47 kw=900 daily=s\n"
        "New LoadShape.v npts=2 interval=12 mult=[1 1.03]\nVsource.source.daily=v\n",
        "daily",
        3600,
    ),
    "inverter_control": (
        KINDS["inverter_control"] + f"New LoadShape.s {HOURLY}\nPVSystem.pv.daily=s\n",
        "daily",
        3600,
    ),
    "switched_capacitor": (
        KINDS["switched_capacitor"]
        + f"CapControl.c.on=119 off=122\nNew LoadShape.s {HOURLY}\nBatchEdit Load..* daily=s\n",
        "daily",
        3600,
    ),
}


@pytest.mark.first_case
@pytest.mark.parametrize("kind", DAYS)
def test_our_day_is_opendss_own_simulation(kind, write):
    text, mode, step_s = DAYS[kind]
    master = write(CORE + text + BASES)
    feeder = es_dss.load_feeder(master)
    scenarios = es_dss.load_scenarios(feeder, steps=5)
    every = es_dss.load_scenarios(feeder, steps=1440).feeders.values()
    assert len(every) == 86400 / step_s
    plain.redirect(master)
    plain.run(
        f"set mode={mode} stepsize={step_s} number=1 tolerance=1e-8 "
        "maxiterations=99 maxcontroliter=99"
    )
    for step in every:
        plain.run("solve")
        assert plain.error_pu(es_dss.solve(step), plain.voltages()) < 1e-6
    result = es_dss.optimize(
        PlacementProblem(feeder, 2, scenarios=scenarios), "paper-ga", generations=3
    )
    assert result.check.max_error_pu < 1e-6


def test_the_user_picks_the_day_of_a_year(write):
    year = "New LoadShape.y npts=3 interval=24 mult=[0.2 0.9 0.5]\nBatchEdit Load..* yearly=y\n"
    feeder = es_dss.load_feeder(write(CORE + year + BASES))
    loads = [
        es_dss.load_scenarios(feeder, day=day, steps=24).table["load_kw"].iloc[-1]
        for day in (1, 2, 3)
    ]
    assert loads == pytest.approx([380, 1710, 950])
    with pytest.raises(es_dss.InputError, match="no day 4"):
        es_dss.load_scenarios(feeder, day=4)


def test_reduction_keeps_the_extremes_and_the_mean(street):
    few, whole = (es_dss.load_scenarios(street, steps=steps) for steps in (6, 24))
    assert (len(few.feeders), sum(few.weights)) == (6, pytest.approx(1))

    def extremes(scenarios):
        v_pu = [es_dss.solve(feeder).voltages["v_pu"] for feeder in scenarios.feeders.values()]
        return np.min(v_pu), np.max(v_pu), *scenarios.table[["load_kw", "generation_kw"]].max()

    assert extremes(few) == pytest.approx(extremes(whole))
    assert extremes(few)[0] < 0.95 < 1.05 < extremes(few)[1]
    means = [PlacementProblem(street, 1, scenarios=each).base_objective for each in (few, whole)]
    assert means[0] == pytest.approx(means[1], rel=0.1)


def test_multipliers_settle_the_controls_in_each(write):
    text = (
        CORE
        + KINDS["regulator"]
        + KINDS["generators"]
        + "New PVSystem.pv bus1=s kv=12.47 kva=900 pmpp=800\n"
        + BASES
    )
    scenarios = es_dss.load_scenarios(es_dss.load_feeder(write(text)), write(CLEAN, "s.csv"))
    assert scenarios.weights == (0.5, 0.25, 0.25)
    for feeder, (load, generation) in zip(
        scenarios.feeders.values(), [(0.2, 0), (0, 1.1), (1, 0)], strict=True
    ):
        edits = (
            f"Set LoadMult={load} GenMult={0.8 * generation}\nPVSystem.pv.irradiance={generation}\n"
        )
        assert (
            plain.error_pu(es_dss.solve(feeder), plain.settled(write(text + edits, "own.dss")))
            < 1e-6
        )


def test_objective_is_the_weighted_mean_and_constraints_hold_in_each(street, write):
    scenarios = es_dss.load_scenarios(street, write(CLEAN, "s.csv"))
    problem = PlacementProblem(street, 3, max_kvar=2, scenarios=scenarios)
    result = es_dss.optimize(problem)
    droop = [state for state in result.states if state.state == "droop"]
    assert result.objective == pytest.approx(
        np.dot([s.deviation_pu for s in droop], scenarios.weights), abs=1e-9
    )
    assert max(state.total_kvar for state in result.check.states) == pytest.approx(2, rel=1e-4)
    assert min(state.lowest_ncl_voltage_ratio for state in result.check.states) >= 0.9
    idle = es_dss.solve(scenarios.feeders["noon"], result.springs, "droop").springs
    assert (idle[["kvar", "ncl_kw"]] == 0).all(axis=None)


def test_droop_follows_its_own_voltage(street):
    scenarios, spring = es_dss.load_scenarios(street), [Spring("north5.1", 0.7, 0.4)]
    droop = es_dss.Droop(reference_pu=1.01, slope=2)
    signs = set()
    for feeder in scenarios.feeders.values():
        row = es_dss.solve(feeder, spring, "droop", droop=droop).springs.iloc[0]
        assert np.sign(row["kvar"]) * row["ves"] == pytest.approx(
            2 * (row["v_pu"] - 1.01), abs=1e-7
        )
        signs.add(np.sign(row["kvar"]))
    assert signs == {-1, 1}


def test_the_whole_day_and_the_shunt_comparison(street, write):
    scenarios = es_dss.load_scenarios(street, steps=4)
    result = es_dss.optimize(PlacementProblem(street, 3, scenarios=scenarios))
    day, monitored = result.day, street.voltages.take(street.monitored).names
    assert day.hours == list(range(1, 25))

    forgone = 0
    for k, step in enumerate(es_dss.load_scenarios(street, steps=24).feeders.values()):
        flow, bypass = (es_dss.solve(step, result.springs, mode) for mode in ("droop", "bypass"))
        assert day.courses["droop"].lowest_pu[k] == pytest.approx(
            flow.voltages["v_pu"][monitored].min(), abs=1e-7
        )
        forgone += (bypass.springs["ncl_kw"] - flow.springs["ncl_kw"]).sum()
    assert sum(day.ncl_kwh_forgone.values()) == pytest.approx(forgone, rel=1e-5)

    plain.redirect(street.path)
    for k, (site, kvar) in enumerate(day.kvar.items()):
        plain.run(f"new load.q{k} bus1={site} phases=1 kv=0.23 kw=0 kvar={kvar[18]} vminpu=0.6")
    plain.run("set mode=daily stepsize=1h number=19 tolerance=1e-10 maxiterations=99", "solve")
    lowest = min(abs(plain.voltages()[node]) for node in monitored if not node.startswith("grid"))
    assert day.courses["shunt"].lowest_pu[18] == pytest.approx(
        lowest / (400 / np.sqrt(3)), abs=1e-7
    )


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffMy scenarios;;;\r\n;;;\r\nName;WEIGHT;Load;Generation\r\nnight;2;0,2;0\r\n\r\n"
        "noon;1;0;1,1\r\nevening;1;1;0\r\n",
        "Scenario\tLoad mult\tGen mult\tWeight\nnight\t20%\t0\t50%\n"
        "noon\t0\t110%\t25%\nevening\t1\t0\t25%\n",
    ],
)
def test_scenario_files_as_excel_saves_them(text, street, write):
    clean, saved = (es_dss.load_scenarios(street, write(t, "s.csv")).table for t in (CLEAN, text))
    assert saved.equals(clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("night,2", "night,-2"), "row 2: weight is -2"),
        (CLEAN.replace("0.2", "20"), "row 2: load is 20.*% sign"),
        (CLEAN.replace("noon,1", "noon,-1"), "row 3: weight is -1"),
        (CLEAN.replace("0.2", ""), "row 2: the cell for 'load' is empty"),
        (CLEAN.replace("0.2", "nan"), "row 2: 'load' is 'nan'"),
        (CLEAN + "Total,4,1.2,1.1\n", "row 5 looks like a row of totals"),
        (CLEAN.replace("evening", "noon"), "row 4: the name 'noon' is taken"),
        ("name,weight,load\na,1,1\n", "row 1: no column 'generation'"),
        ("name,weight,load,generation\na,0,1,1\n", "no scenario with a weight above 0"),
    ],
)
def test_bad_scenario_files(text, message, street, write):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.load_scenarios(street, write(text, "s.csv"))


def test_a_constraint_that_breaks_between_the_kept_steps_joins_them(street):
    problem = PlacementProblem(
        street, 3, max_kvar=2, scenarios=es_dss.load_scenarios(street, steps=1)
    )
    result = es_dss.optimize(problem)
    assert result.scenarios.added_steps
    assert sorted(result.scenarios.weights.values())[-2:] == [0, 1]
    for step in es_dss.load_scenarios(street, steps=24).feeders.values():
        for point in (result, *result.runners_up):
            springs = es_dss.solve(step, point.springs, "droop").springs
            assert springs["kvar"].abs().sum() <= 2 + 1e-5
            assert springs["ncl_voltage_ratio"].min() >= 0.9 - 1e-5
    assert len(es_dss.write_results(problem, result, "out")) == 7
