"""CktModel=Positive, under which OpenDSS reports three times the power that it solves with."""

import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE, KINDS

import es_dss
from es_dss.powerflow.measures import Meter

CASE = (CASES / "positive-sequence.dss").read_text()
MACHINES = (
    "New PVSystem.p phases=1 bus1=b kv=6.35 kva=300 pmpp=250 pf=0.9\n"
    "New Storage.s phases=1 bus1=b kv=6.35 kwrated=90 kva=90 kwhrated=900 state=discharging\n"
    "New Capacitor.c phases=1 bus1=b kv=6.35 kvar=100\n"
)
FEEDERS = {
    "voltage holder": CASE,
    "holder at its limit": CASE.replace("maxkvar=1000", "maxkvar=-600"),
    "machines": CASE + MACHINES,
    "set late": CASE.replace("Set CktModel=Positive\n", "") + "Set CktModel=Positive\n",
    "three phases": CORE + KINDS["voltage_holding_generator"] + "Set CktModel=Pos\n" + BASES,
    "converted": CORE + KINDS["wye_wye"] + BASES + "Solve\nMakePosSeq\n" + BASES,
}


def test_a_voltage_holder_is_frozen_at_its_own_power():
    with pytest.warns(es_dss.FeederWarning, match="one phase stands for three"):
        feeder = es_dss.load_feeder(CASES / "positive-sequence.dss")
    assert es_dss.solve(feeder).voltages.loc["b.1", "v_pu"] == pytest.approx(0.99987, abs=1e-5)
    assert feeder.sites.loc["b.1", "kw"] == pytest.approx(500)


@pytest.mark.parametrize("kind", FEEDERS)
def test_voltages_losses_check_and_export(kind, write):
    master = write(FEEDERS[kind])
    feeder = es_dss.load_feeder(master)
    base, meter = es_dss.solve(feeder), Meter(feeder, feeder.monitored)
    assert plain.error_pu(base, plain.settled(master)) < 1e-6
    losses_kw = plain.dss.Circuit.Losses()[0] / 1000
    assert meter.losses_kw(base.volts) == pytest.approx(losses_kw, rel=1e-5)

    springs = plain.some_springs(feeder)
    flow, check = es_dss.solve(feeder, springs), es_dss.verify(feeder, springs, modes="capacitive")
    assert check.max_error_pu < 1e-6
    assert check.states[1].losses_kw == pytest.approx(meter.losses_kw(flow.volts), rel=1e-5)
    plain.redirect(master, write(es_dss.export(feeder, springs), "springs.dss"))
    assert plain.error_pu(flow, plain.voltages()) < 1e-6
