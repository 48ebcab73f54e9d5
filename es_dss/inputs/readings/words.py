"""What the words of a heading, a title or a label say. They count only where the data are mute."""

import functools
import re
from typing import NamedTuple

from es_dss.system.text import narrow


def _any_of(pattern: str) -> re.Pattern[str]:
    """At the start of a word. An underscore parts words, and so does a capital in camelCase."""
    return re.compile(rf"(?:(?<![^\W_])|(?-i:(?<=[a-z])(?=[A-Z])))(?:{pattern})", re.IGNORECASE)


_END = r"(?![^\W\d_])"
TIME = re.compile(r"time|date|stamp|interval|period|^ts$|zeit|datum|fecha|^day$|^index$", re.I)
START = _any_of(rf"start|begin|d[eé]but|inicio|inizio|(?:from|von|van|desde){_END}")
END = _any_of(rf"end|(?:to|until|bis|fin|tot|hasta){_END}")
REVISION = _any_of("updat|revis|creat|modif|receiv|insert|export|import|publish|upload")
UTC = _any_of(f"(?:utc|gmt){_END}(?! ?[+-] ?0?[1-9])")
DURATION = _any_of(f"dur|dauer|interval|resol|length|period|minutes|seconds|pas{_END}")
PERIOD = _any_of(f"hour|hora|heure|stunde|period|interval|(?:hr|he|hh|ora|uur|sp){_END}")
UNIT = _any_of(f"(?:units?|uom){_END}")
MONEY = re.compile(r"cost|price|[$€£¥]", re.IGNORECASE)
FACTOR = _any_of(r"multipl|factor|scal|ratio\b|[x×] ?10")
_EXPORT = _any_of(
    rf"export|exp{_END}|(?:surplus.?)?generat(?:ion|ed)|produc(?:tion|ed)|inject|feed.?in|einspeis"
    r"|received(?=.*(?:w.?h|energy))|(?:w.?h|energy)\W*received"
)
_IMPORT = _any_of(rf"import|imp{_END}|consum|usage|delivered|bezug|verbrauch|afname")
_A_UNIT = re.compile(
    r"(?<![^\W_])(?:(k|m|kilo|mega) ?)?(w|watts?|var)([ .·*_-]?h(?:rs?|ours?)?)?(?![^\W_])", re.I
)
_QUANTITIES = ("", "value", "reading", "power", "energy", "demand", "load", "net", "p", "q")
_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3}


class Unit(NamedTuple):
    """That of some readings. As text it is such as kWh."""

    prefix: str = "k"
    reactive: bool = False
    energy: bool = False  # for each interval

    @property
    def kilo(self) -> float:
        """The factor that gives kW, kvar, kWh or kvarh."""
        return _PREFIXES[self.prefix]

    def __str__(self) -> str:
        return self.prefix + ("var" if self.reactive else "W") + "h" * self.energy


@functools.lru_cache(maxsize=20_000)
def split_unit(heading: str) -> tuple[str, Unit | None]:
    """The name and the unit in such as "house 3 (kWh)", "h3_kvar" or "kW"."""
    heading = narrow(heading).strip()
    if not (matches := list(_A_UNIT.finditer(heading))):
        return heading, None
    prefix, quantity, hours = map(str.lower, (last := matches[-1]).groups(""))
    before, after = heading[: last.start()].rstrip(" _-,:/(["), heading[last.end() :]
    unit = Unit(prefix[:1].replace("m", "M"), quantity == "var", bool(hours))
    return before or after.lstrip(" _-,:/)]"), unit


def units_in(title: str) -> list[tuple[Unit, bool]]:
    """Each with whether a number stands before it, as in "Contracted power 9 kW"."""
    return [
        (unit, bool(re.search(r"\d ?$", before)))
        for match in _A_UNIT.finditer(title)
        for before, unit in [(title[: match.start()], split_unit(match[0])[1])]
        # A lone W is also an initial, and the west.
        if unit and (len(match[0]) > 1 or re.search(r"(^|\b(in|en) |[(\[:=] ?)$", before))
    ]


def sign_of(text: str) -> int:
    """1 for import, −1 for export, and 0 if it says neither or both."""
    return bool(_IMPORT.search(text)) - bool(_EXPORT.search(text))


@functools.lru_cache(maxsize=20_000)
def names_in(heading: str) -> tuple[str, ...]:
    """What a meter could be called whose column has this heading, the longest first."""
    bare = split_unit(heading)[0]
    words = (rf"[\W_]*(?:{own.pattern})[^\W_]*[\W_]*" for own in (_IMPORT, _EXPORT))
    return heading, bare, re.sub("|".join(words), " ", bare, flags=re.IGNORECASE).strip()


def is_a_quantity(heading: str) -> bool:
    """Such as "kWh", "Usage" or "Import (kWh)", and no meter's name."""
    return names_in(heading)[-1].lower() in _QUANTITIES
