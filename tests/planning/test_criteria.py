"""The quantities that the criteria bound, against plain OpenDSS; and the bounds themselves."""

import numpy as np
import plain_opendss as plain
import pytest
from opendssdirect import dss
from small_feeders import CASES

import es_dss
from es_dss.planning.criteria import Limits
from es_dss.planning.quantities import state_of
from es_dss.planning.record import PlanSettings
from es_dss.reading.changes import with_changes


@pytest.fixture(scope="module")
def ieee13():
    return es_dss.load_feeder("ieee13")


def measured(saved, design=(), **terms):
    """The limits, and their levels with a design's changes made."""
    limits = Limits(saved, saved.monitored, PlanSettings(**{"full": True} | terms))
    feeder = with_changes(saved, design)[0]
    state = state_of(feeder, feeder.state.network, feeder.state.opendss_volts[:, None])
    return limits, limits.levels(limits.row_levels(limits.meter(feeder).phasors(state)))[:, 0]


def by_name(limits, levels):
    return {limits.in_words(k): level / limits.scale[k] for k, level in enumerate(levels)}


def test_the_quantities_of_ieee13(ieee13):
    ours, volts = by_name(*measured(ieee13)), plain.settled(ieee13.path)
    assert ours["undervoltage at 611.3"] == pytest.approx(plain.magnitudes_pu()["611.3"])
    across = abs(volts["646.2"] - volts["646.3"]) / 4160
    assert ours["overvoltage across Load.646bc"] == pytest.approx(across)
    loading = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
    assert ours["loading of Line.632_670"] == pytest.approx(loading["Line.632_670"])
    dss.Circuit.SetActiveBus("671")
    _, positive, negative = dss.Bus.SeqVoltages()
    assert ours["unbalance at 671"] == pytest.approx(100 * negative / positive, rel=1e-4)
    dss.Transformers.Name("regulator_a")
    dss.Transformers.Wdg(2)
    tap = ours["upper taps in reserve at RegControl.a"]
    assert tap == pytest.approx(dss.Transformers.Tap() / 0.00625)


def test_a_half_winding_counts_until_its_transformer_is_replaced(write):
    text = (CASES / "house-transformer.dss").read_text()
    leg = "New Load.leg phases=1 bus1=h2.2 kv=0.12 kw=4\nSet V"
    feeder = es_dss.load_feeder(write(text.replace("Set V", leg)))
    plain.settled(feeder.path)
    dss.Circuit.SetActiveElement("transformer.pole")
    amps, name = (
        max(dss.CktElement.CurrentsMagAng()[::2]),
        "loading of a half-winding of Transformer.pole",
    )
    assert by_name(*measured(feeder))[name] == pytest.approx(100 * amps * 0.12 / (1.1 * 25 / 2))
    assert by_name(*measured(feeder, [es_dss.Transformer("pole", 26)]))[name] == 0


def bounds(feeder, **terms):
    """Of the period, and of a case that is only to be left no worse: each a limit's two bounds."""
    limits, levels = measured(feeder, **terms)
    aims, floors = (
        [by_name(limits, own) for own in both] for both in limits.bounds(np.array([levels] * 2), 1)
    )
    values = by_name(limits, levels)
    return values, *(
        {name: (aim[name], floor[name]) for name in aim}
        for aim, floor in zip(aims, floors, strict=True)
    )


def test_a_violation_is_to_be_resolved_in_the_period_and_held_elsewhere(ieee13):
    values, period, other = bounds(ieee13)
    was = values[high := "overvoltage at rg60.1"]
    assert was > 1.05
    assert period[high] == pytest.approx((1.05, was + 0.001))
    assert other[high] == pytest.approx((was + 0.001, was + 0.001))
    assert period["undervoltage at 611.3"] == other["undervoltage at 611.3"] == (0.95, 0.95)


def test_what_a_line_without_a_rating_may_carry(ieee13):
    values, period, _ = bounds(ieee13)
    assert period[name := "loading of Line.rg60_632"][0] == pytest.approx(1.1 * values[name])
    assert period["loading of Line.684_652"][0] == pytest.approx(110)
    assert bounds(ieee13, max_loading=200)[1][name][0] == 200
    rated = es_dss.load_feeder(CASES / "rated-400.dss")
    assert bounds(rated)[1]["loading of Line.a"][0] == 100


def test_unbalance_and_reserve_are_asked_for_only_as_far_as_they_were_there(ieee13):
    values, period, _ = bounds(ieee13, max_unbalance=1, reserve_taps=30)
    assert period[name := "unbalance at 671"][0] == pytest.approx(values[name] + 0.1)
    assert np.floor(period[tap := "upper taps in reserve at RegControl.a"][0]) == round(values[tap])
    _, period, _ = bounds(ieee13, max_unbalance=5)
    assert (period[name][0], np.floor(period[tap][0])) == (pytest.approx(5), 1.1 / 0.00625 - 2)


def test_without_full_the_band_is_the_aim_and_an_overload_is_held():
    values, period, _ = bounds(es_dss.load_feeder(CASES / "rated-400.dss"), full=False)
    assert {name.split()[0] for name in values} == {"undervoltage", "overvoltage", "loading"}
    assert period["undervoltage at works.1"] == (0.95, -np.inf)
    assert period[name := "loading of Line.a"] == pytest.approx([values[name] + 1] * 2)
