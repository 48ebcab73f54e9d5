"""Which sites' heaters get a device, as a vectorised pymoo Problem."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from es_dss.errors import InputError, plural
from es_dss.inputs.names import Selection
from es_dss.model.design import Design, Device
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.placement.problem import DIVERGED_OBJECTIVE
from es_dss.placement.solutions import one_solution
from es_dss.remedies.registry import heater_kind_named
from es_dss.simulation.evaluation import Figures, run_designs, run_or_refuse
from es_dss.simulation.limits import Limits
from es_dss.simulation.search.offers import Settings, fixed_offers
from es_dss.simulation.setting_up import Setup
from es_dss.system.files import PathLike


class HeaterPlacementProblem(Problem):
    """Which sites get a device, for the least mean p.u.-hours outside the band.

    Each of the `n_devices` variables counts the candidate `sites` by its whole part. One that is
    taken passes to the next free site, so every row is a design. The one constraint is that the
    unmet heat rises by at most 1% of the heat demanded. All candidates see the same draws, those
    of `simulate` with the same seed, so confirm a winner with another.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    n_devices : int
        How many sites get one, on each of their heaters.
    device : {"spring", "timer", "back_to_back", "statcom"}
        Or a subclass of `HeaterDevice`, or its name.
    heaters, scenarios, samples, seed, draws, droop, band_pu, monitor, outdoor
        As in `simulate`.
    ves, kva, timer_hours, settings
        The settings, which are not searched: of a spring; of a STATCOM or a back-to-back spring;
        of a timer; and, by name, of a device of your own.
    threads : int, optional
        By default one for each core.

    Examples
    --------
    >>> street = es_dss.load_feeder("lv-pv")
    >>> problem = es_dss.HeaterPlacementProblem(street, 2, device="timer", samples=8)
    >>> problem.evaluate(problem.encode(["north6.2", "north6.3"]))
    """

    def __init__(
        self,
        feeder: Feeder,
        n_devices: int,
        *,
        device: str = "spring",
        heaters: Any = None,
        scenarios: Scenarios | PathLike = "daily",
        samples: int = 32,
        seed: int = 1,
        draws: Any = None,
        ves: float = 0.436,
        kva: float = 1.0,
        timer_hours: str = "10-15",
        droop: Droop | None = None,
        band_pu: tuple[float, float] = BAND_PU,
        monitor: Selection | None = None,
        threads: int | None = None,
        outdoor: Any = None,
        settings: Mapping[str, float] | None = None,
    ) -> None:
        given = heaters, scenarios, samples, seed, draws, band_pu, monitor
        self._model = Setup(feeder, *given, outdoor=outdoor).model()
        fixed = Settings(ves, kva, timer_hours, settings)
        offers = fixed_offers(self._model, heater_kind_named(device), fixed, n_devices)
        self._candidates = [offer.row() for offer in offers]
        self._droop, self._threads = droop or Droop(), threads
        self._stated = {"droop": droop} if droop else {}
        most = len(self._candidates)
        super().__init__(n_var=n_devices, n_obj=1, n_ieq_constr=1, xl=0, xu=most, vtype=float)

    @cached_property
    def _thermostats(self) -> Figures:
        return run_or_refuse(self._model, [], self._droop)

    @property
    def sites(self) -> list[str]:
        """The candidates, in the order that the variables count."""
        return [row.site for row in self._candidates]

    @property
    def base_objective(self) -> float:
        """The mean p.u.-hours outside the band without any device."""
        return float(self._thermostats.pu_hours.mean())

    def decode(self, x: Any) -> list[Device]:
        """The design of one row of variables, which `simulate` takes."""
        return Design((self._candidates[k] for k in self._chosen(x)), self._stated)

    def encode(self, design: Iterable[Device | str]) -> np.ndarray:
        """The variables of a design, or of a list of sites."""
        names = [(row if isinstance(row, str) else row.site).lower() for row in design]
        if len(set(names) & set(self.sites)) != self.n_var or len(names) != self.n_var:
            raise InputError(f"Give {plural(self.n_var, 'different site')} from problem.sites.")
        return np.array([self.sites.index(name) + 0.5 for name in names])

    def _chosen(self, x: Any) -> tuple[int, ...]:
        remedy = "choose fewer or other devices, so that less heat is unmet"
        genes = one_solution(x, self.n_var, remedy)
        count, chosen = len(self._candidates), set[int]()
        for index in genes.clip(0, count - 1).astype(int).tolist():
            while index in chosen:
                index = (index + 1) % count
            chosen.add(index)
        return tuple(sorted(chosen))

    def _evaluate(self, x: np.ndarray, out: dict, *args: Any, **kwargs: Any) -> None:
        distinct, row = np.unique([self._chosen(own) for own in x], axis=0, return_inverse=True)
        designs = [[self._candidates[k] for k in own] for own in distinct]
        figures = run_designs(self._model, designs, [self._droop] * len(designs), self._threads)
        unmet = Limits.for_a_placement(self._thermostats).breaches(figures)[:, 0]
        found = np.column_stack([figures.pu_hours.mean(axis=1), unmet])
        found[figures.failed] = DIVERGED_OBJECTIVE, 1.0
        out["F"], out["G"] = np.hsplit(found[row.ravel()], 2)
