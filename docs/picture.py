"""Draws the README's picture."""

from pathlib import Path

from matplotlib.figure import Figure

import es_dss

figure = Figure(figsize=(8, 4.5), layout="constrained")
es_dss.plot_tradeoff(es_dss.tradeoff(es_dss.load_feeder("lv-pv")), ax=figure.subplots())
figure.savefig(Path(__file__).with_name("tradeoff.png"), dpi=100)
