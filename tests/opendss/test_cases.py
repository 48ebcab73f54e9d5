"""Scripts that are easy to misread, against OpenDSS left alone with the same files."""

import contextlib
import warnings
from pathlib import Path

import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss

CASES = Path(__file__).parents[1] / "cases"
DAY = "New LoadShape.s npts=2 interval=12 mult=[0.3 1.4]\nBatchEdit Load..* daily=s\n"
TIE = "New Line.tie bus1=src bus2=b linecode=wire\nNew Fuse.f line.tie ratedcurrent=900\n"


def warnings_of(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call(*arguments)
    return value, "\n".join(str(warning.message) for warning in caught)


def day_of(master, **options):
    feeder = es_dss.load_feeder(master)
    return [
        es_dss.solve(f) for f in es_dss.load_scenarios(feeder, steps=24, **options).feeders.values()
    ]


@pytest.mark.parametrize(
    ("case", "node", "v_pu"),
    [
        ("reset-by-mode.dss", "b.2", 0.93965),
        ("clock.dss", "b.2", 0.97258),
        ("two-variables.dss", "b.2", 0.91625),
        ("file-in-variable/master.dss", "b.2", 0.93356),
    ],
)
def test_snapshots(case, node, v_pu):
    flow = es_dss.solve(es_dss.load_feeder(CASES / case))
    assert flow.voltages.loc[node, "v_pu"] == pytest.approx(v_pu, abs=6e-6)
    plain.compile_copy(CASES / case)
    plain.run("set tolerance=1e-10 maxiterations=99", "solve")
    assert plain.error_pu(flow, plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "mode", "day", "lowest_pu", "highest_pu"),
    [
        ("open-tie.dss", "daily", 1, 0.93965, None),
        ("price-dispatch.dss", "daily", 1, None, 1.01514),
        ("actual-shape.dss", "daily", 1, 0.99759, 1.03402),
        ("edge-shape.dss", "daily", 1, 0.94552, 1.00754),
        ("yearly-and-daily.dss", "yearly", 3, 0.96200, 1.02944),
    ],
)
def test_days(case, mode, day, lowest_pu, highest_pu):
    flows = day_of(CASES / case, day=day)
    v_pu = [value for flow in flows for value in flow.voltages["v_pu"]]
    assert min(v_pu) == pytest.approx(lowest_pu or min(v_pu), abs=6e-6)
    assert max(v_pu) == pytest.approx(highest_pu or max(v_pu), abs=6e-6)
    plain.compile_copy(CASES / case)
    for flow, theirs in zip(flows, plain.steps(mode, 3600, 24, 24 * day - 24), strict=True):
        assert plain.error_pu(flow, theirs) < 1e-6
    assert es_dss.verify(flows[18].feeder, plain.some_springs(flows[18].feeder)).max_error_pu < 1e-6


def test_a_day_starts_from_the_taps_that_the_files_solve_leaves(write):
    text = CORE + KINDS["regulator"] + "RegControl.reg.band=6\n" + DAY + BASES
    ends = []
    for tail in (
        "",
        "Set LoadMult=2.5\nSolve\nSet LoadMult=1\nSolve\n",
        "Set LoadMult=1.2\nSolve\n",
    ):
        flows = day_of(master := write(text + tail))
        plain.compile_copy(master)
        for flow, theirs in zip(flows, plain.steps("daily", 3600, 24), strict=True):
            assert plain.error_pu(flow, theirs) < 1e-6
        ends.append(flows[0].voltages.loc["s.1", "v_pu"])
    assert abs(ends[0] - ends[1]) > 0.005


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("taps-from-a-day.dss", ["line 9: skipped the run in daily mode", "RegControl.r"]),
        ("drained-battery.dss", ["line 12: skipped the run", "Storage.b"]),
        ("open-tie.dss", ["line 13: the files end in daily mode", "line.tie"]),
        ("missing-folder/master.dss", ["line 7: there is no folder C:", "loads.dss was read"]),
    ],
)
def test_where_we_part_from_opendss_we_say_so(case, words):
    said = warnings_of(es_dss.load_feeder, CASES / case)[1].lower()
    assert all(word.lower() in said for word in words), said


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ("Capacity\n", "line 10: skipped the command capacity"),
        ("Show Voltages\n~ kw=5\n", "line 11: this edits Load.b"),
        ("Solve\nTotals\nvar @x=@result\n", "line 12: @result lacks"),
        ("Solve\nOpen Load.a1 1\n", "line 11: load.a1 is open"),
        ("Solve mode=m2 number=1\n", "the load multiplier"),
        ("New Fault.f bus1=b.1 r=900\nSolve mode=faultstudy\n", "line 11: skipped the run"),
        ("Set mode=daily\nAllocateLoads\n", "line 11: the loads are allocated in a snapshot"),
        ("Set controlmode=time\n" + KINDS["regulator"], "line 10: the controls are timed"),
        (
            KINDS["regulator"] + "Set maxiterations=2\nSolve\nSet controlmode=off\n",
            "line 15: OpenDSS gives up",
        ),
    ],
)
def test_commands_that_are_not_followed_name_their_line(tail, words, write):
    assert words in warnings_of(es_dss.load_feeder, write(CORE + BASES + tail))[1]


