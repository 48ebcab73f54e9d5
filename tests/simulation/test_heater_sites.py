"""Heaters across a house's two legs, and at loads that only readings give any power."""

from pathlib import Path

import pandas as pd
import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases" / "heaters"
LEG = "new load.{} bus1=home.{} phases=1 kv=0.12 kw=2 pf=1 daily=flat vminpu=0.8\n"
ACROSS = "new load.range bus1=home.1.2 phases=1 kv=0.24 kw=4 pf=1 daily=flat vminpu=0.8\n"


def house(write, loads):
    return es_dss.load_feeder(write(f'redirect "{CASES}/two-legs.dss"\ndisable load.home\n{loads}'))


def test_a_heater_across_two_legs_is_that_of_a_house_of_240_volts(write):
    given = {"heaters": CASES / "heater-across-legs.csv", "draws": CASES / "one-tank-draws.csv"}
    design = [es_dss.Spring("home.1.2", 1, 0.4)]
    ours = es_dss.simulate(es_dss.load_feeder(CASES / "two-legs.dss"), design, **given).samples
    theirs = es_dss.simulate(house(write, ACROSS), design, **given).samples
    assert (ours["lowest_pu"][0], ours["highest_pu"][0]) == pytest.approx((0.98263, 0.99756), 1e-4)
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("loads", "sites"),
    [
        ("enable load.home", ["home.1.2"]),
        (LEG.format("a", 1) + LEG.format("b", 2), ["home.1.2"]),
        (LEG.format("a", 1) + LEG.format("b", 2) + ACROSS, ["home.1.2"]),
        ("".join(map(LEG.format, "abcd", "1122")), ["home.1.2", "home.1.2"]),
        (LEG.format("a", 2), ["home.2"]),
    ],
)
def test_a_house_on_two_legs_is_assumed_to_have_one_heater(write, loads, sites):
    run = es_dss.simulate(house(write, loads), samples=1)
    assert run.base.model.heaters.site.tolist() == sites
    assert ("two legs" in run.notes[0]) == (sites != ["home.2"])


@pytest.mark.parametrize("heaters", [CASES / "one-heater.csv", None])
def test_a_load_of_0_kw_that_has_readings_is_a_site(write, heaters):
    master, design = CASES / "house-at-0-kw.dss", [es_dss.Timer("h", "1-5")]
    same = {"heaters": heaters, "scenarios": CASES / "house-at-0-kw.csv", "samples": 2}
    loaded = es_dss.load_feeder(write(master.read_text().replace("kw=0", "kw=3")))
    ours, theirs = (
        es_dss.simulate(f, design, **same) for f in (es_dss.load_feeder(master), loaded)
    )
    pd.testing.assert_frame_equal(ours.samples, theirs.samples, atol=1e-6)
