"""Shunt devices, against which springs are judged: a fixed capacitor and a STATCOM.

The functions take floats, numpy arrays or the compiled sweep's vectors. Reactive power is drawn,
so negative when capacitive, and comes in the unit of the rating. v_pu is the device's own voltage.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model.spring import is_number

DEFAULT_SPAN_PU = 0.04


@dataclass(frozen=True)
class _Shunt:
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


@dataclass(frozen=True)
class Capacitor(_Shunt):
    """A capacitor that is always on.

    site
        A monitored voltage, such as "675.3"; with `phases` 3, a bus.
    kva
        Its kvar at 1 p.u. Three phases take a third each.
    """


@dataclass(frozen=True)
class Statcom(_Shunt):
    """A converter that draws kvar in proportion to its voltage above the droop's reference.

    site, kva, phases
        As for a Capacitor. Each phase follows its own voltage, whatever the springs' mode.
    span_pu
        How far from the reference it reaches its rating.
    """

    span_pu: float = DEFAULT_SPAN_PU

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (is_number(self.span_pu) and 1e-4 <= self.span_pu <= 1):
            raise InputError(f"span_pu at {self.site} is {self.span_pu!r}. Give 0.0001 to 1 p.u.")
        object.__setattr__(self, "span_pu", float(self.span_pu))


def capacitor_draw(rating: Any, v_pu: Any) -> Any:
    """Q = −rating·v²."""
    return -1.0 * rating * v_pu * v_pu


def statcom_demand(v_pu: Any, reference_pu: Any, span_pu: Any) -> Any:
    """The share of its rating that the law asks for, before that is held within ±1."""
    return (v_pu - reference_pu) / span_pu


def statcom_draw(rating: Any, v_pu: Any, reference_pu: Any, span_pu: Any) -> Any:
    """Q = rating·clip((v − reference) / span, −1, 1)."""
    return rating * np.clip(statcom_demand(v_pu, reference_pu, span_pu), -1.0, 1.0)
