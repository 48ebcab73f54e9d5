"""The envelope, and scenarios that move the source's voltage."""

import plain_opendss as plain
import pytest
from opendssdirect import dss
from two_bus_day import BASES, CASES, FEEDER

import es_dss
from es_dss.model.conditions import Scaled

CORNERS = {"saved": (1, 1, 0), "peak": (1.05, 0, -0.01), "light": (0.3, 1, 0.01)}
HEADER = "name,weight,load,generation,source\n"


def test_each_corner_is_opendss_with_the_same_edits(street):
    envelope = es_dss.load_scenarios(street, "envelope")
    lowest_pu = es_dss.assess(street, scenarios=envelope).steps["lowest_pu"]
    for k, (name, (load, generation, source)) in enumerate(CORNERS.items()):
        plain.redirect(street.path)
        dss.Vsources.First()
        plain.run(f"vsource.source.pu={dss.Vsources.PU() + source}", f"set loadmult={load}")
        plain.run(f"batchedit pvsystem..* irradiance={generation}", "set tolerance=1e-10", "solve")
        flow = es_dss.solve(envelope.feeders[name])
        assert plain.error_pu(flow, plain.voltages()) < 1e-6
        v_pu = flow.voltages["v_pu"][street.voltages.take(street.monitored).names]
        assert lowest_pu[k] == pytest.approx(v_pu.min(), abs=1e-6)


@pytest.mark.parametrize(
    ("case", "status", "span_pu"),
    [
        ("fixed-loads", "fixed", (0.96373, 1.06443)),
        ("fixed-loads", "exempt", (0.96373, 1.06443)),
        ("pv-as-negative-load", "", (0.97178, 1.06953)),
    ],
)
def test_the_corners_show_an_overvoltage_that_loadmult_hides(case, status, span_pu, write):
    master = write((CASES / f"{case}.dss").read_text().replace("=fixed", f"={status}"))
    steps = es_dss.assess(es_dss.load_feeder(master), scenarios="envelope").steps
    assert (steps["lowest_pu"].min(), steps["highest_pu"].max()) == pytest.approx(span_pu, abs=1e-5)


def written_out(load, generation):
    """Every way to write a load or a generator, with its power multiplied in the files."""
    elements = [
        f"Load.fixed kw={300 * load} kvar={90 * load} status=fixed",
        f"Load.exempt xfkva={400 * load} pf=0.9 status=exempt",
        f"Load.motor kw={200 * load} kvar=70 model=6 status=fixed",
        "Load.bank kw=0 kvar=-150 status=fixed",
        f"Load.roof kw={-500 * generation} kvar={60 * generation}",
        f"Load.barn kw={-200 * generation} pf=1 status=fixed",
        f"Generator.hydro kw={400 * generation} kvar={100 * generation} status=fixed",
        f"Generator.mill kw={100 * generation} kvar=40 model=4 status=fixed",
        f"Generator.pump kw={-250 * load} kvar={-50 * load}",
    ]
    lines = "".join(f"New {element} bus1=c kv=12.47\n" for element in elements)
    return f"{FEEDER}BatchEdit Load..* enabled=no\n{lines}Set LoadMult=0.8 GenMult=1.1{BASES}"


def test_the_envelope_scales_each_element_by_whether_it_draws_or_gives(write):
    corners = es_dss.load_scenarios(es_dss.load_feeder(write(written_out(1, 1))), "envelope")
    for name, load, generation, source_pu in ("peak", 1.05, 0, -0.01), ("light", 0.3, 1, 0.01):
        plain.settled(write(written_out(load, generation), "own.dss"))
        source = f"Vsource.source.pu={dss.Vsources.PU() + source_pu}"
        theirs = plain.settled(write(f"{written_out(load, generation)}\n{source}", "own.dss"))
        assert plain.error_pu(es_dss.solve(corners.feeders[name]), theirs) < 1e-6


