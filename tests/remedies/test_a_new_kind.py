"""A kind of shunt that the product has never heard of. The kernel needs no line for it."""

from dataclasses import dataclass

import plain_opendss as plain
import pytest
from small_feeders import SMALL

import es_dss
from es_dss.checking.laws import SHUNT_LAWS
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import KernelLaw
from es_dss.remedies.registry import REMEDIES
from es_dss.remedies.shunt import Shunt, ShuntKind, ShuntPart


@dataclass(frozen=True)
class Reactor(Shunt):
    pass


class ReactorKind(ShuntKind):
    name = noun = "reactor"
    explanation = "A reactor lowers its voltage."
    marker, row, law = "v", Reactor, KernelLaw.SUSCEPTANCE
    placeholders = (Price(name, 100, 1),)

    def slot_values(self, device):
        return -1000 * device.kva / device.phases, 0.0

    def drawn_var(self, size, setting, v_pu, droop):
        return -size * v_pu**2

    def part(self, size, base_volts, volts, kvar):
        return ShuntPart("reactor", base_volts, -size / 1000)


@pytest.fixture
def feeder(monkeypatch, write):
    monkeypatch.setitem(REMEDIES, "reactor", ReactorKind())
    return es_dss.load_feeder(write(SMALL.replace("pu=1.02", "pu=1.075")))


def test_it_is_planned_checked_written_and_read(feeder, monkeypatch):
    monkeypatch.setitem(SHUNT_LAWS, "reactor", lambda v, *_: (v**2, 0))
    made = es_dss.plan(feeder)
    assert made.within_limits
    assert {type(device) for device in made.devices} == {Reactor}

    def highest_pu(share):
        plain.settled(feeder.path)
        for k, device in enumerate(made.devices):
            where = f"bus1={device.site} phases=1 kv={12.47 / 3**0.5}"
            plain.run(f"new reactor.r{k} {where} kvar={share * device.kva}", "solve")
        return max(v for node, v in plain.magnitudes_pu().items() if not node.startswith("src"))

    assert highest_pu(1) <= 1.05 < highest_pu(0.99)
    page = es_dss.write_plan(made, "plan")[-1].read_text(encoding="utf-8")
    assert "Reactors alone" in page
    assert ReactorKind.explanation in page
    assert es_dss.read_design("plan/design.csv") == es_dss.load_plan("plan").devices == made.devices


def test_the_check_does_not_pass_a_kind_whose_law_it_lacks(feeder):
    with pytest.raises(es_dss.CrossCheckError, match="no law for a reactor"):
        es_dss.verify(feeder, [Reactor("b.1", 100)])


def test_a_kind_that_is_not_registered_is_an_error(ieee13):
    with pytest.raises(es_dss.InputError, match="A design is a list of these"):
        es_dss.solve(ieee13, [Reactor("675.1", 100)])
