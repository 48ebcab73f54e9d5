"""Voltage rules, against ten-minute values worked out from plain OpenDSS's voltages."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import plain_opendss
import pytest
from plain_heaters import SITES, Street

import es_dss
from es_dss.assessment import judging
from es_dss.model.compliance import Tally, Terminals
from es_dss.model.rule import rule_of

# By load: its pairs of nodes, and their base volts.
CUSTOMERS = {f"d{k}": [own[:2]] for k, own in enumerate(SITES.values())}
CUSTOMERS["shop"] = [(f"b.{phase}.4", 400 / 3**0.5) for phase in (1, 2, 3)]
CUSTOMERS["both"] = [("h.1.0", 120), ("h.2.0", 120)]
IDLE = pd.DataFrame([{"site": "b.1", "kw": 0.001, "litres_per_day": 0, "loss_w_per_k": 0}])


def weeks_file(write, seed, days, step_min):
    """A four-wire street and a split-phase house, whose load rises in the second week."""
    n = round(days * 1440 / step_min)
    shape = np.random.default_rng(seed).uniform(0.1, 1.2, n) * np.linspace(1, 1.5, n)
    write("\n".join(map(str, shape.round(4))), "shape.csv")
    return write(f"""{Street(seed).text}
    new load.shop bus1=b.1.2.3.4 kv=0.4 kw=12 vminpu=0.5 vmaxpu=1.5
    new load.both bus1=h.1.2 phases=2 kv=0.208 kw=4 vminpu=0.5 vmaxpu=1.5
    new loadshape.weeks npts={n} minterval={step_min} mult=(file=shape.csv)
    batchedit load..* yearly=weeks
    edit generator.roof yearly=weeks"""), n  # fmt: skip


def plain_shares(path, n, step_min, band):
    """By customer: its worst week's and phase's share of ten-minute values within the band."""
    plain_opendss.redirect(path)
    volts = pd.DataFrame(plain_opendss.steps("yearly", 60 * step_min, n))
    shares = {}
    for name, pairs in CUSTOMERS.items():
        for nodes, base in pairs:
            bus, a, b = nodes.split(".")
            by_step = np.abs(volts[f"{bus}.{a}"] - volts.get(f"{bus}.{b}", 0)).to_numpy() / base
            rms = np.sqrt((by_step.repeat(step_min).reshape(-1, 10) ** 2).mean(axis=1))
            weeks = np.split((band[0] <= rms) & (rms <= band[1]), [1008])
            shares[name] = min(shares.get(name, 1), *(week.mean() for week in weeks))
    return shares


@pytest.mark.first_case
@pytest.mark.parametrize(("seed", "days", "step_min"), [(0, 14, 5), (1, 17.5, 4), (2, 14, 2)])
@pytest.mark.few_cases(2)
def test_each_share_is_that_of_plain_opendss(write, monkeypatch, seed, days, step_min):
    path, n = weeks_file(write, seed, days, step_min)
    feeder, theirs = es_dss.load_feeder(path), plain_shares(path, n, step_min, (0.965, 1.01))
    assert sum(0.02 < share < 0.98 for share in theirs.values()) >= 3
    same = {"scenarios": es_dss.load_scenarios(feeder, "yearly", steps=1), "band_pu": (0.965, 1.01)}
    same |= {"average_min": 10, "share": float(np.median(list(theirs.values())))}
    monkeypatch.setattr(judging, "_MOST_VALUES", 9999)
    run = es_dss.simulate(feeder, heaters=IDLE, samples=1, **same)
    for found in (es_dss.assess(feeder, **same), run):
        ours = found.compliance.set_index("customer")
        assert dict(ours["share_within"]) == pytest.approx(theirs, abs=1e-9)
        assert dict(ours["complies"]) == {k: v >= same["share"] for k, v in theirs.items()}


def tally(v_pu, **rule):
    terminals = Terminals(np.zeros((1, 2)), np.ones(1), {"a": [0]})
    given = {"rule": None, "average_min": None, "share": None, "band_pu": (0.95, 1.05)} | rule
    (found := Tally(rule_of(**given), terminals, 1 / 6, len(v_pu))).add(
        np.reshape(v_pu, (-1, 1, 1))
    )
    return found.result()


@pytest.mark.parametrize(
    ("count", "v_pu", "complies"),
    [(5, 0.86, True), (6, 0.86, False), (1, 0.84, False), (1, 1.101, False), (99, 1.099, True)],
)
def test_en_50160_allows_some_low_windows_and_no_high_one(count, v_pu, complies):
    assert tally([v_pu] * count + [1] * (100 - count), rule="EN 50160").complies == complies


def test_the_tally_s_memory_does_not_grow_with_the_period():
    peaks = []
    for n in (1000, 10_000):
        v_pu = np.ones(n)
        tracemalloc.start()
        tally(v_pu, share=0.9)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 5000


def test_over_samples_it_is_a_mean_and_a_share_of_what_was_recorded(street, day):
    design, rule = [es_dss.Statcom("north5.1", 4)], {"average_min": 15, "share": 0.9}
    run = es_dss.simulate(street, design, scenarios=day, samples=20, record="v_pu", **rule)
    windows = run.record.assign(window=(run.record["step"] - 1) // 3, v2=run.record["v_pu"] ** 2)
    keys = ["state", "heater", "sample"]
    rms = windows.groupby([*keys, "window"], observed=True)["v2"].mean() ** 0.5
    shares = rms.between(0.95, 1.05).groupby(keys, observed=True).mean().unstack()
    ours = run.compliance.set_index(["state", "customer"]).loc[list(shares.index)]
    assert list(ours["share_within"]) == pytest.approx(list(shares.mean(axis=1)))
    assert list(ours["complies"]) == pytest.approx(list((shares >= 0.9).mean(axis=1)))
    assert ours["complies"].between(0.01, 0.99).any()


@pytest.mark.parametrize("command", [("assess",), ("simulate", "--samples", 2)])
@pytest.mark.long
def test_the_summary_counts_who_complies_and_names_the_worst(cli, command):
    done = cli(*command, "lv-pv", "--scenarios", "daily", "--average-min", 10, "--share", 0.95)
    table = pd.read_csv("results/compliance.csv")
    assert list(table)[:4] == ["state", "customer", "share_within", "complies"]
    assert f"{(table['complies'] == 1).sum()} of 18 customers comply with the rule" in done.out
    assert f"the worst is {table.sort_values('share_within')['customer'].iloc[0]}" in done.out
    assert "that flatters" in done.out and "shorter than a week" in done.out
    assert "who do not comply" in Path("results/report.html").read_text(encoding="utf-8")
    cli(*command, "lv-pv", "--scenarios", "daily")
    assert not Path("results/compliance.csv").exists()


@pytest.mark.long
def test_a_fleet_has_a_column_for_it(cli, write, street):
    write(f'redirect "{street.path}"\nedit vsource.source pu=1.08', "high.dss")
    done = cli("assess", "lv-pv", "high.dss", "--scenarios", "daily", "--rule", "en50160")
    table = pd.read_csv("results/fleet.csv")
    assert table["complies"].tolist() == [False, True] and table["customers_complying"][1] == 18
    assert "By the rule, 1 of them has" in done.out


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (("assess", "lv-pv", "--rule", "en50160"), "have no clock"),
        (("assess", "lv-pv", "ieee13", "--share", 0.9), "have no clock"),
        (("assess", "lv-pv", "--scenarios", "envelope", "--average-min", 10), "have no clock"),
        (("assess", "lv-pv", "--scenarios", "daily", "--share", 95), "share is 95"),
        (("simulate", "lv-pv", "--average-min", 0), "average-min is 0"),
        (("simulate", "lv-pv", "--rule", "ansi"), "Choose from en50160"),
    ],
)
def test_bad_input_is_refused(cli, given, said):
    done = cli(*given)
    assert done.status == 2 and said in done.err


def test_a_customer_who_is_rephased_away_from_the_monitored_voltages_is_still_judged(street, day):
    same = {"scenarios": day, "share": 0.95, "monitor": ["north6.2"]}
    design = [es_dss.Rephase("load.north6a", 1)]
    everywhere = es_dss.assess(street, design, **same | {"monitor": None}).compliance
    found = es_dss.assess(street, design, **same).compliance
    assert list(found["share_within"]) == list(
        everywhere.query("customer == 'north6a'")["share_within"]
    )
    run = es_dss.simulate(street, design, samples=1, **same)
    assert list(run.compliance["customer"]) == ["north6a", "north6a"]