def test_a_file_keeps_to_loadmult_and_names_what_that_misses(write):
    feeder = es_dss.load_feeder(write(written_out(1, 1)))
    with pytest.warns(es_dss.FeederWarning, match="applies to Load.fixed, Load.exempt, .* 3 more"):
        scenarios = es_dss.load_scenarios(feeder, write(f"{HEADER}a,1,0.5,2,", "s.csv"))
    theirs = plain.settled(write(f"{written_out(1, 1)}\nSet LoadMult=0.4 GenMult=2.2", "own.dss"))
    assert plain.error_pu(es_dss.solve(scenarios.feeders["a"]), theirs) < 1e-6


def test_a_fixed_generator_that_holds_its_voltage_keeps_its_kvar_limits(write):
    def master(status):
        held = "model=3 vpu=0.995 maxkvar=2000 minkvar=-2000"
        text = f"{FEEDER}New Generator.g bus1=c kv=12.47 kw=300 {held} status={status}{BASES}"
        return es_dss.load_feeder(write(text, f"{status}.dss"))

    fixed, variable = (
        es_dss.assess(master(status), scenarios="envelope").steps["lowest_pu"].to_numpy()
        for status in ("fixed", "variable")
    )
    assert fixed == pytest.approx(variable, abs=1e-6)


def test_a_spring_and_its_script_follow_a_site_that_exports_at_light_load(write):
    text = (CASES / "pv-as-negative-load.dss").read_text().replace("kw=-15", "kw=-6")
    feeder, design = es_dss.load_feeder(write(text)), [es_dss.Spring("end.1", 0.5, 0.3)]
    envelope = es_dss.load_scenarios(feeder, "envelope")
    assert envelope.table.loc["light", ["load_kw", "generation_kw"]].tolist() == [3, 6]
    assert es_dss.verify(feeder, design, scenarios=envelope).max_error_pu < 1e-6
    assert "this script is within" in es_dss.export(feeder, design, live=True, scenarios=envelope)


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    [
        "hosting lv-pv",
        "optimize lv-pv --springs 2",
        "plan lv-pv --devices spring,statcom",
        "verify ieee13",
        "export ieee13 --design d.csv",
    ],
)
def test_every_command_takes_it(cli, write, command):
    write("device,site,nclp,ves,value\nspring,675.1,0.5,0.2,\ntap,xfm1,,,0.975", "d.csv")
    done = cli(*command.split(), "--scenarios", "envelope")
    assert (done.status, "Warning" in done.err) == (0, False)


def test_a_snapshots_plan_recommends_it(cli):
    assert "--scenarios envelope" in cli("plan", "lv-pv", "--devices", "statcom").out


def test_a_source_enters_a_studys_key_only_if_it_moves(street, write):
    rows = write(f"{HEADER}a,1,1,0,\nb,1,1,0,-0\nc,1,1,0,-1%", "s.csv")
    keys = [each.condition.key for each in es_dss.load_scenarios(street, rows).feeders.values()]
    assert keys[:2] == ["Scaled(load=1.0, generation=0.0)"] * 2
    assert keys[2] == Scaled(1.0, 0.0, -0.01).key != keys[0]


def test_a_source_of_the_figures_is_still_only_a_note(street, write):
    with pytest.warns(es_dss.FeederWarning, match="the column source is not read"):
        found = es_dss.load_scenarios(street, write(f"{HEADER}a,1,1,0,survey of 2024", "s.csv"))
    assert found.feeders["a"].condition == Scaled(1, 0, as_loadmult=True)


@pytest.mark.parametrize(("cell", "said"), [("1.03", "is the change"), ("high", "Give a number")])
def test_a_wrong_source_is_named_with_its_row(street, write, cell, said):
    with pytest.raises(es_dss.InputError, match=f"row 3: .*{said}"):
        es_dss.load_scenarios(street, write(f"{HEADER}a,1,1,0,0.01\nb,1,1,0,{cell}", "s.csv"))
