"""Warns of whatever in a table could change its meaning and was not used, or looks wrong."""

import re

import numpy as np

from es_dss.errors import plural, some
from es_dss.inputs.readings import words
from es_dss.inputs.readings.cells import Cells
from es_dss.inputs.readings.gaps import SHORT_GAP_S
from es_dss.inputs.readings.meters import Meters
from es_dss.inputs.readings.power import Powers
from es_dss.inputs.readings.stamps import DAY_S, stamp_text
from es_dss.inputs.readings.steps import Steps
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.value_columns import sums
from es_dss.model.feeder import Feeder

# A load's peak is implausible beyond so many times its kW in the files, or below that share.
_IMPLAUSIBLE = 100
# So is a single value that is so many times both that kW and any other reading.
_SPIKE = 10
_MOST_NAMED = 8


def of_the_titles(table: Table) -> None:
    layout, given = table.layout, table.given
    values = layout.values or {}
    # A DataFrame with a column for each load is in kW by convention.
    if "unit" in table.assumed and (table.is_file or layout.form != "wide"):
        bare = some(repr(heading[:40]) for heading, own in values.items() if own in "+-")
        doubt = f"no unit is stated for {bare}, so {layout.unit} is assumed. Many meters give kWh."
        table.warn(doubt, "unit", "kWh")
    for title in table.titles:
        unused = f"the title {title[:60]!r} is not used"
        is_a_label = words.split_unit(title)[1] or len(title.split()) == 1
        says_export = is_a_label and words.sign_of(title) < 0
        says_start = words.START.search(title) and re.search("(?i)interval|period|time", title)
        if words.FACTOR.search(title) and not (given.unit or given.values):
            table.warn(f"{unused}, and no factor is applied.", "unit", layout.unit or "kW")
        elif says_export and not (given.values or layout.direction_column):
            table.warn(f"{unused}, so readings count as import.", "values", {min(values): "-"})
        elif says_start and "time_marks" in table.assumed:
            table.warn(f"{unused}, so a time ends its interval.", "time_marks", "start")


def of_the_columns(table: Table, meters: Meters, cells: Cells) -> None:
    """Other numbers in a wide table are meters that the feeder lacks, if they have such names."""
    unread, harmless = {}, sums(table)
    for heading in table.unused:
        numbers, name = table.numbers(heading), words.split_unit(heading)[0]
        counts_rows = numbers[0] in (0, 1) and set(np.diff(numbers)) == {1}
        if heading not in cells.filled or heading in harmless or counts_rows:
            continue
        if table.layout.form == "wide" and table.is_numeric(heading):
            meters.unknown[name or heading] = None
            names_one_of_ours = any(map(meters.knows, re.split(r"[\s_]+", name)))
            if re.search(r"\d", name) and not names_one_of_ours:
                continue
        if not words.MONEY.search(heading):
            shown = some((label[:25] for label in table.labels(heading)), 2)
            unread[heading] = f"{heading[:40]} ({shown})" if shown else heading[:40]
    if unread:
        doubt = (
            f"these columns are not read: {some(unread.values(), _MOST_NAMED)}. If one gives the "
            "time, a unit, a factor, or import and export, the readings are misread."
        )
        table.warn(doubt, "ignore", [*unread][:_MOST_NAMED])
    if others := some(map(repr, cells.other_units)):
        table.warn(f"rows in {others} are not read, since that is no unit of power or energy.")


def of_the_times(table: Table, steps: Steps) -> None:
    heading, (first_s, last_s) = (table.layout.time or [""])[-1], steps.local_s[[0, -1]]
    if steps.step_s >= DAY_S:
        table.warn(
            "each reading is the mean of a day or more, and the feeder's own shapes are taken at "
            "one time of day: midnight, for a bare date. So no peak and no midday PV is seen."
        )
    elif "time_marks" in table.assumed and table.is_file:
        taken = "a time is taken to end its interval, but"
        if first_s % DAY_S == (last_s + steps.step_s) % DAY_S == 0:
            doubt = f"{taken} they run from midnight to just before it, as starts do."
            table.warn(doubt, "time_marks", "start")
        elif not (words.TIME.search(heading) or heading.startswith("column ")):
            table.warn(f"{taken} {heading[:40]!r} may mean its start.", "time_marks", "start")
    if steps.repeats:
        table.warn(f"duplicate readings that agree are counted once: {some(steps.repeats, 3)}.")


def of_the_readings(table: Table, powers: Powers, steps: Steps) -> None:
    def when(step: int) -> str:
        return stamp_text(steps.local_s[step])

    if long := {(first - last, first, e) for e, own in powers.filled for first, last in own.long}:
        named = (f"{e} from {when(first)} to {when(first - n)}" for n, first, e in sorted(long))
        table.warn(
            f"{plural(len(long), 'long gap')}, of over {SHORT_GAP_S / 3600:g} hours: "
            f"{some(named, 3)}. Each is filled with that meter's mean at the time of day, or else "
            "a straight line, so a peak there is missed."
        )
    if changing := some((f"{e} at {when(step)}" for e, step in powers.changing.items()), 3):
        doubt = f"the interval seems to change for {changing}, and is read so. It may be gaps."
        table.warn(doubt, "interval_min", round(steps.step_s / 60))
    if powers.rising and table.given.running_total is None:
        doubt = (
            f"the readings of {some(powers.rising, 3)} only ever rise, or nearly, as a register's "
            "total does. They are taken as each interval's own."
        )
        table.warn(doubt, "running_total", True)
    if names := some(powers.at_minus_one, 3):
        table.warn(
            f"the only negative reading of {names} is -1, which may be a code.", "missing", [-1]
        )
    if names := some(powers.one_sided, 3):
        table.warn(f"at some times {names} has import or export alone. The other counts as 0.")


def of_their_size(table: Table, powers: Powers, steps: Steps, feeder: Feeder) -> None:
    """Against each element's kW in the files, or the typical one's if that is more."""
    names, which = np.unique(feeder.injectors.names, return_inverse=True)
    filed_kw = np.bincount(which, np.abs(feeder.state.watts)) / 1000
    if not filed_kw.any():
        return
    usual_kw = dict(zip(names, filed_kw.clip(np.median(filed_kw[filed_kw > 0])), strict=True))
    most, element = max((np.abs(kw).max() / usual_kw[e], e) for e, kw in powers.kw.items())
    size_kw = np.abs(kw := powers.kw[element])
    is_a_spike = most > _SPIKE and size_kw.max() > _SPIKE * size_kw[size_kw < size_kw.max()].max(
        initial=0
    )
    if most > _IMPLAUSIBLE or is_a_spike:
        step = size_kw.argmax()
        doubt = (
            f"{element} reads {kw[step]:,.0f} kW at {stamp_text(steps.local_s[step])}, which is "
            f"{most:,.0f} times its kW in the feeder's files or more. That may be another unit, a "
            "running total, or a code for a missing reading."
        )
        table.warn(doubt, "unit", "W")
    elif 0 < most < 1 / _IMPLAUSIBLE:
        doubt = (
            f"no reading is even {100 / _IMPLAUSIBLE:g}% of its load's kW in the feeder's files."
        )
        table.warn(f"{doubt} They may be in another unit.", "unit", "MW")
