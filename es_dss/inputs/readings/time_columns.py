"""Works out which columns tell the time of a reading: from the data first, and then the words."""

import re

import numpy as np

from es_dss.inputs.readings import words
from es_dss.inputs.readings.header import holds_dates
from es_dss.inputs.readings.stamps import DAY_S, is_a_range, is_time_of_day, joined, seconds_of
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.times import rounded_s, seconds_in, spans_s

# Of intervals; a day on which the clocks go back has an hour more.
_COUNTS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)
_MOST_CHOICES = 30

# The headings of a date and its time of day, or of one column that has both.
Choice = tuple[str, ...]


def find_times(table: Table, others: list[str]) -> None:
    """`others` are the columns that no meter has a claim on, and that the layout does not use."""
    seconds = {choice: _seconds(table, choice) for choice in _choices(table, others)}
    ranked = sorted(seconds, key=lambda choice: _rank(table, choice, seconds[choice]))
    time = tuple(table.layout.time or ranked[0])
    if not table.layout.end_time:
        time = _with_its_partner(table, time, {choice: seconds[choice] for choice in ranked})
    table.find(time=list(time))
    if words.UTC.search(time[-1]):
        table.find(time_zone="UTC")
    if table.layout.end_time:
        table.layout = table.layout.model_copy(update={"time_marks": "start"})
        return
    others = [heading for heading in others if heading not in time]
    if len(time) == 1 and not (seconds[time] % DAY_S > 0).any() and not table.layout.period:
        _find_intervals_of_a_day(table, others)
    if table.layout.period:
        table.layout = table.layout.model_copy(update={"time_marks": "end"})
    elif table.layout.form != "days":
        _find_duration(table, others, _intervals_s(seconds[time]))
    if words.START.search(time[-1]) or is_a_range(table.sample[time[-1]][0]):
        table.find(time_marks="start")
    elif words.END.search(time[-1]) or table.layout.running_total:
        table.find(time_marks="end")
    table.assume("time_marks", "end")


def day_columns(table: Table, headings: list[str]) -> list[str]:
    """Those of a table with a row a day: headed by a time of day, or else numbered."""
    if len(clocks := [h for h in headings if is_time_of_day(words.split_unit(h)[0])]) > 3:
        return clocks
    by_stem: dict[str, list[str]] = {}
    for heading in headings:
        if re.fullmatch(r"\D*\d{1,4}\D*", heading):
            by_stem.setdefault(re.sub(r"\d+", "#", heading), []).append(heading)
    numbered = max(by_stem.values(), key=len, default=[])
    numbers = [int(re.sub(r"\D", "", heading)) for heading in numbered]
    is_a_day = len(numbers) in _COUNTS_A_DAY or table.layout.form == "days"
    is_a_count = numbers[:1] in ([0], [1]) and set(np.diff(numbers)) == {1}
    return numbered if is_a_day and is_a_count else []


def _choices(table: Table, others: list[str]) -> list[Choice]:
    sample = table.sample
    dates = [h for h in others if holds_dates(h, sample[h])]
    clocks = [h for h in others if is_time_of_day(sample[h][0])]
    clocks += [h for h in others if words.TIME.search(h) and re.fullmatch(r"\d{4}", sample[h][0])]
    days = [h for h in dates if not any(re.search(r"\d:\d\d", joined(cell)) for cell in sample[h])]
    found: list[Choice] = [tuple(table.layout.time)] if table.layout.time else []
    found += [(day, clock) for day in days or dates for clock in clocks] + [(h,) for h in dates]
    if not found:
        raise table.refusal(" has no column of dates.", "time", [*sample][:1])
    return found[:_MOST_CHOICES]


def _seconds(table: Table, choice: Choice) -> np.ndarray:
    """Of the sample, with day and month in whichever order keeps it closest together."""
    texts = [*map(joined, *(table.sample[heading] for heading in choice))]
    distinct, which = np.unique(texts, return_inverse=True)
    readings, _ = seconds_of(distinct.tolist(), [True, False], table.layout.time_format)
    return min(readings, key=lambda own: (np.isnan(own).sum(), np.ptp(np.nan_to_num(own))))[which]


def _intervals_s(seconds: np.ndarray) -> np.ndarray:
    known = seconds[~np.isnan(seconds)].astype(np.int64)
    return np.diff(np.unique(rounded_s(known))) if len(known) else known


def _rank(table: Table, choice: Choice, seconds: np.ndarray) -> tuple:
    """The time of the readings comes in equal steps. A few more or fewer decide nothing."""
    steps_s = _intervals_s(seconds)
    n_equal = np.unique(steps_s[steps_s >= 30], return_counts=True)[1].max(initial=0)
    positions = [list(table.sample).index(heading) for heading in choice]
    return (
        np.isnan(seconds).mean() >= 0.5,
        -round(np.log2(1 + n_equal)),
        not (seconds % DAY_S > 0).any(),
        _asides(choice),
        abs(positions[-1] - 1 - positions[0]) > 1,  # a time of day stands just after its date
        np.nan_to_num(seconds).min(),  # a reading comes before any revision of it
        positions,
    )


def _asides(choice: Choice) -> tuple[bool, bool]:
    """Whether it is headed as the time of a revision, and as one in UTC."""
    return any(map(words.REVISION.search, choice)), any(map(words.UTC.search, choice))


def _with_its_partner(table: Table, time: Choice, seconds: dict[Choice, np.ndarray]) -> Choice:
    """Of two times an interval apart, the later ends it. Gives the earlier, if there are two."""
    intervals_s, given = _intervals_s(seconds[time]), table.given

    def are_apart(start: Choice, end: Choice) -> bool:
        lengths_s = spans_s(seconds[start], seconds[end])
        # A sample may have only one time, for many meters.
        fits = np.isin(lengths_s, intervals_s) if len(intervals_s) else lengths_s <= 3600
        return bool((fits & (seconds[start] != seconds[end])).mean() > 0.5)

    for other in seconds:
        if other[-1] == time[-1] or _asides(other) != _asides(time):
            continue
        if are_apart(time, other) and not (given.time and given.time_marks == "end"):
            table.find(end_time=list(other))
            return time
        if are_apart(other, time) and not given.time:
            table.find(end_time=list(time))
            return other
    return time


def _find_intervals_of_a_day(table: Table, others: list[str]) -> None:
    """Dates with no time of day have it in the headings, or in a column that counts intervals."""
    if table.layout.form in (None, "days") and (columns := day_columns(table, others)):
        first = words.split_unit(columns[0])[0]
        is_start = is_a_range(first) or re.match(r"0?0:00|12:00(:00)? ?a", first, re.IGNORECASE)
        table.find(form="days", time_marks="start" if is_start else "end")
        return
    for heading in others:
        labels = table.labels(heading)
        if labels and all(re.fullmatch(r"[0-9]{1,3}", label) for label in labels):
            is_a_count = set(np.diff(sorted(map(int, labels)))) <= {1}
            if is_a_count and (words.PERIOD.search(heading) or len(labels) in _COUNTS_A_DAY):
                table.find(period=heading)


def _find_duration(table: Table, others: list[str], intervals_s: np.ndarray) -> None:
    """A bare 30 may be a factor, so that counts only under a heading that says otherwise."""
    for heading in others:
        cells = table.sample[heading]
        may_be_one = words.DURATION.search(heading) or re.match(r"PT\d|\d+:", cells[0])
        if may_be_one and np.isin(seconds_in(cells), intervals_s).mean() > 0.5:
            table.find(duration=heading)
