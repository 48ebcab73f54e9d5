"""Voltage bases that the user gives, against the same lines in the files."""

from pathlib import Path

import pandas as pd
import plain_opendss as plain
import pytest

import es_dss

STREET = """\
New Circuit.street bus1=grid basekv=11 mvasc3=150 mvasc1=120
New Transformer.t buses=[grid lv] conns=[delta wye] kvs=[11 0.433] kvas=[200 200] xhl=4
New Line.l bus1=lv bus2=h r1=0.3 x1=0.1 r0=0.9 x0=0.3 c1=0 c0=0 length=0.1
New Load.h bus1=h kv=0.4 kw=30 vmaxpu=1.2
"""
BASES = "Set VoltageBases=[11 0.4]\nCalcVoltageBases\n"


@pytest.mark.parametrize("own", ["", BASES.replace("0.4", "0.433") + "Solve"])
@pytest.mark.parametrize("given", [[0.4, 11], "11,0.4", "[11 .4]"])
def test_they_are_as_if_the_files_set_them(write, own, given):
    ours = es_dss.load_feeder(write(STREET + own), voltage_bases=given)
    written = es_dss.load_feeder(write(STREET + BASES, "written.dss"))
    pd.testing.assert_frame_equal(es_dss.solve(ours).voltages, es_dss.solve(written).voltages)
    assert not ours.warnings and ours.digest != es_dss.load_feeder(ours.path).digest


def test_they_decide_a_plan_and_its_script_repeats_them(cli, write):
    master, options = write(STREET), ["--full", "--devices", "tap"]
    assert "Install nothing" in cli("plan", master, *options).out
    assert cli("plan", master, *options, "--voltage-bases", "11,0.4").status == 0
    assert es_dss.load_plan("results").devices == [es_dss.Tap("t", 1.05)]
    assert "--voltage-bases=11,0.4" in Path("results/report.html").read_text()
    assert cli("export", master, "--design", "results/plan.json", "--out", "again").status == 0
    for folder in ("results", "again"):
        plain.redirect(master, f"{folder}/design.dss")
        assert plain.magnitudes_pu()["lv.1"] == pytest.approx(0.433 / 0.4 / 1.05, abs=0.01)


@pytest.mark.parametrize("given", ["0,4", "11kV", "11000,400", "-1", ""])
def test_what_is_no_list_of_kv_is_refused(cli, given):
    done = cli("assess", "ieee13", f"--voltage-bases={given}")
    assert done.status == 2 and "--voltage-bases is" in done.err
