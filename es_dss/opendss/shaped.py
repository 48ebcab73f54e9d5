"""Which of its daily, yearly and duty shapes each element follows in a run."""

from collections import defaultdict
from typing import NamedTuple

from es_dss.errors import plural, some
from es_dss.opendss.engine import Engine

KINDS = ("daily", "yearly", "duty")
_CLASSES = ("load", "pvsystem", "generator", "storage", "vsource", "isource")
# In yearly mode these fall back on a daily shape. For a load or a source, attaching a daily shape
# sets the yearly one too. A generator does neither.
_DAILY_FOR_YEARLY = ("PVSystem.", "Storage.")


class Shaped(NamedTuple):
    """An element that can follow shapes."""

    name: str
    shapes: dict[str, str]  # by kind; empty where it has none
    is_fixed: bool

    def follows(self, kind: str) -> str:
        """Its shape in OpenDSS's mode of this kind. Empty if it stays constant."""
        if self.is_fixed:
            return ""
        falls_back = kind != "yearly" or self.name.startswith(_DAILY_FOR_YEARLY)
        return self.shapes[kind] or (self.shapes["daily"] if falls_back else "")


def shaped_elements(engine: Engine) -> list[Shaped]:
    return [
        Shaped(
            name,
            {kind: engine.get(kind) for kind in KINDS},
            class_name in ("load", "generator") and engine.get("status").lower() == "fixed",
        )
        for class_name in _CLASSES
        for name in engine.each(class_name)
    ]


def warn_of_unfollowed(engine: Engine, elements: list[Shaped], kind: str) -> None:
    """Of those that have a shape, and still stay constant in this kind of run."""
    by_cause = defaultdict(list)
    for each in elements:
        own = [other for other in KINDS if each.shapes[other]]
        if own and not each.follows(kind):
            by_cause["fixed" if each.is_fixed else own[0]].append(each.name)
    for cause, names in by_cause.items():
        if cause == "fixed":
            reason, remedy = "has status=fixed", "Remove that status to have the shape followed."
        else:
            reason = f"has a {cause} shape but no {kind} one"
            remedy = f"To have the shape followed, give it as {kind}= too"
            remedy += ", or use --scenarios yearly." if cause == "yearly" else "."
        engine.warn(
            f"Constant through this run, as in OpenDSS's {kind} mode: "
            f"{plural(len(names), 'element')} ({some(names, 3)}). An element stays constant if it "
            f"{reason}. {remedy}"
        )
