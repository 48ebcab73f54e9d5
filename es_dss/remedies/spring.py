"""The electric spring as a remedy. The article's equations are in `model/spring.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model import loadmodel, spring
from es_dss.model.design import Operation
from es_dss.model.elements import Injectors
from es_dss.model.feeder import Feeder
from es_dss.model.names import site_names
from es_dss.model.series import Powers
from es_dss.model.spring import is_number
from es_dss.remedies.heater_kind import HeaterKind, HeaterSite
from es_dss.remedies.live import LiveSlot, power, steady_load
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import DeviceKind, KernelLaw, Size


@dataclass(frozen=True)
class Spring:
    """One spring.

    Parameters
    ----------
    site
        The load phase, such as "675.1" (to neutral or ground) or "646.2.3" (line to line).
    nclp
        The share of the site's nominal kW that is non-critical load: above 0, at most 1.
    ves
        The spring's voltage set point in p.u. of the site's base voltage: from 0, below 1.

    Examples
    --------
    >>> es_dss.Spring("675.1", nclp=0.7, ves=0.4)
    """

    site: str
    nclp: float
    ves: float

    def __post_init__(self) -> None:
        if not isinstance(self.site, str):
            raise InputError(
                f"The site is {self.site!r}, not text. Write Spring('675.1', nclp, ves)."
            )
        if not (is_number(self.nclp) and 0 < self.nclp <= 1):
            raise InputError(
                f"nclp at {self.site} is {self.nclp!r}. Give a share above 0 and at most 1."
            )
        if not (is_number(self.ves) and 0 <= self.ves < 1):
            raise InputError(f"ves at {self.site} is {self.ves!r}. Give p.u. from 0 to below 1.")
        object.__setattr__(self, "nclp", float(self.nclp))
        object.__setattr__(self, "ves", float(self.ves))


class SpringKind(DeviceKind, HeaterKind):
    """A series converter, which needs a non-critical load."""

    name = noun = "spring"
    explanation = (
        "A spring is a converter in series with a non-critical load: nclp is that load's share of "
        "the site's kW, ves the spring's largest voltage, and its kVA the most that it delivers."
    )
    marker, row, law = "o", Spring, KernelLaw.SPRING
    placeholders = (Price(name, 500, 150),)  # no published price was found
    phases, rated_by_duty = (1,), True
    replays = True
    live_note = (
        "A spring does not follow its voltage here. It is a load that replays the kW and kvar "
        "that it adds to its site in the period planned, and is right for no other."
    )
    takes, is_spring, follows_slope, placed_with = frozenset({"series"}), True, True, ("ves", "ves")

    def choices(self, sizes_kva: Sequence[float]) -> tuple[Sequence[float], ...]:
        return ([step / 20 for step in range(2, 20)],)

    def at(self, site: HeaterSite, **fields: Any) -> Spring:
        return Spring(site.name, site.nclp, **fields)

    def fitting(self, row: Spring) -> dict[str, float]:
        return {"ves": row.ves}

    def setting_text(self, row: Spring) -> str:
        return f"up to {row.ves:g} p.u."

    def locate(self, feeder: Feeder, device: Spring) -> tuple[str, list[int]]:
        site = site_names(feeder).one(device.site)
        return feeder.site_arrays.names[site], [site]

    def slot_values(self, device: Spring) -> tuple[float, float]:
        return device.nclp, device.ves

    def stands(
        self, feeder: Feeder, price: Price, sites: np.ndarray, voltages: np.ndarray
    ) -> tuple[list[str], np.ndarray]:
        return [feeder.site_arrays.names[site] for site in sites], sites[:, None]

    def sized(self, site: str, size: Size, price: Price) -> Spring:
        return Spring(site, *size)

    def live_commands(self, slot: LiveSlot) -> list[str]:
        assert slot.replay
        snapshot_kva, clock, kva = slot.replay
        steady = f"model=1 vlowpu=0 vminpu=0.05 vmaxpu=9 {power(snapshot_kva)}"
        if not clock:
            # In yearly mode LoadMult reaches an exempt load, but never a fixed one.
            return steady_load(slot, f"{steady} status=fixed")
        kw, kvar = (
            " ".join(f"{x:.7g}" for x in clock.as_shape(part)) for part in (kva.real, kva.imag)
        )
        # Nor does it reach a shape in kW. Attaching one sets the load's power, so that comes last.
        return [
            f"new loadshape.{slot.name} npts={len(kva)} sinterval={clock.step_s!r} useactual=yes",
            f"~ mult=[{kw}]",
            f"~ qmult=[{kvar}]",
            *steady_load(slot, f"daily={slot.name} yearly={slot.name} duty={slot.name} {steady}"),
        ]


def spring_va(
    operation: Operation, nclp: Any, ves: Any, v_pu: Any, watts: Any, load_watts: Any, z_pu: Any
) -> Any:
    """The VA that a spring adds to a site that draws `load_watts` of its nominal `watts`.

    `z_pu` is the impedance of the angle limit in p.u. per VA. The other currents in it are left
    out, which moves the limit little.
    """
    v_pu = np.maximum(v_pu, 1e-3)
    sine = spring_sine(operation, nclp * watts, ves, v_pu, z_pu)
    return delivered_va(operation, nclp, sine, v_pu, watts, load_watts)


def delivered_va(
    operation: Operation, nclp: Any, sine: Any, v_pu: Any, watts: Any, load_watts: Any
) -> Any:
    """As `spring_va`, where the spring's voltage is known to be `sine` of the site's."""
    model, g = spring.NCL_MODELS.index(operation.ncl_model), nclp * watts
    p, q = spring.drawn(model, g, sine, spring.half_angle_cosine(sine), 1 / v_pu)
    return (p + 1j * q) * v_pu * v_pu - (model == spring.ARTICLE) * nclp * load_watts


def spring_sine(operation: Operation, g: Any, ves: Any, v_pu: Any, z_pu: Any) -> Any:
    """sin(θ/2), where `g` is the NCL's nominal watts."""
    if operation.mode == "droop":
        asked = operation.droop.asked_pu(v_pu)
    else:
        asked = spring.MODE_SIGNS[operation.mode] * ves
    sign, most = np.sign(asked), 1.0
    if operation.ncl_model != "thermostat":
        most = spring.largest_sine(spring.angle_limit(v_pu, g, z_pu.real, z_pu.imag, 0, 0), sign)
    return sign * np.minimum(np.minimum(np.abs(asked), ves) / v_pu, most)


