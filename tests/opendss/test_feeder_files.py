"""A feeder gives the same result however its files were saved, or a clear error."""

import subprocess
import sys

import numpy as np
import pytest
from small_feeders import BASES, CORE, KINDS, SMALL

import es_dss
from es_dss.opendss.script import reader as script

SHAPE = (
    "New LoadShape.day npts=4 interval=6 mult=[0.2 1.6 0.4 0.3]\n"
    "BatchEdit Load..* daily=day yearly=day\n"
)
REGULATED = CORE + KINDS["regulator"] + SHAPE + "! Zürich’s feeder\n" + BASES


def voltages(master):
    return es_dss.solve(es_dss.load_feeder(master)).voltages


@pytest.fixture
def clean(write):
    return voltages(write(REGULATED + "Solve\n", "clean/master.dss"))


@pytest.mark.first_case
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, write):
    text = (
        REGULATED
        + "New Load.é bus1=a.2 phases=1 kv=7.2 kw=9\nNew Line.x bus1=b bus2=Café linecode=wire\n"
    )
    plain, saved = (
        es_dss.load_feeder(master)
        for master in (
            write(text, "plain.dss"),
            write(text.replace("\n", newline), "saved.dss", encoding),
        )
    )
    assert saved.digest == plain.digest
    assert es_dss.solve(saved).voltages.equals(es_dss.solve(plain).voltages)
    assert "café.1" in saved.nodes


@pytest.mark.parametrize(
    "tail",
    [
        "",
        "Set mode=daily number=2 stepsize=6h\nSolve\n",
        "Solve\nSolve mode=yearly number=8760\n",
        "Solve\nSet controlmode=time\nSolve mode=faultstudy\n",
        "Solve\nShow Voltages LN\nPlot Profile\nExport Voltages out.csv\n"
        "Save circuit dir=saved\nsho pow\n",
        "Set tracecontrol=yes DemandInterval=yes recorder=yes log=yes\n"
        "RegControl.reg.debug=yes\nSolve\n",
        "LoadShape.day.action=dblsave\nEdit LoadShape.day act=sngsave\n",
        "/* a block\nNew Load.x bus1=b kw=5000\n*/\n// a remark\n   \n\x1a",
        "Set DataPath=C:\\Users\\someone\\feeder\nCD D:\\old\nSet Editor=notepad\nSolve\n",
        "New Monitor.m element=Line.one terminal=1\n"
        "New EnergyMeter.e element=Line.one\nSolve\nInterpolate\n",
    ],
)
def test_what_follows_the_circuit_changes_nothing_and_writes_nothing(
    tail, clean, write, tmp_path, monkeypatch
):
    master = write(REGULATED + tail, "feeder/master.dss")
    monkeypatch.chdir(master.parent)
    before = set(tmp_path.rglob("*"))
    assert np.allclose(voltages(master), clean, rtol=1e-8, atol=1e-6)
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("tail", "warning"),
    [
        ("BusCoords missing.csv\n", r"line \d+: skipped the coordinates"),
        ("New Monitor.m element=Line.gone\n~ mode=1\nSolve\n", "skipped Monitor.m"),
        ("New EnergyMeter.e element=Line.one 1 colour=red\n", "skipped EnergyMeter.e"),
        ("DOScmd echo hello > hello.txt\n", "skipped a shell command"),
    ],
)
def test_harmless_faults_are_skipped_with_a_warning(tail, warning, clean, write):
    with pytest.warns(es_dss.FeederWarning, match=warning):
        assert np.allclose(voltages(write(REGULATED + tail)), clean, rtol=1e-8, atol=1e-6)


def test_includes_as_written_on_windows(clean, write):
    folder = "Mein Netz (größer) [2] o'k/"
    write(CORE, folder + "Parts/Core.DSS", "utf-16")
    write("Redirect ..\\REGULATOR\n", folder + "Parts/more parts.txt")
    write(KINDS["regulator"], folder + "regulator.dss")
    write("0.2\r\n1.6\r\n0.4\r\n0.3\r\n", folder + "Data/Day.csv", "utf-8-sig")
    master = write(
        "Redirect parts\\core.dss\nredir (.\\PARTS\\More Parts.txt) ! why\n"
        "New LoadShape.day npts=4 interval=6 mult=(file=data\\day.CSV)\n"
        'New LoadShape.same npts=4 interval=6 csv="data/DAY.csv"\n' + BASES,
        folder + "master.dss",
    )
    assert voltages(master).equals(clean)


def test_compile_moves_the_folder_and_redirect_does_not(clean, write):
    write(CORE, "sub/core.dss")
    write(KINDS["regulator"] + BASES, "sub/rest.dss")
    assert voltages(write("Compile sub/core.dss\nRedirect rest.dss\n")).equals(clean)
    with pytest.raises(es_dss.InputError, match="line 2: cannot find the file 'rest.dss'"):  # noqa: RUF043
        voltages(write("Redirect sub/core.dss\nRedirect rest.dss\n"))


def test_a_missing_include_is_not_taken_from_the_working_folder(write, tmp_path, monkeypatch):
    write(SMALL, "core.dss")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(es_dss.InputError, match="cannot find"):
        voltages(write("Redirect core.dss\n", "sub/master.dss"))


