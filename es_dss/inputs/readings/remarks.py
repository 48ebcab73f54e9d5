"""What a summary says of how the readings were read, and of what was repaired."""

from collections.abc import Iterator

from es_dss.errors import plural, some
from es_dss.inputs.readings.cells import Channel
from es_dss.inputs.readings.layout import Layout
from es_dss.inputs.readings.power import Powers
from es_dss.inputs.readings.steps import Steps

_FORMS = {"wide": "a column for each meter", "long": "a row a reading", "days": "a row a day"}


def how_it_was_read(layout: Layout, channels: list[Channel], powers: Powers, step_s: int) -> str:
    each = " as a running total" if layout.running_total else " for each interval"
    units = sorted({f"{c.unit}{each * c.unit.energy}" for c in channels if not c.unit.reactive})
    meters = {(own.element, own.meter) for own in channels if own.element in powers.kw}
    n_with_kvar = len(powers.kvar.keys() & powers.kw.keys())
    roles = {
        "times": [*(layout.time or ()), layout.period],
        "meters": [layout.meter],
        "loads": [layout.load],
        "values": [*(layout.values or ())] if layout.form == "long" else [],
        "units": [layout.unit_column],
        "export": [*dict.fromkeys(c.label or c.column for c in channels if c.sign < 0)],
    }
    sources = (
        f"{role} from {some(repr(heading[:40]) for heading in headings if heading)}"
        for role, headings in roles.items()
        if any(headings)
    )
    with_kvar = f"{n_with_kvar:,} with kvar" if n_with_kvar else "with no kvar"
    sentences = [
        f"The readings are of {plural(len(meters), 'meter')}, every {step_s / 60:g} minutes, in "
        f"{' or '.join(units)}, {with_kvar}.",
        f"The table has {_FORMS[layout.form or 'wide']}, and gives {'; '.join(sources)}.",
        f"A time {layout.time_marks}s its interval.",
        f"Times are converted to those of {layout.local_zone}." if layout.local_zone else "",
        "A load without kvar keeps its power factor." if n_with_kvar < len(powers.kw) else "",
    ]
    return " ".join(filter(None, sentences))


def repairs(powers: Powers, steps: Steps) -> Iterator[str]:
    if count := sum(own.n_short for _, own in powers.filled):
        yield f"Short gaps were filled by a straight line: {plural(count, 'reading')} in all."
    if count := len(powers.slower):
        yield f"A longer interval, at {plural(count, 'meter')}, is held through its steps."
    if steps.clock_changes:
        yield f"The period has {plural(steps.clock_changes, 'change')} of daylight saving time."
    if count := len(powers.exporting):
        yield f"At {plural(count, 'meter')} of generation, negative readings are its output."
