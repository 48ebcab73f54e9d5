"""The map that zooms: a feeder's drawing, and what to say of each bus, as data for the page."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from es_dss.errors import some
from es_dss.model.feeder import Feeder, MonitoredVoltages
from es_dss.model.limits import Band, below_and_above_pu
from es_dss.remedies.layout import Layout
from es_dss.remedies.registry import kind_of
from es_dss.report import style
from es_dss.report.geometry import outward_links, positions, schematic_note
from es_dss.report.maps import DOTS, on_both_sides, worst_by_bus
from es_dss.report.page import Map, Picture
from es_dss.report.wording import volts_text

# The drawing's longer side has so many units, and the scale so many colours.
_UNITS, _COLOURS = 1_000_000, 200
_SYMBOLS = {
    "device": "A ring is a device.",
    "change": "A diamond is a change.",
    "overload": "A red triangle is an overload.",
}


class Mark(NamedTuple):
    """A symbol at a bus."""

    bus: str
    kind: str  # in _SYMBOLS
    text: str


class Layer(NamedTuple):
    """One state of the feeder, by bus name."""

    label: str
    values: dict[str, float]
    texts: dict[str, str]
    dots: list[str]  # the last lie on top
    marks: Sequence[Mark]
    halves: Sequence[tuple[str, float, float]] = ()  # dots of two values: the left and the right


class Scale(NamedTuple):
    """What the colours mean."""

    quantity: str
    look: dict[str, Any]  # matplotlib's cmap and norm
    ticks: Sequence[float]
    note: str = ""


def live_map(
    feeder: Feeder, layers: Sequence[Layer], scale: Scale, stills: Sequence[Picture]
) -> Map:
    buses, (xy, to_scale) = feeder.buses, positions(feeder.buses)
    live, norm = buses.order, scale.look["norm"]
    names, xy = [buses.names[bus] for bus in live], xy[live] - xy[live].min(axis=0)
    xy = np.round(xy * _UNITS / max(xy.max(), 1e-12)).astype(np.int64)
    size = np.maximum(xy.max(axis=0), _UNITS // 20)
    xy += (size - xy.max(axis=0)) // 2
    number = {name: k for k, name in enumerate(names)}
    renumbered = np.array([number.get(name, -1) for name in buses.names])
    loads = _loads_by_bus(feeder)

    def shades(values: Sequence[float]) -> list[int]:
        """Numbers in the palette."""
        share = np.clip(np.ma.filled(norm(np.nan_to_num(values, nan=norm.vmin)), 0), 0, 1 - 1e-9)
        return np.where(np.isnan(values), 0, 1 + share * _COLOURS).astype(int).tolist()

    def drawn(layer: Layer) -> dict[str, Any]:
        return {
            "label": layer.label,
            "colours": shades([layer.values.get(name, np.nan) for name in names]),
            "halves": [(number[bus], *shades(values)) for bus, *values in layer.halves],
            "texts": [
                layer.texts.get(name, "not among those that count")
                + (f"\nFeeds {some(loads[name], 3)}" if name in loads else "")
                for name in names
            ],
            "dots": [number[name] for name in layer.dots],
            "marks": [
                (number[bus], kind, text) for bus, kind, text in layer.marks if bus in number
            ],
        }

    kinds = {mark.kind for layer in layers for mark in layer.marks}
    notes = [scale.note, *(text for kind, text in _SYMBOLS.items() if kind in kinds)]
    notes += ["The black square is the source. Drag to pan, and scroll or pinch to zoom."]
    colours = scale.look["cmap"]((np.arange(_COLOURS) + 0.5) / _COLOURS)
    drawing = {
        "buses": names,
        "xy": xy.tolist(),
        "size": size.tolist(),
        "schematic": not to_scale,
        "links": renumbered[outward_links(buses)].tolist(),
        "sources": renumbered[live[buses.parent[live] < 0]].tolist(),
        "aliases": [(name, number[bus]) for name, bus in _aliases(feeder) if bus in number],
        "layers": [*map(drawn, layers)],
        "palette": ["#d0d0d0", *map(to_hex, colours)],
        "ticks": [(float(norm(tick)), f"{tick:,g}") for tick in scale.ticks],
        "quantity": scale.quantity,
        "note": " ".join(filter(None, notes)),
    }
    return Map(drawing, stills, "" if to_scale else schematic_note(feeder))


def voltage_scale(band_pu: Band) -> Scale:
    look = style.voltage_scale(band_pu)
    ticks = style.voltage_ticks(band_pu)
    return Scale("Each bus's worst voltage in p.u", look, ticks, DOTS)


def voltage_layer(
    label: str,
    feeder: Feeder,
    voltages: MonitoredVoltages,
    extremes_pu: tuple[np.ndarray, np.ndarray],
    band_pu: Band,
    marks: Sequence[Mark],
) -> Layer:
    worst, v_pu, excess = worst_by_bus(voltages, *extremes_pu, band_pu)
    names = [feeder.buses.names[bus] for bus in voltages.bus[worst]]
    dots = [name for name, beyond in zip(names, excess, strict=True) if beyond > 0]
    lines: dict[str, list[str]] = {}
    for bus, line in _voltage_lines(voltages, *extremes_pu, band_pu):
        lines.setdefault(feeder.buses.names[bus], []).append(line)
    texts = {name: "\n".join(own) for name, own in lines.items()}
    both = zip(*on_both_sides(voltages, *extremes_pu, band_pu), strict=True)
    halves = [(feeder.buses.names[bus], lowest, highest) for bus, lowest, highest in both]
    return Layer(label, dict(zip(names, v_pu, strict=True)), texts, dots, marks, halves)


def _voltage_lines(
    voltages: MonitoredVoltages, lowest_pu: np.ndarray, highest_pu: np.ndarray, band_pu: Band
) -> Iterator[tuple[int, str]]:
    """Each voltage's bus, and its name with its worst values. The worst come first."""
    below, above = below_and_above_pu(lowest_pu, highest_pu, band_pu)
    for k in np.argsort(-np.maximum(below, above), kind="stable").tolist():
        ends = [(below[k], lowest_pu[k], "below"), (above[k], highest_pu[k], "above")]
        parts = (
            f"{v_pu:.4f} p.u., {volts_text(v_pu * voltages.base_volts[k])}"
            + (f", {side} the band" if excess > 0 else "")
            for excess, v_pu, side in [end for end in ends if end[0] > 0] or [max(ends)]
        )
        yield voltages.bus[k], f"{voltages.names[k]} at {', and at '.join(parts)}"


def device_marks(feeder: Feeder, layout: Layout) -> list[Mark]:
    bus = np.zeros(len(layout.design), dtype=np.int64)
    bus[layout.owner] = feeder.node_bus[layout.nodes[:, 0]]
    return [
        Mark(feeder.buses.names[own], "device", f"{kind_of(device).noun} at {device.site}")
        for device, own in zip(layout.design, bus.tolist(), strict=True)
    ]


def _loads_by_bus(feeder: Feeder) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, buses in feeder.buses_of.items():
        if name.startswith("load."):
            found.setdefault(feeder.buses.names[buses[0]], []).append(name.removeprefix("load."))
    return found


def _aliases(feeder: Feeder) -> Iterator[tuple[str, str]]:
    """Each element, at the last of its buses. A bare name finds it as a part of that."""
    return ((name, feeder.buses.names[buses[-1]]) for name, buses in feeder.buses_of.items())
