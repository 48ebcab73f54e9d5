"""Draws the README's picture."""

from pathlib import Path

from matplotlib.figure import Figure

import es_dss

feeder = es_dss.load_feeder("ieee13-paper")
springs = es_dss.optimize(es_dss.PlacementProblem(feeder, 4, qt=0.4)).springs
flows = [es_dss.solve(feeder, springs, mode) for mode in ("bypass", "capacitive", "inductive")]

figure = Figure(figsize=(12, 4), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[2, 3])
es_dss.plot_feeder(feeder, springs, ax=left)
es_dss.plot_profile([es_dss.solve(feeder), *flows], phase=1, ax=right)
figure.savefig(Path(__file__).with_name("ieee13.png"), dpi=90)
