"""A machine's settings are read as settings, whatever it puts out at the time."""

import pytest
from two_bus_day import BASES, CASES, FEEDER, assert_same_steps, extremes_pu, ours_pu

import es_dss

# Each is formatted with a number of kvar, and with a smaller limit.
SETTINGS = [
    "kvar=-{0} wattpriority=yes",
    "kvar={0} pfpriority=yes",
    "kvar=-{0} pfpriority=yes kvarmaxabs={1}",
    "kvar={0} kvarmax={1}",
    "kvar=-{0} varfollowinverter=yes irradiance=0.15 daily=strong",
    "kvar=-{0} %pminnovars=30 %pminkvarmax=60 irradiance=0.25 daily=strong",
    "kvar=-{0} wattpriority=yes %cutin=60 %cutout=10",
    "kvar={0} pf=-0.9 wattpriority=yes",
    "pf=0.9 kvarmax={1}",
    "pf=0.9 kvar=0 wattpriority=yes",
]
STRONG = "New LoadShape.strong npts=4 interval=6 mult=[1 4 2 0]\n"


def pv(name, bus, settings, kvar, size=1.0):
    rated = f"bus1={bus} kv=12.47 pmpp={1000 * size} kva={1000 * size} daily=sun"
    return f"New PVSystem.{name} {rated} {settings.format(kvar * size, 150 * size)}\n"


def test_a_kvar_setting_grows_though_the_output_is_zero():
    feeder = es_dss.load_feeder(CASES / "pv-kvar.dss", grow_pv=1.5)
    assert ours_pu(es_dss.assess(feeder, scenarios="daily")).min() == pytest.approx(
        0.93689, abs=1e-5
    )


@pytest.mark.parametrize("monitor", [None, "c"])
def test_inverters_with_other_settings_share_no_meter(monitor):
    feeder = es_dss.load_feeder(CASES / "two-inverters.dss")
    found = es_dss.assess(feeder, scenarios="daily", monitor=monitor)
    assert ours_pu(found).min() == pytest.approx(0.94612, abs=1e-5)


@pytest.mark.first_case
@pytest.mark.parametrize("settings", SETTINGS)
def test_grown_pv_is_pv_that_was_written_larger(settings, write):
    def text(size):
        both = pv("p", "b", settings, 200, size) + pv("q", "c", settings, 400, size)
        return FEEDER + STRONG + both + BASES

    found = es_dss.assess(es_dss.load_feeder(write(text(1)), grow_pv=1.5), scenarios="daily")
    assert_same_steps(found, extremes_pu(write(text(1.5), "larger.dss")))


def test_a_copy_grows_by_the_setting_that_it_really_has(write):
    """Like copies neither the kvar nor the choice between kvar and a power factor."""

    def text(size):
        copies = (
            "New PVSystem.q like=p bus1=c\n"
            + pv("r", "b", "pf=0.95", 0, size)
            + f"New PVSystem.s kvar={-300 * size} like=r bus1=c\n"
        )
        return FEEDER + pv("p", "b", "pf=-0.9 kvar={0}", 100, size) + copies + BASES

    found = es_dss.assess(es_dss.load_feeder(write(text(1)), grow_pv=1.5), scenarios="daily")
    assert_same_steps(found, extremes_pu(write(text(1.5), "larger.dss")))
