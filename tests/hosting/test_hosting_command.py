"""The hosting command: its files, its words and its refusals."""

import re
from pathlib import Path

import pandas as pd
import pytest

import es_dss
from es_dss.hosting import search
from es_dss.report.hosting_plots import distances


def test_the_files_and_the_words(cli, write):
    design = write("device,site,kva,phases\nstatcom,north6,60,3\n", "design.csv")
    outcome = cli("hosting", "lv-pv", "--scenarios", "daily", "--design", design, "--out", "room")
    assert outcome.status == 0
    table = pd.read_csv("room/hosting.csv")
    assert list(table.columns[:8]) == ["state", "place", "kw", "limit", "where", "hour", "x", "y"]
    base, after = (
        table[table.state == state].set_index("place").kw for state in ("base", "design")
    )
    assert base.index[-1] == "everyone"
    gained = (after - base > 0.01 * after).drop("everyone").sum()
    page = Path("room/report.html").read_text(encoding="utf-8")
    for words in (
        f"from {base[:-1].min():.3g} to {base[:-1].max():.3g} kW of new PV",
        f"Every one of 18 loads can add {base['everyone']:.3g} kW",
        f"raises the hosting capacity at {gained} places",
        "and the limit is an existing overvoltage at",
        "es-dss plan",
        "All 24 steps were solved exactly",
        "Protection, harmonics and flicker are not considered",
        "OpenDSS checked",
    ):
        assert words in outcome.out
        assert words in page


def test_the_check_takes_the_extremes_a_sample_and_everyone(ieee34):
    room = es_dss.hosting_capacity(ieee34)
    kw, checked = room.places.set_index("place").kw.drop("everyone"), room.checked
    chosen = checked.groupby("chosen_as").place.agg(list)
    assert (chosen["least"], chosen["largest"]) == ([kw.idxmin()], [kw.idxmax()])
    assert (len(chosen["sample"]), chosen["everyone"]) == (8, ["everyone"])
    assert (checked.outside_kw <= 1.02 * checked.within_kw + 0.02).all()
    assert list(es_dss.hosting_capacity(ieee34, seed=2).checked.place) != list(checked.place)


def test_a_screened_period_says_which_steps_were_exact(cli, monkeypatch):
    monkeypatch.setattr(search, "EVERY_STEP_WORK", 0)
    outcome = cli("hosting", "lv-pv", "--scenarios", "daily", "--places", "south*")
    everywhere = pd.read_csv("results/solved_steps.csv").query("places == 4")
    assert f"Of 24 steps, {len(everywhere)} were solved exactly for every place" in outcome.out


def test_a_line_without_a_rating_is_named(cli):
    assert "no rating in the files" in cli("hosting", "ieee13", "--kind", "load").out


def test_distances_follow_the_lines(write):
    feeder = es_dss.load_feeder(
        write(
            "New Circuit.c bus1=s basekv=11\nNew Line.a bus1=s bus2=a length=500 units=m\n"
            "New Line.b bus1=b bus2=a length=1 units=mi\nNew Line.c bus1=b bus2=c switch=yes\n"
            "New Load.c bus1=c kv=11\n"
        )
    )
    km, unit = distances(feeder)
    assert unit == "km"
    assert dict(zip(feeder.buses.names, km, strict=True)) == pytest.approx(
        {"s": 0, "a": 0.5, "b": 2.109344, "c": 2.109344}
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--places", "suth3"], "Did you mean south3"),
        (["--places", "north6.7"], "north6.1"),
        (["--shape", "hom", "--scenarios", "daily"], "Did you mean home"),
        (["--shape", "default"], "needs a time of day"),
        (["--kind", "lod"], "Did you mean load"),
        (["--max-change", "3"], "--max-change"),
        (["--max-loading", "0"], "--max-loading"),
    ],
)
def test_bad_input(cli, options, words):
    outcome = cli("hosting", "lv-pv", *options)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not Path("results/hosting.csv").exists()


def test_a_list_of_places_is_not_overwritten(cli, write):
    path = write("site\nsouth3\n", "results/hosting.csv")
    assert cli("hosting", "lv-pv", "--places", path).status == 2
    assert path.read_text() == "site\nsouth3\n"


def test_ctrl_c_stops_cleanly(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "bracket", interrupted)
    outcome = cli("hosting", "lv-pv")
    assert (outcome.status, outcome.err.strip()) == (130, "Stopped. Nothing was written.")
    assert not Path("results/hosting.csv").exists()


CHARGER = (Path(__file__).parents[1] / "cases" / "shape-in-kw.dss").read_text()
CHARGING = "--kind", "load", "--scenarios", "daily", "--shape", "charger"


def test_a_shape_that_peaks_far_from_1_gives_the_kw_at_its_peak(cli, write):
    done = cli("hosting", write(CHARGER), *CHARGING)
    assert "can take 2.74 kW" in done.out
    assert "at most by 7.4: at that peak they are 20.3 kW" in done.out
    assert "peaks at 7.4, far from 1" in done.err


@pytest.mark.first_case
@pytest.mark.parametrize("period", ["daily", "yearly"])
def test_the_steps_meet_the_points_of_the_shape(period, write):
    """It is on for a quarter of an hour at the evening peak, between two hourly steps."""
    mult = [0.2] * 76 + [1] + [0.2] * 19
    text = f"{CHARGER}New Loadshape.short npts=96 minterval=15 mult={mult}\n"
    feeder = es_dss.load_feeder(write(text))
    for scenarios in (period, es_dss.load_scenarios(feeder, period)):
        room = es_dss.hosting_capacity(feeder, kind="load", scenarios=scenarios, shape="short")
        assert room.places.kw[0] == pytest.approx(20.3, rel=0.01)
        assert room.places.hour[0] == 19.25


def test_an_overload_is_blamed_only_for_the_places_that_it_limits(cli, other_feeder):
    said = cli("hosting", other_feeder("official/IEEETestCases/123Bus/IEEE123Master.dss")).out
    assert "with 5 overloads, and the limit is an existing overload at 1 of 131 places." in said
    assert "plan --full" not in said  # those lines have no rating, so it would order nothing


def test_one_figure_is_no_range(cli):
    said = cli("hosting", "ieee13", "--kind", "load").out
    assert re.search(r"At 0.48 kV, 1 place: [\d.]+ kW\.\n", said)
    assert not re.search(r"from (\S+) to \1 ", said)


def test_it_says_that_a_spring_s_load_is_taken_to_be_always_on(cli, write):
    same = "hosting", "lv-pv", "--places", "north5", "--design"
    assert (
        "Do not count on the springs' gain"
        in cli(*same, write("site,nclp,ves\nnorth5.1,0.5,0.4", "a.csv")).out
    )
    assert "always on" not in cli(*same, write("device,site,kva\nstatcom,north5.1,2", "b.csv")).out
