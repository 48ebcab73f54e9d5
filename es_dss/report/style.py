"""What the plots share."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Colours that stay apart for colour-blind readers (Okabe and Ito).
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
STATE_COLOURS = {
    "base": "#222222",
    "bypass": "#999999",
    "capacitive": PALETTE[0],
    "inductive": PALETTE[1],
    "droop": PALETTE[2],
    "shunt": PALETTE[3],
}


def axes(ax: Axes | None) -> Axes:
    """The given axes, or new ones. Only this touches pyplot, and so a backend."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 4.5), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: str) -> str:
    """A name that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def shade_band(ax: Axes, band_pu: tuple[float, float]) -> None:
    label = f"{band_pu[0]:g} to {band_pu[1]:g} p.u."
    ax.axhspan(*band_pu, color="#009e73", alpha=0.09, linewidth=0, label=label)


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=9)


def canvas(height_in: float, bottom_in: float = 0.55, left_in: float = 0.95) -> Figure:
    """Margins are fixed: working them out would draw every figure twice."""
    figure = Figure(figsize=(9, height_in), dpi=110)
    top = 1 - 0.4 / height_in
    figure.subplots_adjust(left_in / 9, bottom_in / height_in, 0.92, top, hspace=0.12)
    return figure


def png(figure: Figure) -> bytes:
    out = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            out,
            format="png",
            dpi=110,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 3},
        )
    return out.getvalue()