@dataclass(frozen=True, eq=False)
class SiteLoads:
    """The load phases of some sites, through a series."""

    site: np.ndarray  # by load phase, counted among those sites
    powers: Powers
    per_rating: np.ndarray  # the site's base over the load phase's rating
    edges_pu: np.ndarray
    curves: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(
        cls, injectors: Injectors, powers: Powers, site: np.ndarray, base_volts: np.ndarray
    ) -> "SiteLoads":
        """`site` gives each of the injectors' load phases its site, or −1."""
        own = np.flatnonzero(site >= 0)
        return cls(
            site[own],
            powers.of(own),
            base_volts[site[own]] / injectors.rated_volts[own],
            injectors.edges_pu[own].T,
            np.moveaxis(injectors.curves[own], 0, -1),
            np.vstack([injectors.exponents[own].T, injectors.dropout_pu[own]]),
        )

    def watts(self, step: int, v_pu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each site's nominal watts, and what it draws at its voltage."""
        nominal, v = self.powers.at(step)[:, 0], np.maximum(v_pu[self.site] * self.per_rating, 1e-6)
        share = loadmodel.admittance(v, v, self.edges_pu, self.curves, self.shape, 2)[0] * v * v
        size = len(v_pu)
        return np.bincount(self.site, nominal, size), np.bincount(self.site, nominal * share, size)
