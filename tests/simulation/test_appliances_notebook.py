"""The appliances that the notebook writes."""

from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from campaigns import extended
from test_simulate import CASES, GIVEN

import es_dss

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "10_your_own_appliance.ipynb"


@pytest.fixture(scope="module")
def written():
    """The notebook's classes, by name."""
    cells, names = nbformat.read(NOTEBOOK, as_version=4).cells, {"es_dss": es_dss, "np": np}
    for source in (cell.source for cell in cells if cell.source.startswith("class ")):
        assert len(source.splitlines()) < 40
        exec(source, names)
    return names


@pytest.mark.parametrize(
    ("litres", "times", "kwh", "unmet_kwh"), [(200, 1, 153.9, 0), (120, 2, 272.7, 1.1)]
)
def test_the_notebook_s_two_node_tank_matches_ochre(written, write, litres, times, kwh, unmet_kwh):
    """Those figures are from NREL's OCHRE 0.9.2, at 1 p.u."""
    stiff = es_dss.load_feeder(
        write((CASES / "house.dss").read_text().replace("=0.1\n", "=1e-4\n"))
    )
    heaters = pd.read_csv(GIVEN["heaters"]).assign(site="h", kind="two_node_tank", litres=litres)
    draws = pd.read_csv(GIVEN["draws"], index_col="minute") * times
    figures = es_dss.simulate(stiff, heaters=heaters, draws=draws).samples.iloc[0]
    assert figures["heater_kwh"] == pytest.approx(kwh, rel=0.02)
    assert figures["unmet_kwh"] == pytest.approx(unmet_kwh, abs=1)


@pytest.mark.long
@extended
def test_the_trade_off_works_on_a_mixture_with_the_notebook_s_charger(written, street, day):
    sites = ["north4.1", "north5.1", "north6.2", "north6.3"]
    heaters = pd.DataFrame({"site": sites, "kind": ["tank", "room", "ev_charger", "ev_charger"]})
    found = es_dss.tradeoff(street, heaters, day, "timer", samples=8)
    assert {"north6.2", "north6.3"} <= {row.site for row in found.design}
    base, design = (found.simulation.summary["mean"][state] for state in ("base", "design"))
    assert design["pu_hours_outside"] < 0.7 * base["pu_hours_outside"]
    assert design["unmet_kwh"] < base["unmet_kwh"] + 0.01 * base["demand_kwh"]
