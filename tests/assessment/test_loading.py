"""Whatever has a rating is held to it."""

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from small_feeders import CASES

import es_dss


def test_a_smaller_winding_has_a_rating_of_its_own():
    (row,) = es_dss.assess(es_dss.load_feeder(CASES / "tertiary.dss")).loading.itertuples()
    plain.settled(CASES / "tertiary.dss")
    dss.Circuit.SetActiveElement("transformer.t")
    amps, normal = np.abs(np.array(dss.CktElement.Currents()).view(complex)[8:11]), 2200 / 4.16
    assert row.normal_amps == pytest.approx(normal / 3**0.5)
    assert row.peak_percent == pytest.approx(100 * amps.max() / row.normal_amps)
    assert row.peak_percent > 180


def test_a_series_reactor_counts_only_if_the_files_rate_it(write, cli):
    done = cli("assess", CASES / "series-reactor.dss")
    assert "1 series reactor is over the normal rating, at worst Reactor.r with 191%" in done.out
    unrated = write((CASES / "series-reactor.dss").read_text().replace("normamps=100", ""))
    assert es_dss.assess(es_dss.load_feeder(unrated)).loading.empty


def test_overloads_are_counted_from_the_limit_given(cli):
    done = cli("plan", CASES / "sag.dss", "--max-loading", 70, "--devices", "statcom")
    assert "1 line is over 70% of the normal rating" in done.out
    made = es_dss.load_plan("results")
    assert (made.before.elements_over, made.after.elements_over) == (1, 1)