def test_a_read_only_folder(clean, write):
    master = write(REGULATED + "Solve\nExport Voltages\n", "locked/master.dss")
    master.parent.chmod(0o555)
    try:
        assert voltages(master).equals(clean)
    finally:
        master.parent.chmod(0o755)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CORE + "Redirect gone.dss\n", r"master.dss, line 8: cannot find the file 'gone.dss'"),
        (
            CORE + "Redirect MASTER.dss\n",
            r"line 8: circular include: master.dss -> (master|MASTER).dss\. ",
        ),
        (CORE + "New Load.x bus1=b kwatts=5\n", r"line 8: .*kwatts"),
        (CORE + "New Lode.x bus1=b\n", r"line 8: .*Lode"),
        (CORE + "Sovle\n", "line 8: 'Sovle' is not an OpenDSS command"),
        (CORE + "New Line.x bus1=b bus2=c linecode=none2\n", r"line 8: .*none2"),
        (CORE + "New LoadShape.s npts=2 mult=(file=gone.csv)\n", "line 8: cannot find"),
        (
            CORE + "New Generator.g bus1=b\n~ userm=evil.so\n",
            "line 9: Generator.g needs the native",
        ),
        (CORE + "New Storage.s bus1=b\nStorage.s.dynadll=x\n", "line 9: .* needs the native"),
        (CORE + "var @c=generator\nNew @c.g bus1=b usermodel=x\n", "needs the native"),
        (CORE + "New PVSystem.p bus1=b\nBatchEdit PVSystem..* usermodel=x\n", "needs the native"),
        (CORE + "New CapControl.c\n~ Vbus=b x.dll\n", "CapControl"),
        ("", "defines no circuit"),
        ("New Line.x bus1=a bus2=b\n", "line 1"),
        (CORE + "Disable Vsource.source\n", "has no source"),
        (CORE + "Vsource.source.frequency=50\n", "no source that gives any voltage"),
        ("\0\1\2\0\0\3\4\5" * 99, "not a text file|not an OpenDSS command"),
    ],
)
def test_bad_files_are_named_with_line_and_cause(text, message, write):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.load_feeder(write(text))


def test_mutual_includes(write):
    write("Redirect master.dss\n", "other.dss")
    with pytest.raises(es_dss.InputError, match=r"other.dss, line 1: circular"):
        es_dss.load_feeder(write("Redirect other.dss\n"))


@pytest.mark.long
def test_include_limits(write):
    for depth in range(script.MAX_INCLUDE_DEPTH + 2):
        write(f"Redirect deep{depth + 1}.dss\n", f"deep{depth}.dss")
    with pytest.raises(es_dss.InputError, match="deeper than the limit of 64"):
        es_dss.load_feeder(write("Redirect deep0.dss\n"))
    for depth in range(30):
        write(f"Redirect wide{depth + 1}.dss\n" * 2, f"wide{depth}.dss")
    write("", "wide30.dss")
    with pytest.raises(es_dss.InputError, match=r"limit of .* includes"):
        es_dss.load_feeder(write("Redirect wide0.dss\n"))


def test_files_that_change_after_loading_are_noticed(write):
    feeder = es_dss.load_feeder(write(SMALL))
    write(SMALL.replace("kw=400", "kw=401"))
    with pytest.raises(es_dss.InputError, match="has changed since it was loaded"):
        es_dss.verify(feeder)


@pytest.mark.long
def test_the_callers_process_is_left_alone(write, tmp_path):
    """A script with no __main__ guard, its own circuit, and an engine that dies under it."""
    program = write(
        "import os, opendssdirect as dss, es_dss\n"
        "from es_dss.opendss import client\n"
        "dss.Text.Command('new circuit.mine')\n"
        "folder = os.getcwd()\n"
        "es_dss.load_feeder('ieee13')\n"
        "client.start().process.kill()\n"
        "es_dss.verify(es_dss.load_feeder('ieee13'))\n"
        "assert (dss.Circuit.Name(), os.getcwd()) == ('mine', folder)\n"
        "assert dss.Basic.AllowChangeDir()\n"
        "print('survived')\n",
        "program.py",
    )
    done = subprocess.run([sys.executable, program], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("survived\n", "")


def test_a_name_given_twice_is_refused_in_a_large_feeder_too(write):
    loads = "".join(f"New Load.n{k} bus1=b kv=12.47 kw=0.1\n" for k in range(1200))
    assert len(es_dss.load_feeder(write(CORE + loads)).injectors.names) == 3604
    with pytest.raises(es_dss.InputError, match=r"line 1208: .*Duplicate"):
        es_dss.load_feeder(write(CORE + loads + "new load.N1100 bus1=a\n"))


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "shift_jis"])
def test_comments_in_another_code_page_change_nothing(encoding, write):
    remarks = f"! {'сеть, шина и фидер. ' * 30}\n"
    assert es_dss.load_feeder(write(remarks + CORE, encoding=encoding)).sites.equals(
        es_dss.load_feeder(write(CORE, "plain.dss")).sites
    )
