"""Every run is compared with OpenDSS's own machines, and that can fail."""

from dataclasses import replace

import numpy as np
import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu

import es_dss
from es_dss.checking.steps import check_extremes, check_steps
from es_dss.model.design import Operation
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.own_models import check_own_steps, with_own_steps
from es_dss.remedies.layout import lay_out
from es_dss.report.check_words import check_lines

# Enough nodes and steps that OpenDSS does not step the network through them.
LONG = (
    f"New LoadShape.y npts=8760 interval=1 mult={[0.4, 0.9, 0.6, 0.5, 0.7] * 1752}\n"
    "Load.b.yearly=y\n"
    + "".join(f"New Line.s{k} bus1=b bus2=s{k} length=0.01\n" for k in range(40))
)
PV = "New PVSystem.p bus1=c kv=12.47 pmpp=1000 kva=1000 kvar=-400 wattpriority=yes daily=sun "
BATTERY = "New Storage.s bus1=c kv=12.47 kwrated=300 kva=300 kwhrated=9000 kw=200 kvar=100"


def with_less_output(series):
    """As if the last machine had been metered a tenth too low."""
    scale = series.powers.scale.copy()
    scale[series.machines[-1, 0] :] *= 0.9
    return replace(series, powers=replace(series.powers, scale=scale))


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("text", "mode"), [(PV, "daily"), (BATTERY, "daily"), (LONG + PV, "yearly")], ids=range(3)
)
def test_a_wrong_output_passes_the_forced_check_and_fails_this_one(text, mode, write):
    feeder = es_dss.load_feeder(write(FEEDER + text + BASES))
    wrong = with_less_output(es_dss.load_scenarios(feeder, mode).series)
    forced = check_steps(TimeSeriesSolver(feeder, wrong), lay_out(feeder, []), Operation(), [10])
    assert forced.max_error_pu < 1e-6
    if mode == "yearly":
        assert not len(wrong.seen_pu)
        wrong = with_own_steps(feeder, replace(wrong, own=None))
    with pytest.raises(es_dss.CrossCheckError, match="its own PV, storage and generator models"):
        check_own_steps(TimeSeriesSolver(feeder, wrong))


def test_every_step_is_compared_whatever_is_monitored():
    feeder = es_dss.load_feeder(CASES / "two-inverters.dss")
    found = es_dss.assess(feeder, scenarios="daily", monitor="c")
    assert found.evidence.every_step_pu < 1e-6 and found.evidence.own_models_pu < 1e-6
    wrong = TimeSeriesSolver(feeder, with_less_output(found.scenarios.series))
    with pytest.raises(es_dss.CrossCheckError, match="lowest or highest voltage"):
        check_extremes(wrong, found.base.results)


@pytest.mark.long
@pytest.mark.parametrize(
    "more",
    [
        "",
        "%cutin=80 %cutout=20",
        "\nNew PriceShape.p npts=4 interval=6 price=[10 90 10 90]\nSet PriceCurve=p\n"
        "New Generator.g bus1=c kv=12.47 kw=500 dispmode=price dispvalue=50",
    ],
    ids=["plain", "hysteresis", "price"],
)
@pytest.mark.few_cases(1)
def test_a_long_run_is_checked_at_a_few_steps(more, write):
    master = write(FEEDER + LONG + PV + more + BASES)
    found = es_dss.assess(es_dss.load_feeder(master), scenarios="yearly", monitor="c")
    evidence = found.evidence
    assert evidence.every_step_pu is None and evidence.own_models_pu < 1e-6
    assert 8 <= len(evidence.own_hours) <= 12
    assert len(set(np.mod(evidence.own_hours, 24))) >= 6
    assert "no output forced" in check_lines(found)[-1]
    assert_same_steps(found, extremes_pu(master, 3600, 8760, "yearly", buses="c"))
