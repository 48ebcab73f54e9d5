"""The envelope, and scenarios that move the source's voltage."""

import plain_opendss as plain
import pytest
from opendssdirect import dss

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
    assert found.feeders["a"].condition == Scaled(1, 0)


@pytest.mark.parametrize(("cell", "said"), [("1.03", "is the change"), ("high", "Give a number")])
def test_a_wrong_source_is_named_with_its_row(street, write, cell, said):
    with pytest.raises(es_dss.InputError, match=f"row 3: .*{said}"):
        es_dss.load_scenarios(street, write(f"{HEADER}a,1,1,0,0.01\nb,1,1,0,{cell}", "s.csv"))
