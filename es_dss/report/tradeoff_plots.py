"""The figure of a trade-off."""

import itertools

from matplotlib.axes import Axes

from es_dss.errors import require
from es_dss.report import style
from es_dss.report.tradeoff_words import option_name
from es_dss.sizing.record import Tradeoff

# Dashes keep the options apart in grey print too.
_LINES = {
    "spring": (style.PALETTE[1], (0, (4, 1.5))),
    "timer": (style.PALETTE[2], (0, (1, 1))),
    "back_to_back": (style.PALETTE[3], (0, (4, 1, 1, 1))),
    "statcom": (style.PALETTE[0], "-"),
}


def plot_tradeoff(found: Tradeoff, *, ax: Axes | None = None) -> Axes:
    """Each option's front of cost against p.u.-hours, the base case and the recommended design.

    A front is drawn as steps, since a sum between two points buys the cheaper one.

    Parameters
    ----------
    found : Tradeoff
        From `tradeoff`.
    ax : matplotlib.axes.Axes, optional
        By default new ones. The figure stays legible at 3.5 inches, the width of a column.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    require(found, Tradeoff, "what es_dss.tradeoff returns")
    ax, base = style.axes(ax), float(found.base.mean())
    most_cost = max(front[-1].cost for front in found.fronts.values())
    # One option's long tail would squeeze all that matters to the left.
    most_cost = min(most_cost, 2.5 * found.cost or most_cost) or 1.0
    others = itertools.cycle(style.PALETTE[4:])
    for option, front in found.fronts.items():
        colour, dashes = _LINES.get(option) or (next(others), (0, (2, 1)))
        look = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
        if option == "mix":
            look = {"color": "#222222", "linewidth": 3.2, "alpha": 0.3, "zorder": 1}
        cost, pu_hours = zip(*((point.cost, point.pu_hours) for point in front), strict=True)
        label = option_name(option)
        ax.plot(cost, pu_hours, drawstyle="steps-post", label=label, **look)  # type: ignore[arg-type]
    ax.axhline(base, color="#222222", linewidth=0.6)
    ax.text(1, base, "base case", transform=ax.get_yaxis_transform(), ha="right", va="top", size=8)
    best = found.recommended
    ax.plot(
        best.cost, best.pu_hours, "*", color="#222222", ms=10, clip_on=False, label="recommended"
    )
    ax.set(xlim=(0, 1.02 * most_cost), xlabel="Cost", ylabel="Outside the band (p.u.-hours)")
    ax.set_ylim(bottom=0)
    style.space_ticks(ax)
    ax.xaxis.set_major_formatter("{x:,.9g}")
    spacing = {"columnspacing": 1, "labelspacing": 0.2, "borderaxespad": 0, "handletextpad": 0.5}
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8, **spacing
    )
    return ax