def test_a_run_that_can_leave_nothing_behind_gets_no_warning(write):
    assert not es_dss.load_feeder(
        write(CORE + DAY + BASES + "Solve mode=daily\nShow Powers\n")
    ).warnings


def test_setting_the_days_mode_recloses_a_fuse_as_in_opendss_and_says_so(write):
    master = write(CORE + TIE + DAY + BASES + "Open Line.tie 1\n")
    flows, said = warnings_of(day_of, master)
    assert "puts line.tie back in its normal state" in said.lower()
    plain.compile_copy(master)
    assert plain.error_pu(flows[0], next(plain.steps("daily", 3600, 1))) < 1e-6


def test_an_empty_shape_is_named():
    flows, said = warnings_of(day_of, CASES / "shape-without-npts/master.dss")
    assert "LoadShape.s holds no data" in said
    assert flows[0].voltages.round(6).equals(flows[12].voltages.round(6))


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("stale-save/master.dss", r"line 12: out/Master.dss is written by Save \(.*line 11\)"),
        ("late-50hz.dss", "line 5: this sets 50 Hz too late.*above 'New Circuit'"),
        ("loads-disabled.dss", "loads of .* are disabled"),
        ("timestamps/master.dss", r"line 3: .*m\.csv, line 2: the cell '00:00'"),
    ],
)
def test_refusals_name_the_cause(case, message):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.load_feeder(CASES / case)


@pytest.mark.parametrize(
    ("writer", "name", "reader"),
    [
        ("Save Load file=more.dss", "more.dss", "Redirect MORE.dss"),
        ("Save circuit", "small/master.dss", "Compile small\\master.dss"),
        ("Distribute kw=100", "DistGenerators.dss", "Redirect DistGenerators.dss"),
        ("Export Loads m.csv", "m.csv", "New LoadShape.t npts=1 mult=(file=m.csv)"),
        ("New LoadShape.s npts=1 mult=[1] action=dblsave", "s_P.dbl", "~ dblfile=s_P.dbl"),
    ],
)
def test_no_file_is_read_that_a_skipped_command_would_replace(writer, name, reader, write):
    write("1\n", name)
    with pytest.raises(es_dss.InputError, match=r"line 11: .* is written by .*line 10"):
        es_dss.load_feeder(write(f"{CORE}{BASES}{writer}\n{reader}\n"))


def test_includes_are_read_beside_a_link(write, tmp_path):
    write(CORE + "Redirect more.dss\n" + BASES, "library/master.dss")
    write("Load.a1.kw=100\n", "library/more.dss")
    write("Load.a1.kw=700\n", "study/more.dss")
    with contextlib.suppress(OSError):
        (link := tmp_path / "study" / "master.dss").symlink_to(tmp_path / "library" / "master.dss")
    if not link.is_symlink():  # Wine reports success, and makes none
        pytest.skip("this account cannot make symbolic links")
    feeder = es_dss.load_feeder(link)
    assert feeder.sites.loc["a.1", "kw"] == pytest.approx(700)
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(link)) < 1e-6


def test_next_moves_the_clock(write):
    text = (CASES / "clock.dss").read_text().replace("hour=12", "hour=7 stepsize=2h\nNext")
    v_pu = es_dss.solve(es_dss.load_feeder(write(text))).voltages["v_pu"]
    assert v_pu["b.2"] == pytest.approx(0.97258, abs=6e-6)


