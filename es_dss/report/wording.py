"""Numbers, names and sentences that every report writes in the same way."""

from collections.abc import Iterable

import numpy as np

from es_dss.errors import some
from es_dss.model.feeder import MonitoredVoltages

_OBJECTIVE_LABELS = {
    "deviation_pu": ("mean voltage deviation", "p.u."),
    "worst_deviation_pu": ("largest voltage deviation", "p.u."),
    "unbalance_pu": ("voltage unbalance", "p.u."),
    "losses_kw": ("power lost", "kW"),
    "outside_band": ("number of voltages outside the band", ""),
    "converter_kva": ("total converter rating", "kVA"),
}


class Number(str):
    """A number that is formatted already. A table sets it to the right, and sorts it by value."""


def number(value: float | None, spec: str) -> Number | None:
    return None if value is None else Number(format(value, spec))


def figure(value: float) -> Number:
    """About three significant digits, with no exponent."""
    size = abs(value)
    places = 0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 1 else 3
    return Number(f"{value + 0.0:.{places}f}")


def per_unit(v_pu: float) -> Number:
    return Number(f"{v_pu:.4f}")


def volts_text(volts: float) -> Number:
    return Number(f"{volts:,.{0 if volts >= 1000 else 1}f} V")


def money(cost: float) -> Number:
    return Number(f"{cost:,.0f}" if cost >= 100 or not cost else f"{cost:.3g}")


def kw_text(kw: float) -> Number:
    """A hosting capacity has three digits, since it is known to 1%."""
    return Number(f"{kw:,.0f}" if kw >= 100 else f"{kw:.3g}" if kw >= 1e-3 else "0")


def hours_figure(hours: float) -> Number:
    return Number(f"{round(hours, 2):,.6g}")


def hours_text(hours: float) -> str:
    return f"{hours_figure(hours)} hour{'' if hours == 1 else 's'}"


def span(low: str, high: str) -> str:
    """Of two figures that are formatted already."""
    return low if low == high else f"from {low} to {high}"


def change(before: str, after: str) -> str:
    return f"stays at {before}" if before == after else f"goes from {before} to {after}"


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = [*names] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def capitalised(text: str) -> str:
    """Unlike str.capitalize, it leaves STATCOM as it is."""
    return text[:1].upper() + text[1:]


def objective_label(objective: str) -> tuple[str, str]:
    """The name and the unit, which a user's own objective has none of."""
    return _OBJECTIVE_LABELS.get(objective, (f"objective {objective}", ""))


def axis_label(objective: str) -> str:
    name, unit = objective_label(objective)
    return capitalised(name) + (f" ({unit})" if unit else "")


def assumed_bases(volts: list[float]) -> list[str]:
    if not volts:
        return []
    return [
        f"The files give no usable voltage base, so 1 p.u. is assumed to be "
        f"{some((f'{each:,.5g} V' for each in volts), 4)}, from the transformers' and the source's "
        "ratings: the verdict depends on that, and --voltage-bases chooses another."
    ]


def in_volts(voltages: MonitoredVoltages) -> str:
    bases = some(map(volts_text, np.unique(voltages.base_volts.round(1))), 6)
    return f"A voltage in p.u. is a share of its nominal value, which here is {bases}."
