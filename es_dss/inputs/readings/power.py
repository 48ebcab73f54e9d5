"""From each channel's readings to each element's kW and kvar, at every step."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from es_dss.errors import some
from es_dss.inputs.readings import gaps
from es_dss.inputs.readings.cells import Channel
from es_dss.inputs.readings.stamps import stamp_text
from es_dss.inputs.readings.steps import Steps
from es_dss.inputs.readings.table import Table

# What meters write in place of a reading.
_CODES = [-99, -32768, 32767, 65535, *(sign * (10**n - 1) for n in range(3, 8) for sign in (1, -1))]
# So many readings that all but always rise are hardly each interval's own.
_RISING = 24


@dataclass
class Powers:
    """By element; and which elements needed each repair, or look doubtful."""

    kw: dict[str, np.ndarray] = field(default_factory=dict)
    kvar: dict[str, np.ndarray] = field(default_factory=dict)
    filled: list[tuple[str, gaps.Gaps]] = field(default_factory=list)
    slower: set[str] = field(default_factory=set)  # with an interval longer than the step
    changing: dict[str, int] = field(default_factory=dict)  # the step at which its interval does
    exporting: list[str] = field(default_factory=list)  # machines whose output is negative
    rising: list[str] = field(default_factory=list)
    at_minus_one: list[str] = field(default_factory=list)  # and never otherwise below 0
    one_sided: list[str] = field(default_factory=list)  # at times import or export alone


def find_powers(table: Table, channels: list[Channel], steps: Steps) -> Powers:
    """It works in `steps.values`."""
    powers = Powers()
    groups = defaultdict[tuple[str, bool], dict[str, list[int]]](lambda: defaultdict(list))
    for k, channel in enumerate(channels):
        if not np.isnan(steps.values[k]).all():
            groups[channel.element, channel.unit.reactive][channel.meter].append(k)
    for (element, is_reactive), meters in groups.items():
        found = [
            _of_a_meter(table, {k: channels[k] for k in own}, steps, powers)
            for own in meters.values()
        ]
        series, strides = [own for own, _ in found], [stride for _, stride in found]
        # Meters that never run together have replaced one another.
        if len(series) > 1 and (~np.isnan(series)).sum(axis=0).max() == 1:
            series = [_sum(series)]
        for own, stride in zip(series, strides, strict=False):
            powers.filled.append((element, gaps.fill(own, steps.local_s, steps.step_s, stride)))
        (powers.kvar if is_reactive else powers.kw)[element] = sum(series[1:], series[0])
    _count_output_as_positive(powers)
    return powers


def _count_output_as_positive(powers: Powers) -> None:
    """A machine's meter may count its output as export, as a load's does."""
    for element, kw in powers.kw.items():
        if not element.startswith("Load.") and kw.sum() < 0:
            powers.exporting.append(element)
            kw *= -1
            if element in powers.kvar:
                powers.kvar[element] *= -1
        if element.startswith("PVSystem."):
            np.maximum(kw, 0, out=kw)  # an inverter on standby draws a trace


def _of_a_meter(
    table: Table, channels: dict[int, Channel], steps: Steps, powers: Powers
) -> tuple[np.ndarray, int]:
    """Its import less its export, with NaN in gaps; and how many steps a reading mostly covers."""
    layout, element = table.layout, next(iter(channels.values())).element
    # Backward in time, a start is an end.
    order = slice(
        None, None, -1 if layout.time_marks == "start" and not layout.running_total else 1
    )
    is_read = ~np.isnan(steps.values[list(channels)]).all(axis=0)
    inferred = gaps.lengths_of(is_read[order])[order]
    if steps.lengths is None and len(changes := np.flatnonzero(np.diff(inferred[is_read]))):
        powers.changing[element] = np.flatnonzero(is_read)[changes[0] + 1]
    for k, channel in channels.items():
        values, lengths = steps.values[k], inferred if steps.lengths is None else steps.lengths[k]
        if table.given.missing is None:
            _refuse_codes(table, channel, values, steps)
            if np.nanmin(values) == -1 and (values[values < 0] == -1).all():
                powers.at_minus_one.append(element)
        if (channel.unit.energy or layout.unit) and _is_a_register(values):
            powers.rising.append(element)
        # Some exports give export its minus sign already.
        is_signed = not (table.given.values or table.given.directions) and np.nanmax(values) <= 0
        values *= channel.unit.kilo * (1 if is_signed else channel.sign)
        if channel.unit.energy:
            values *= 3600 / steps.step_s / lengths
        if np.nanmax(lengths) > 1:
            powers.slower.add(element)
            gaps.hold(values[order], lengths[order])
    series = [steps.values[k] for k in channels]
    if len(series) > 1 and len(set((~np.isnan(series)).sum(axis=0).tolist()) - {0}) > 1:
        powers.one_sided.append(element)
    return _sum(series), int(np.median(inferred[is_read])) if not is_read.all() else 1


def _sum(series: list[np.ndarray]) -> np.ndarray:
    """NaN only where all are."""
    if len(series) == 1:
        return series[0]
    return np.where(np.isnan(series).all(axis=0), np.nan, np.nansum(series, axis=0))


def _refuse_codes(table: Table, channel: Channel, values: np.ndarray, steps: Steps) -> None:
    """A code such as −9999 that stands far from the meter's other readings."""
    if np.nanmax(np.abs(values)) < 99 or not (is_code := np.isin(values, _CODES)).any():
        return
    others = np.nan_to_num(values[~is_code])
    is_far = (values < 3 * others.min(initial=0)) | (values > 3 * others.max(initial=0))
    if len(at := np.flatnonzero(is_code & is_far)):
        problem = (
            f": {channel.element} reads {values[at[0]]:.0f} at {stamp_text(steps.local_s[at[0]])}, "
            "which looks like a code for a missing reading. If it is a real one, give missing = []."
        )
        raise table.refusal(problem, "missing", [int(values[at[0]])])


def _is_a_register(values: np.ndarray) -> bool:
    """Many that rise, a reset or a dropout apart; or a few that creep up from far above 0."""
    rises = np.diff(read := values[~np.isnan(values)])
    n_up, n_down = int((rises > 0).sum()), int((rises < 0).sum())
    if n_up > _RISING:
        return n_up > 20 * n_down
    return n_up > 2 and not n_down and read[0] > 20 * rises.max()


def differences(table: Table, names: list[str], steps: Steps) -> Steps:
    """Of running totals. The first time only opens the first interval, and a reset leaves a gap."""
    values, lengths = np.full((2, *steps.values.shape), np.nan)
    falling = []
    for k, totals in enumerate(steps.values):
        is_dropout = (totals == 0) & (np.fmax.accumulate(totals) > 0)
        read = np.flatnonzero(~np.isnan(totals) & ~is_dropout)
        rises = np.diff(totals[read])
        values[k, read[1:]], lengths[k, read[1:]] = (
            np.where(rises < 0, np.nan, rises),
            np.diff(read),
        )
        falling += [names[k]] if (rises < 0).any() else []
    if named := some(falling, 3):
        table.warn(f"the running total of {named} falls. That is a reset, and is filled as a gap.")
    return steps._replace(values=values[:, 1:], lengths=lengths[:, 1:], local_s=steps.local_s[1:])
