"""The sweep's spring against the article's equations, written with their angles."""

import numpy as np
import pytest

import es_dss
from es_dss import Spring

SIGNS = {"capacitive": -1, "inductive": 1}


def two_buses(write, r, x, kw=300):
    return es_dss.load_feeder(
        write(
            "New Circuit.two bus1=s.1 phases=1 basekv=2.4 r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6\n"
            f"New Line.l phases=1 bus1=s.1 bus2=b.1 rmatrix=[{r}] xmatrix=[{x}] cmatrix=[0]\n"
            f"New Load.b bus1=b.1 phases=1 kv=2.4 kw={kw} kvar={kw / 3} "
            "vminpu=0.3 vlowpu=0.2 vmaxpu=2\n"
            f"Set VoltageBases=[{2.4 * 3**0.5}]\nCalcVoltageBases\n"
        )
    )


@pytest.mark.first_case
@pytest.mark.parametrize("mode", SIGNS)
@pytest.mark.parametrize("ves", [0.1, 0.45, 0.8, 0.99])
@pytest.mark.parametrize(("r", "x"), [(0.2, 1.0), (1.0, 0.4), (0.02, 2.0)])
def test_equations_1_to_9(mode, ves, r, x, write):
    nclp, watts, v_base = 0.6, 300e3, 2400
    flow = es_dss.solve(two_buses(write, r, x), [Spring("b.1", nclp, ves)], mode)
    v, ohms = flow.voltages.loc["b.1", "volts"], v_base**2 / (nclp * watts)

    rest = np.conj(((1 - nclp) * watts + 1j * watts / 3) / v)
    source = v + (r + 1j * x) * rest
    k, phi = np.hypot(r, x), np.arctan(r / x) + np.angle(source)
    a = abs(source) * v * k / ohms * np.cos(phi)
    b = 0.5 * (v * k / ohms) ** 2 + abs(source) * v * k / ohms * np.sin(phi)
    theta = 2 * np.arcsin(np.clip(SIGNS[mode] * ves * v_base / v, -1, 1))
    theta = np.clip(theta, -np.pi / 2 - np.arctan2(b, a), np.pi / 2 - np.arctan2(b, a))

    spring = flow.springs.loc["b.1"]
    assert spring["theta_deg"] == pytest.approx(np.degrees(theta), abs=1e-6)
    assert spring["kvar"] == pytest.approx(v**2 * np.sin(theta) / (2 * ohms) / 1000, rel=1e-7)
    assert spring["ncl_kw"] == pytest.approx((v * np.cos(theta / 2)) ** 2 / ohms / 1000, rel=1e-7)
    assert spring["ves"] == pytest.approx(abs(np.sin(theta / 2)) * v / v_base, rel=1e-7)


def test_the_inductive_limit_is_where_the_voltage_stops_falling(write):
    feeder = two_buses(write, 0.5, 0.5, kw=50)
    flows = [
        es_dss.solve(feeder, [Spring("b.1", 0.7, ves)], "inductive")
        for ves in np.arange(0, 0.7, 0.02)
    ]
    v_pu = np.array([flow.springs["v_pu"].item() for flow in flows])
    assert np.diff(v_pu).max() < 1e-9
    assert flows[-1].springs["theta_deg"].item() == pytest.approx(45, abs=0.5)


def test_an_inductive_spring_never_turns_capacitive(write):
    flow = es_dss.solve(two_buses(write, 1.0, 0.0), [Spring("b.1", 0.7, 0.4)], "inductive")
    assert 0 <= flow.springs["theta_deg"].item() < 2


def test_bypass_is_the_resistor_alone(ieee13):
    spring = es_dss.solve(ieee13, [Spring("675.1", 0.5, 0.4)], "bypass").springs.loc["675.1"]
    assert spring["kvar"] == 0
    assert spring["ncl_kw"] == pytest.approx(0.5 * 485 * spring["v_pu"] ** 2)


@pytest.mark.parametrize(
    "values",
    [
        (675.1, 0.5, 0.3),
        ("a", 0, 0.3),
        ("a", 1.1, 0.3),
        ("a", np.nan, 0.3),
        ("a", 0.5, -0.1),
        ("a", 0.5, "x"),
        ("a", 0.5, 10**400),
    ],
)
def test_a_spring_refuses_bad_values(values):
    with pytest.raises(es_dss.InputError):
        Spring(*values)
