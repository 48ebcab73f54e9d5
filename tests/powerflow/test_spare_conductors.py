"""Conductors that no source or load is on."""

import plain_opendss as plain
import pytest
from small_feeders import BASES, CASES, CORE, KINDS

import es_dss
from es_dss import Spring

MODES = ("bypass", "capacitive", "inductive", "droop")
LATERAL = (
    CORE
    + KINDS["regulator"]
    + "New Line.tap phases=1 bus1=b.{0} bus2=t.{0} r1=0.2 x1=0.4\n"
    + "New Load.u phases=1 bus1=u.{0} kv=7.2 kw=300 pf=0.9\n"
)
SPARES = {
    "switch": "New Line.s bus1=t.{0} bus2=u.{0} switch=y\n",
    "stiff switch": "New Line.s bus1=t bus2=u switch=y r1=1e-4 r0=1e-4 x1=0 x0=0\n",
    "two switches": "New Line.s bus1=t bus2=m switch=y\nNew Line.z bus1=m bus2=u switch=y\n",
    "short line": "New Line.s bus1=t bus2=u linecode=wire length=0.01 units=m\n",
    "long line": "New Line.s bus1=t bus2=u linecode=wire length=2 units=km\n",
}


def test_floating_conductor(write):
    master = CASES / "floating-conductor.dss"
    with pytest.warns(es_dss.FeederWarning, match=r"left out: b\.3, c\.3"):
        feeder = es_dss.load_feeder(master)
    flow, springs = es_dss.solve(feeder), [Spring("c.2", 0.5, 0.3)]
    assert flow.voltages.loc["c.2", "v_pu"] == pytest.approx(0.99888, abs=1e-5)
    assert plain.error_pu(flow, plain.settled(master)) < 1e-6
    plain.redirect(master, write(es_dss.export(feeder, springs), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize("kind", SPARES)
@pytest.mark.parametrize("phase", [1, 2])
def test_spare_conductors_are_solved_and_not_monitored(kind, phase, write):
    master = write((LATERAL + SPARES[kind] + BASES).format(phase))
    feeder, springs = es_dss.load_feeder(master), [Spring(f"u.{phase}", 0.6, 0.3)]
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(master)) < 1e-6
    assert [name for name in feeder.voltages.names if name[0] == "u"] == [f"u.{phase}"]
    assert es_dss.verify(feeder, springs, modes=MODES).max_error_pu < 1e-6
    plain.redirect(master, write(es_dss.export(feeder, springs), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6


@pytest.mark.first_case
@pytest.mark.parametrize("length", [0.7, 1, 3])
@pytest.mark.parametrize("mutual", [0, 0.1])
def test_spares_without_capacitance_carry_no_induced_current(length, mutual, write):
    """OpenDSS's matrix is singular here, so the reference is the same line with one wire."""
    line = f"New Line.s length={length} c1=0 c0=0 "
    three = f"bus1=t bus2=u r1={0.3 - mutual} x1={0.6 - 3 * mutual} "
    three += f"r0={0.3 + 2 * mutual} x0={0.6 + 6 * mutual}\n"
    one = "phases=1 bus1=t bus2=u r1=0.3 x1=0.6 r0=0.3 x0=0.6\n"
    master = write(LATERAL.format(1) + line + three + BASES)
    feeder, springs = es_dss.load_feeder(master), [Spring("u.1", 0.6, 0.3)]
    reference = plain.settled(write(LATERAL.format(1) + line + one + BASES, "one.dss"))
    assert plain.error_pu(es_dss.solve(feeder), reference) < 1e-6
    plain.redirect(master, write(es_dss.export(feeder, springs), "springs.dss"))
    assert plain.error_pu(es_dss.solve(feeder, springs), plain.voltages()) < 1e-6
