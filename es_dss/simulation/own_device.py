"""A user's control as a kind of device, which stands in designs and price lists."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from es_dss.errors import InputError, suggest
from es_dss.model.spring import is_number
from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.registry import REMEDIES
from es_dss.simulation.control import HeaterControl
from es_dss.system.text import narrow, snake_case

# A search tries so many values of a setting, evenly between its bounds.
_CHOICES = 21
_SETTING = re.compile(r"(\w+) ?= ?([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)[,; ]*", re.IGNORECASE)


@dataclass(init=False, unsafe_hash=True)
class HeaterDevice(HeaterControl):
    """A control that is bought for one site at a time. Subclass it, with `act` and any `update`.

    The class VoltageRelay is the device "voltage_relay" in a design, a price list and `devices`,
    unless it has a `name`. It takes over each heater of its site. A run makes one object for all
    the heaters that have it, of several designs at once, so no heater's law may depend on another.
    Each setting is then an attribute with an array [sample, heater].

    The compiled sweep follows a law that does only arithmetic on `now.v_pu`, with clip, where,
    minimum, maximum, abs, sign, sqrt, exp, tanh and interp. Any other is much slower.

    It is priced by the kVA of its converters: a series one by the fourth value of `act`, and a
    shunt one by whatever else it draws, or by its setting `kva` if that is more.

    Parameters
    ----------
    site
        As for a Spring.
    value
        The settings as a design's file has them, such as "trip_pu=0.95 hold_h=0.5".
    **settings
        The same by name. One that is not given is halfway between its bounds.

    Attributes
    ----------
    bounds : dict
        The least and the most of each setting, by its name.
    is_spring : bool
        Whether `tradeoff` gives it a break-even, and does not count it among the springs' rivals.

    Examples
    --------
    >>> class Shedder(es_dss.HeaterDevice):
    ...     bounds = {"below_pu": (0.92, 0.98)}
    ...     def act(self, now):
    ...         return now.on * (1 + 20 * (now.v_pu - self.below_pu)).clip(0.5, 1), 0, 0
    >>> design = [Shedder("north6.2", below_pu=0.96), es_dss.Timer("north6.3", "10-15")]
    >>> es_dss.simulate(es_dss.load_feeder("lv-pv"), design, samples=10).summary
    """

    site: str
    value: str = ""
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    is_spring: ClassVar[bool] = False
    remedy: ClassVar["OwnKind"]

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):  # a run makes an object of its own, which would lack all that
            raise InputError(
                f"{cls.__name__} cannot have an __init__. List its settings in bounds, and give "
                "any state its first value as an attribute of the class."
            )
        cls.remedy = OwnKind(cls)
        if not isinstance(REMEDIES.get(cls.remedy.name, cls.remedy), OwnKind):
            raise InputError(f"The device {cls.remedy.name} is built in. Give yours another name.")
        for name, ends in cls.bounds.items():
            if name in ("site", "value") or hasattr(HeaterDevice, name) or not name.isidentifier():
                raise InputError(f"{cls.__name__} cannot have a setting {name!r}. Rename it.")
            if not (np.shape(ends) == (2,) and all(map(is_number, ends)) and ends[0] <= ends[1]):
                raise InputError(
                    f"{cls.__name__}'s bounds of {name} are {ends!r}. Give two numbers, the lower "
                    "first."
                )
        REMEDIES[cls.remedy.name] = cls.remedy

    def __init__(self, site: str, value: Any = "", **settings: float) -> None:
        if not isinstance(site, str):
            raise InputError(f"The site is {site!r}, not text. Write it in quotes, as '675.1'.")
        self.site, given = site, _parsed(value) | settings
        for name in given.keys() - self.bounds.keys():
            hint = suggest(name, self.bounds) or f" It has {', '.join(self.bounds) or 'none'}."
            raise InputError(f"A {self.remedy.noun} has no setting {name!r}.{hint}")
        for name, (least, most) in self.bounds.items():
            number = given.get(name, round((least + most) / 2, 12))
            if not (is_number(number) and least <= number <= most):
                raise InputError(f"{name} at {site} is {number!r}. Give {least:g} to {most:g}.")
            setattr(self, name, float(number))
        self.value = " ".join(f"{name}={getattr(self, name)!r}" for name in self.bounds)

    @classmethod
    def running(cls, rows: Sequence["HeaterDevice"], samples: int) -> "HeaterDevice":
        """The object that runs the heaters with these rows."""
        control = cls(rows[0].site)
        for name in cls.bounds:
            values = np.repeat([[getattr(row, name)] for row in rows], samples, axis=1).T
            values.flags.writeable = False
            setattr(control, name, values)
        return control


def _parsed(value: Any) -> dict[str, Any]:
    if not isinstance(value, str):
        return dict(value or {})
    if _SETTING.sub("", text := narrow(value).strip()):
        raise InputError(f"The settings are {value[:60]!r}. Write them as a=1 b=0.5.")
    return {name: float(number.replace(",", ".")) for name, number in _SETTING.findall(text)}


class OwnKind(HeaterKind):
    """Priced for each heater."""

    phases, placeholders, placed_with = (1,), (), ("settings", "value")
    needs_a_tank, is_built_in, takes = True, False, frozenset({"switch", "series"})
    row: type[HeaterDevice]

    def __init__(self, row: type[HeaterDevice]) -> None:
        self.row, self.is_spring = row, row.is_spring
        self.name = snake_case(vars(row).get("name", row.__name__))
        self.noun = self.name.replace("_", " ")
        self.explanation = f"The {self.noun} is a device of your own."

    def choices(self, sizes_kva: Sequence[float]) -> tuple[Sequence[float], ...]:
        spread = (
            np.linspace(*ends, _CHOICES).round(12).clip(*ends) for ends in self.row.bounds.values()
        )
        return tuple(np.unique(values).tolist() for values in spread)

    def fields(self, *values: float) -> dict[str, Any]:
        return dict(zip(self.row.bounds, values, strict=True))

    def fitting(self, row: HeaterDevice) -> dict[str, Any]:
        return {"own": row}

    def setting_text(self, row: HeaterDevice) -> str:
        return ", ".join(f"{name} {getattr(row, name):g}" for name in row.bounds) or "no settings"
