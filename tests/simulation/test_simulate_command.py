"""es-dss simulate: its files, and what it says."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import es_dss
from es_dss.report.simulation_files import simulation_file_names
from es_dss.simulation.stepping import Run

CASES = Path(__file__).parents[1] / "cases" / "heaters"
COLUMNS = "state,sample,lowest_pu,highest_pu,hours_outside,pu_hours_outside,heater_kwh,unmet_kwh"


def test_one_sample_claims_no_interval(cli):
    files = (f"--{name}={CASES / name}.csv" for name in ("heaters", "draws"))
    done = cli("simulate", "lv-pv", *files, "--design", CASES / "timers.csv", "--samples", 9)
    assert done.status == 0 and "--samples is ignored" in done.err
    assert Path("results/samples.csv").read_text().startswith(f"{COLUMNS},stored_kwh,series_kva")
    first, caveat = done.out.splitlines()[:2]
    assert "falls by 61%, for 2,700. It goes from 0.423 to 0.163 p.u.-hours" in first
    assert "chance may explain" in caveat and "are assumed" not in done.out
    assert "rebound peak is 54.9 kW, against 18.8 with thermostats, typically at 10:05" in done.out
    assert "The devices cost 2,700" in done.out


@pytest.mark.long
def test_each_kind_is_placed_and_its_design_gives_the_same_figures_again(cli, write):
    heaters = write("site\nnorth4.1\nnorth5.1\nnorth6.2\nsouth1.1", "h.csv")
    same = "simulate", "lv-pv", "--heaters", heaters, "--samples", 12, "--droop-dead-band-pu", 0.01
    done = cli(*same, "--place", 2)
    assert {path.name for path in Path("results").glob("[!.]*")} == set(simulation_file_names(True))
    options = pd.read_csv("results/options.csv").set_index("device")
    assert options["pu_hours_outside"][1:].is_monotonic_increasing and len(options) == 5
    assert "south1.1" not in " ".join(options["sites"][1:])
    assert f"2 springs do best at {options['sites']['spring'].replace(' ', ', ')}" in done.out
    for name, kind in (("design", options.index[1]), ("design_spring", "spring")):
        again = cli(*same[:-2], "--design", f"results/{name}.csv", "--out", name)
        figures = pd.read_csv(f"{name}/samples.csv").query("state == 'design'")["pu_hours_outside"]
        assert figures.mean() == pytest.approx(options["pu_hours_outside"][kind], rel=1e-9)
        assert "Warning" not in again.err
    assert cli(*same, "--place", 1, "--device", "timer").status == 0
    assert not Path("results/design_spring.csv").exists()


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("timer,south1.1,3-4,", "the difference in the voltage violation is within the noise"),
        ("timer,north6.2,18-21,", "Worse: on lv-pv with 1 timer, the p.u.-hours rise by"),
        ("back_to_back,north4.1,,1", "the voltage violation falls by"),
    ],
)
def test_it_says_whether_a_difference_is_noise(cli, write, row, said):
    design = write(f"device,site,value,kva\n{row}", "d.csv")
    assert said in cli("simulate", "lv-pv", "--design", design, "--samples", 6).out
    assert said in Path("results/report.html").read_text(encoding="utf-8")


def test_an_overload_and_a_cold_shower_are_not_hidden(cli, write):
    heaters = write("name,site,count,litres\n<b>flat</b>,north6.2,4,60", "h.csv")
    design = write("device,site,value\ntimer,north6.2,18-19", "d.csv")
    given = "--heaters", heaters, "--design", design, "--samples", 4, "--grow-load", 1.3
    done = cli("simulate", "lv-pv", *given)
    assert "Warning: a line or transformer reaches" in done.out
    assert "Warning: at the heater <b>flat</b>" in done.out
    assert "<b>flat" not in Path("results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("option", ["--heaters", "--draws"])
def test_an_input_is_never_overwritten(cli, option):
    shutil.copyfile(CASES / f"{option[2:]}.csv", "samples.csv")
    done = cli("simulate", "lv-pv", option, "samples.csv", "--out", ".")
    assert done.status == 2 and "would overwrite" in done.err


def test_ctrl_c_in_a_search_writes_nothing(cli, monkeypatch):
    steps = Run.steps

    def interrupted(run):
        if run.n > run.model.samples:
            raise KeyboardInterrupt
        return steps(run)

    monkeypatch.setattr(Run, "steps", interrupted)
    done = cli("simulate", "lv-pv", "--place", 2)
    assert done.status == 130 and "Nothing was written" in done.err
    assert not Path("results").exists()


def test_the_plots_show_the_percentiles_and_the_tank(street, day):
    class Logger(es_dss.HeaterControl):
        def update(self, now, outcome):
            if now.step == 228:
                self.lowest_pu, self.tank_c = now.v_pu.min(axis=1), outcome.tank_c[0, 11]

    sites = list(street.sites.index)
    run = es_dss.simulate(
        street, scenarios=day, samples=41, control=(log := Logger()), monitor=sites
    )
    hour, median = es_dss.plot_voltage_bands(run).lines[2].get_xydata()[228]
    assert (hour, median) == pytest.approx((19 + 1 / 24, np.median(log.lowest_pu)), abs=3e-4)
    assert es_dss.plot_tank(run, "North6b").lines[1].get_ydata()[228] == log.tank_c
    plt.close("all")
