"""The interface between the heaters and whatever controls them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.heaters import Heaters
from es_dss.simulation.answers import ANY_NUMBER, checked

# A series converter may raise the element's voltage, and this much is surely a mistake.
_MOST_K = 2.0


class HeaterState(NamedTuple):
    """What a `HeaterControl` sees in one step. The arrays are [sample, heater], and read-only.

    Attributes
    ----------
    v_pu
        The voltage at each heater's site.
    tank_c
        The temperature of the water, or the room, at the start of the step. NaN if there is none.
    on
        Whether a plain thermostat would have the element on.
    last_k
        The k of the step before.
    hour, step_h
        The time of day at the middle of the step, from 0 to 24; and the step's length in hours.
    step, warming_up
        The step's number from 0, and whether this is the uncounted run of the first day.
    heaters
        An array [heater] for each column of the heaters' file, such as `site`, `kw` and `set_c`.
    """

    v_pu: np.ndarray
    tank_c: np.ndarray
    on: np.ndarray
    last_k: np.ndarray
    hour: float
    step_h: float
    step: int
    warming_up: bool
    heaters: Heaters


class Action(NamedTuple):
    """What `HeaterControl.act` returns."""

    k: Any
    kvar: Any = 0.0
    kw: Any = 0.0
    series_pu: Any = 0.0


class Outcome(NamedTuple):
    """What a step came to, as [sample, heater]."""

    k: np.ndarray
    kvar: np.ndarray
    kw: np.ndarray
    element_kw: np.ndarray
    tank_c: np.ndarray


class HeaterControl:
    """A law for all the heaters of a simulation. As it stands, it is a plain thermostat.

    Override `act`, and `update` if the law has a state. One object serves one run.

    Examples
    --------
    >>> class Dimmer(es_dss.HeaterControl):
    ...     def act(self, now):
    ...         return now.on * (10 * (now.v_pu - 0.9)).clip(0.5, 1), 0, 0
    >>> es_dss.simulate(es_dss.load_feeder("lv-pv"), control=Dimmer(), samples=10).summary
    """

    def act(self, now: HeaterState) -> tuple:
        """Each heater's k, kvar and further kW at these voltages. It must change nothing.

        It is called until it agrees with the power flow, so it may be steep but must not jump
        with the voltage. The element gets k times its site's voltage. kvar and kW are drawn. A
        fourth value, if any, is a series converter's voltage in p.u., by which that is rated.
        Each is a number, or an array that broadcasts to [sample, heater].
        """
        return Action(now.on)

    def update(self, now: HeaterState, outcome: Outcome) -> None:
        """Called once a step, with the settled voltages. Keep state and switch relays here.

        `outcome` has the step's `k`, `kvar`, `kw` and `element_kw`, and `tank_c` at its end.
        """


def checked_action(control: HeaterControl, now: HeaterState, when: Callable[[], str]) -> Action:
    """What a user's control returns, if that can be used. `when` names the step."""

    def source() -> str:
        return f"{type(control).__name__}.act at {when()}"

    given, counts = control.act(now), (len(now.v_pu), len(now.v_pu))
    if not (isinstance(given, tuple | list) and len(given) in (3, 4)):
        raise InputError(f"{source()} did not return a tuple of three. Return k, kvar, kw.")
    each = zip(given, Action._fields, [(0, _MOST_K), *[ANY_NUMBER] * 3], strict=False)
    return Action(*(checked(*own, now.heaters.name, counts, source) for own in each))
