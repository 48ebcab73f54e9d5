"""What the plots share."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, ScalarFormatter

from es_dss.model.conditions import Clock

# Colours that stay apart for colour-blind readers (Okabe and Ito).
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
STATE_COLOURS = {
    "base": "#222222",
    "bypass": "#999999",
    "capacitive": PALETTE[0],
    "inductive": PALETTE[1],
    "droop": PALETTE[2],
    "shunt": PALETTE[3],
    "design": PALETTE[2],
}
# On a screen of 400 pixels, 10-point text is then 10 pixels high.
_WIDTH_IN, _DOTS_PER_IN = 5.0, 170
# The right margin of a figure with a colour bar or a second axis.
BAR_IN = 0.7
_SCALE_PU = (0.9, 1.1)
_SCALE_COLOURS = ("#5c1a00", "#e05a00", "#eec79a", "#c4c4c4", "#a3c9e6", "#1478c8", "#061e4d")


def axes(ax: Axes | None) -> Axes:
    """The given axes, or new ones. Only this touches pyplot, and so a backend."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 4.5), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)  # or an axis reads 1e-10+9.4e-2
    return ax


def plain(text: str) -> str:
    """A name that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def shade_band(ax: Axes, band_pu: tuple[float, float]) -> None:
    label = f"{band_pu[0]:g} to {band_pu[1]:g} p.u."
    ax.axhspan(*band_pu, color="#009e73", alpha=0.09, linewidth=0, label=label)


def voltage_scale(band_pu: tuple[float, float]) -> dict[str, Any]:
    """The one scale: grey at 1 p.u., orange below, blue above, and strong outside the band."""
    low, high = np.clip((np.array(band_pu) - _SCALE_PU[0]) / np.ptp(_SCALE_PU), 0.01, 0.99)
    edges = [0, low, low, np.clip(0.5, low, high), high, high, 1]
    stops = list(zip(edges, _SCALE_COLOURS, strict=True))
    colours = LinearSegmentedColormap.from_list("voltage", stops, 2000).with_extremes(bad="#e3e3e3")
    return {"cmap": colours, "norm": Normalize(*_SCALE_PU)}


def voltage_ticks(band_pu: tuple[float, float]) -> list[float]:
    return sorted({*_SCALE_PU, 1.0, *np.clip(band_pu, *_SCALE_PU).tolist()})


def voltage_bar(drawn: Any, ax: Axes, band_pu: tuple[float, float], label: str) -> None:
    ticks = voltage_ticks(band_pu)
    bar = ax.figure.colorbar(drawn, ax=ax, fraction=0.03, pad=0.02, extend="both", ticks=ticks)
    bar.set_label(label)
    for edge in band_pu:
        bar.ax.axhline(edge, color="black", linewidth=1)


def hour_axis(
    ax: Axes, last_hour: float, first_hour: float = 0.0, start: np.datetime64 | None = None
) -> None:
    """`start` is the date and time at `first_hour`, where that is known."""
    ax.set_xlim(first_hour, last_hour)
    day = None if start is None else start.astype("datetime64[D]")
    zero_h = 0.0 if day is None else first_hour - float((start - day) / np.timedelta64(1, "h"))

    def date(hour: float) -> str:
        days = round(hour - zero_h, 6) // 24
        return f"day {days + 1:.0f}" if day is None else str(day + np.timedelta64(int(days), "D"))

    if last_hour - first_hour <= 48:
        ax.xaxis.set_major_locator(
            MultipleLocator(6 if last_hour - first_hour <= 30 else 12, zero_h)
        )
        ax.xaxis.set_major_formatter(lambda hour, _: f"{round(hour - zero_h) % 24:02d}:00")
        has_date = last_hour > 24 or day is not None
        ax.set_xlabel(f"Time of day, from {date(first_hour)}" if has_date else "Time of day")
    else:
        most_ticks = 8 if day is None else 3
        days_apart = -(-(last_hour - first_hour) // (24 * most_ticks))
        first_tick = zero_h + 24 * ((first_hour - zero_h) // 24)
        ax.xaxis.set_major_locator(MultipleLocator(24 * days_apart, first_tick))
        ax.xaxis.set_major_formatter(lambda hour, _: date(hour).removeprefix("day "))
        ax.set_xlabel("Day" if day is None else "Date")


def clock_axis(ax: Axes, clock: Clock, last_hour: float) -> None:
    hour_axis(ax, last_hour, clock.start_hour, clock.date(clock.start_hour))


def legend_above(ax: Axes) -> None:
    """In as many columns as the longest label leaves room for."""
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = max(1, int(_width_in(ax) / (0.4 + 0.065 * longest)))
    spacing = {"columnspacing": 1, "handlelength": 1.4, "borderaxespad": 0, "labelspacing": 0.2}
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=9, **spacing
    )


def upright_names(ax: Axes, names: Sequence[str]) -> None:
    """As the ticks of the x axis: every second or third, if not all fit."""
    every = math.ceil(0.115 * len(names) / _width_in(ax)) or 1
    ax.set_xticks(
        range(len(names))[::every], [*map(plain, names[::every])], rotation=90, fontsize=9
    )


def space_ticks(ax: Axes) -> None:
    """As many along the x axis as their numbers leave room for."""
    low, high = ax.get_xlim()
    decimals = max(1 - math.floor(math.log10(high - low)), 0)
    label_in = 0.15 + 0.075 * len(f"{max(abs(low), abs(high)):,.{decimals}f}")
    count = int(np.clip(_width_in(ax) / label_in, 3, 9))
    ax.xaxis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10]))


def _width_in(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def canvas(
    height_in: float, bottom_in: float = 0.5, left_in: float = 0.8, right_in: float = 0.3
) -> Figure:
    """Margins are fixed: working them out would draw every figure twice."""
    figure = Figure(figsize=(_WIDTH_IN, height_in), dpi=_DOTS_PER_IN)
    left, right, top = left_in / _WIDTH_IN, 1 - right_in / _WIDTH_IN, 1 - 0.55 / height_in
    figure.subplots_adjust(left, bottom_in / height_in, right, top, hspace=0.12)
    return figure


def drawn(plot: Callable[..., object], height_in: float, **margins: float) -> Figure:
    figure = canvas(height_in, **margins)
    plot(ax=figure.subplots())
    return figure


def vector(figure: Figure, file_format: str) -> bytes:
    """As "pdf" or "svg"."""
    return _saved(figure, format=file_format)


def png(figure: Figure) -> bytes:
    quick = {"compress_level": 3}
    return _saved(figure, format="png", dpi="figure", metadata={"Software": None}, pil_kwargs=quick)


def _saved(figure: Figure, **how: Any) -> bytes:
    out = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(out, **how)
    return out.getvalue()
