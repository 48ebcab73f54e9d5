"""What the shunt devices share. Their vars are drawn, so negative when capacitive."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.feeder import Feeder
from es_dss.model.names import voltage_names
from es_dss.model.spring import Droop, is_number
from es_dss.remedies.live import LiveSlot, steady_load
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import DeviceKind, Size


@dataclass(frozen=True)
class Shunt:
    """A device on a monitored voltage, or on the three of a bus."""

    site: str
    kva: float
    phases: int = 1

    def __post_init__(self) -> None:
        name = type(self).__name__
        if not isinstance(self.site, str):
            raise InputError(f"The site is {self.site!r}, not text. Write {name}('675.3', kva).")
        if not (is_number(self.kva) and 0 < self.kva <= 1e9):
            raise InputError(f"kva at {self.site} is {self.kva!r}. Give a rating above 0.")
        if not (is_number(self.phases) and self.phases in (1, 3)):
            raise InputError(f"phases at {self.site} is {self.phases!r}. Give 1 or 3.")
        object.__setattr__(self, "kva", float(self.kva))
        object.__setattr__(self, "phases", int(self.phases))


class ShuntPart(NamedTuple):
    """One phase of a shunt device as an element of OpenDSS, with its kvar at `rated_volts`."""

    element: str  # "capacitor", "reactor", or "load" for an impedance of either sign
    rated_volts: float
    kvar: float


class ShuntKind(DeviceKind):
    """A device that needs no load, and is bought by the kVA."""

    @abstractmethod
    def drawn_var(self, size: Any, setting: Any, v_pu: Any, droop: Droop) -> Any:
        """Its law, from the `slot_values`."""

    @abstractmethod
    def part(self, size: float, base_volts: float, volts: float, kvar: float) -> ShuntPart:
        """One phase for OpenDSS, where the sweep found these volts and kvar."""

    def live_commands(self, slot: LiveSlot) -> list[str]:
        """Its `part` at 1 p.u. A kind whose susceptance varies needs commands of its own."""
        kvar = float(self.drawn_var(slot.size, slot.setting, 1.0, slot.operation.droop)) / 1000
        part = self.part(slot.size, slot.base_volts, slot.base_volts, kvar)
        rating = f"kv={part.rated_volts / 1000!r} kvar={part.kvar!r}"
        if part.element == "load":
            return steady_load(slot, f"model=2 kw=0 {rating} status=fixed")
        return [f"new {part.element}.{slot.name} {slot.as_branch} {rating}"]

    def locate(self, feeder: Feeder, device: Shunt) -> tuple[str, list[int]]:
        names = voltage_names(feeder)
        if device.phases == 3:
            name, voltages = names.three_phases(device.site)
        else:
            voltages = [names.one(device.site)]
            name = feeder.voltages.names[voltages[0]]
        return name, [len(feeder.site_arrays.names) + voltage for voltage in voltages]

    def slot_values(self, device: Any) -> tuple[float, float]:
        return 1000 * device.kva / device.phases, 0.0

    def stands(
        self, feeder: Feeder, price: Price, sites: np.ndarray, voltages: np.ndarray
    ) -> tuple[list[str], np.ndarray]:
        first, bus = len(feeder.site_arrays.names), feeder.voltages.bus[voltages]
        if price.phases != 3:
            return [feeder.voltages.names[k] for k in voltages], first + voltages[:, None]
        threes = np.bincount(bus)[bus] == 3
        names = [feeder.buses.names[k] for k in bus[threes][::3]]
        return names, first + voltages[threes].reshape(-1, 3)

    def sized(self, site: str, size: Size, price: Price) -> Any:
        return self.row(site, size.size, price.phases)
