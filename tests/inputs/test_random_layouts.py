"""Random readings, written in random layouts by code that shares nothing with the reader.

With the layout they read back exactly. Told only which load each meter is on, they do so too, or a
message says why not.
"""

import csv
import io
import random
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from campaigns import seeds

import es_dss
from es_dss.inputs.readings.layout import read_layout
from es_dss.inputs.readings.read import read_readings
from es_dss.inputs.readings.sources import open_table

LOADS = ["north4b", "north6a", "north6b"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d"]
# The last words of each list are ones that the reader does not know.
STARTS, ENDS = ["Start", "from", "Kezdet"], ["End time", "time", "Vege"]
WAYS = [("Import", "Export"), ("Consumption", "Generation"), ("A+", "A-")]
# Some periods hold a change of the clocks, or a leap day.
FIRST_DAYS = ["2024-03-30", "2023-10-28", "2024-02-28", "2023-01-02", "2022-07-19"]


@dataclass
class Export:
    text: str
    layout: dict
    kw: pd.DataFrame  # by the local time at each interval's end, and by load


def written(seed):
    draw = random.Random(seed)
    form, minutes = draw.choice(["wide", "long", "long", "days"]), draw.choice([15, 30, 60])
    zone = "Europe/Berlin" if form != "days" and draw.random() < 0.5 else "Etc/GMT-1"
    step, count = pd.Timedelta(minutes=minutes), draw.choice([2, 3]) * 1440 // minutes
    starts = pd.date_range(draw.choice(FIRST_DAYS), periods=count, freq=step, tz=zone)
    loads = draw.sample(LOADS, draw.randint(1, 3))
    # Multiples of 4 W are whole Wh in a quarter of an hour.
    kw = np.random.default_rng(seed).integers(-500, 1500, (count, len(loads))) * 0.004
    layout = {"form": form, "separator": draw.choice(",;\t|"), "time_zone": zone}
    layout["decimal"] = "." if layout["separator"] == "," else draw.choice(".,")
    layout["time_marks"] = draw.choice(["start", "end"])
    times = starts + step * int(layout["time_marks"] == "end")
    ends = times.tz_localize(None) + step * int(layout["time_marks"] == "start")

    unit = draw.choice(["kW", "kWh", "W", "Wh", "MW"])
    values = kw * {"k": 1, "W": 1e3, "M": 1e-3}[unit[0]] * (minutes / 60 if "h" in unit else 1)
    meters = [str(40_001 + k) for k in range(len(loads))] if draw.random() < 0.3 else loads
    if meters != loads:
        layout["loads"] = dict(zip(meters, loads, strict=True))
    ways = draw.choice([None, *WAYS])
    channels = [(meter, "", values[:, k]) for k, meter in enumerate(meters)]
    if ways:
        signed = zip(ways, (1, -1), strict=True)
        channels = [(m, w, (s * own).clip(0)) for w, s in signed for m, _, own in channels]
    where = draw.choice(["title", "nowhere", "heading" if form != "days" else "title", "column"])
    where = "heading" if (where, form) == ("column", "wide") else where
    suffix = f" ({unit})" * (where == "heading")

    def cell(value):
        return f"{value + 0:.6f}".rstrip("0").rstrip(".").replace(".", layout["decimal"])

    date = draw.choice(DATES)
    if form == "days":
        columns = by_days(starts, times, date, layout)
    else:
        columns = by_times(draw, times, step, date, layout)
    if form == "wide":
        named = {f"{m} {way}".strip() + suffix: (m, way, own) for m, way, own in channels}
        table = columns.assign(**{h: [*map(cell, own)] for h, (*_, own) in named.items()})
        layout["values"] = {h: "-" * is_export(w) + unit for h, (_, w, _) in named.items()}
        if ways == WAYS[-1]:  # the headings do not show the meter, so each is mapped
            load_of = dict(zip(meters, loads, strict=True))
            layout["loads"] = {h: load_of[m] for h, (m, *_) in named.items()}
    else:
        frames = []
        for meter, way, own in channels:
            cells = np.reshape([*map(cell, own)], (len(columns), -1))
            headings = layout.get("clocks") or [f"Value{suffix}"]
            labels = {"Meter": meter} | ({"Type": way} if ways else {})
            labels |= {"UOM": unit} if where == "column" else {}
            frames.append(columns.assign(**labels).join(pd.DataFrame(cells, columns=headings)))
        table = pd.concat(frames).sort_index(kind="stable") if seed % 2 else pd.concat(frames)
        layout |= {"meter": "Meter", "values": dict.fromkeys(layout.pop("clocks", headings), unit)}
        if ways:
            directions = dict(zip(ways, ("import", "export"), strict=True))
            layout |= {"direction_column": "Type", "directions": directions}
    if draw.random() < 0.3:
        table.insert(draw.randrange(len(table.columns)), "Revised", "2025-01-20 09:15")
        layout["ignore"] = ["Revised"]
    rows = table.to_numpy().tolist()[:: -1 if draw.random() < 0.3 else 1]
    titles = [["Meter export"], []] * draw.randint(0, 1) + [["Unit", unit]] * (where == "title")
    layout["header_row"] = len(titles) + 1
    out = io.StringIO()
    csv.writer(out, delimiter=layout["separator"]).writerows([*titles, table.columns, *rows])
    return Export(out.getvalue(), layout, pd.DataFrame(kw, ends, loads))


def is_export(way):
    return way in [pair[1] for pair in WAYS]


def by_times(draw, times, step, date, layout):
    is_start, is_split = layout["time_marks"] == "start", draw.random() < 0.5
    heading, clock = draw.choice(STARTS if is_start else ENDS), draw.choice(["%H:%M", "%I:%M %p"])
    if not is_split and draw.random() < 0.4:
        date, clock = "%Y-%m-%d", "%H:%M:%S%z"
    own = clock if is_split else f"{date} {clock}"
    columns = ({"Date": times.strftime(date)} if is_split else {}) | {heading: times.strftime(own)}
    layout |= {"time": [*columns], "time_format": f"{date} {clock}"}
    if is_start and draw.random() < 0.5:
        layout["end_time"] = draw.choice(ENDS)
        columns[layout["end_time"]] = (times + step).strftime(own)
    return pd.DataFrame(columns)


def by_days(starts, times, date, layout):
    days = starts.strftime(date).unique()
    layout |= {"time": "Date", "day_first": not date.startswith("%m")}
    layout["clocks"] = times[: len(times) // len(days)].strftime("%H:%M").tolist()
    return pd.DataFrame({"Date": days})


def outcome(feeder, path, export, layout):
    """Whether it is read exactly, and the warnings or the refusal."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read_readings(open_table(path, read_layout(layout)), feeder).readings
        except es_dss.InputError as refusal:
            return False, [str(refusal)]
    right = export.kw.sort_index(axis=1)
    is_exact = (
        found.elements == tuple(f"Load.{name}" for name in right)
        and np.array_equal(found.times, right.index)
        and np.allclose(found.kw, right.T, rtol=0, atol=1e-5)
    )
    return is_exact, [str(each.message) for each in caught]


@pytest.mark.first_case
@pytest.mark.parametrize("block", seeds(3, 100))
def test_they_read_back_exactly_or_a_message_says_why_not(street, write, block):
    n_exact = 0
    for seed in range(30 * block, 30 * block + 30):
        export = written(seed)
        path = write(export.text, "meters.csv")
        assert outcome(street, path, export, export.layout) == (True, []), seed
        is_exact, said = outcome(street, path, export, {"loads": export.layout.get("loads")})
        # A warning of the column that tells nothing is no excuse.
        assert is_exact or [
            own for own in said if "not read: Revised (2025-01-20 09:15)." not in own
        ], seed
        n_exact += is_exact
    assert n_exact >= 4