def test_dump_selects_its_element(write):
    master = write(CORE + BASES + "Dump Load.a1\n~ kw=50\n")
    plain.compile_copy(master)
    plain.run("set tolerance=1e-10", "solve")
    assert plain.error_pu(es_dss.solve(es_dss.load_feeder(master)), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    [
        "Show Y", "Show Losses", "Show Isolated", "Export Y", "Export Meters", "Save circuit",
        "Dump", "Sample", "Summary", "Totals", "RelCalc", "Interpolate", "Rotate 30", "Quit",
        "Set bus=b\nZscRefresh\nZsc", "Distribute kw=900", "CalcIncMatrix", "CloseDI",
        "Set DemandInterval=yes TraceControl=yes", "Set AutoBusList=[a]",
    ],
)  # fmt: skip
def test_what_we_skip_in_silence_changes_no_voltage_in_opendss(command, write):
    meter = "New EnergyMeter.m line.one\nNew Fuse.f line.one ratedcurrent=900\n"
    text = f"{CORE}{KINDS['regulator']}{meter}{BASES}Solve\n{command}\n"
    feeder = es_dss.load_feeder(master := write(text, "feeder/master.dss"))
    assert not feeder.warnings
    plain.compile_copy(master)
    plain.run("set tolerance=1e-10", "solve")
    assert plain.error_pu(es_dss.solve(feeder), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize(
    "ending",
    [
        "Solve mode=daily number=5",
        "Solve mode=yearly number=30",
        "Solve mode=duty number=9 stepsize=1h",
        "Solve mode=peakday",
        "Solve mode=m2 number=1",
        "Solve mode=ld1",
        "Solve mode=time stepsize=4h number=3",
        "Solve mode=direct",
        "Solve\nSolve mode=faultstudy",
        "Solve\nSolve mode=harmonics",
        "Solve\nSolve mode=dynamics number=3",
        "Set hour=2\nSolve",
    ],
)
def test_an_export_holds_after_a_master_that_ends_in_any_mode(ending, write):
    parts = (
        KINDS["regulator"]
        + KINDS["switched_capacitor"]
        + TIE
        + DAY
        + (
            "New Storage.s bus1=b kv=12.47 kwrated=300 kva=300 kwhrated=500 state=discharging\n"
            "New Storage.t bus1=a kv=12.47 kwrated=200 kva=200 %stored=40 chargetrigger=0.1\n"
            "New PVSystem.pv bus1=s kv=12.47 kva=500 pmpp=400 irradiance=0.25 %cutin=15 daily=s\n"
            "New Generator.g bus1=s kv=12.47 kw=90 usefuel=yes fuelkwh=200\nSet LDCurve=s\n"
        )
    )
    if "faultstudy" in ending or "dynamics" in ending:  # where inverters crash OpenDSS
        parts = KINDS["regulator"] + "New Fault.f bus1=b.1 r=200\n"
    master = write(
        CORE + parts + BASES + "Set maxcontroliter=99\n" + ending + "\n", "feeder/master.dss"
    )
    feeder = es_dss.load_feeder(master)
    springs = plain.some_springs(feeder)
    script = write(es_dss.export(feeder, springs), "springs.dss")
    plain.compile_copy(master)
    plain.run(f'redirect "{script}"')
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6


def test_the_export_of_a_drained_battery(write):
    feeder = es_dss.load_feeder(CASES / "drained-battery.dss")
    springs = plain.some_springs(feeder)
    script = write(es_dss.export(feeder, springs), "springs.dss")
    plain.compile_copy(feeder.path)
    plain.run(f'redirect "{script}"')
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6


def test_too_many_nodes_are_refused_before_any_matrix_is_built(write):
    loads = "".join(f"New Load.n{k} phases=40 bus1=n{k}\n" for k in range(25_001))
    with pytest.raises(es_dss.InputError, match=r"line 25010: .*limit of 1,000,000 nodes"):
        es_dss.load_feeder(write(CORE + loads + BASES))


def test_too_many_lines_are_refused_before_they_are_run(write):
    write("~\n" * 10_000_000, "long.dss")
    with pytest.raises(es_dss.InputError, match=r"long\.dss takes .* limit of 10,000,000 lines"):
        es_dss.load_feeder(write(CORE + "Redirect long.dss\n"))
