"""Which devices, where and how large, on real heaters, as a pymoo problem with two objectives."""

from collections.abc import Iterable, Mapping
from typing import Any

from es_dss.inputs.names import Selection
from es_dss.model.design import Design, Device
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.simulation.question import question_of
from es_dss.simulation.search.problem import DesignProblem
from es_dss.simulation.setting_up import Setup
from es_dss.system.files import PathLike


class HeaterDesignProblem(DesignProblem):
    """Which devices, where and how large, for the least cost and p.u.-hours outside the band.

    Every row of variables from 0 to 1 is a design, and a row of zeros buys nothing. The three
    constraints are that no household's unmet heat rises by over 1% of its demand; that the mean
    highest loading is at most 100%, or what it is under thermostats; and that the design has a
    solution and a price. All candidates see the same draws, those of `simulate` with the same seed,
    so confirm a winner with another.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    heaters, scenarios, devices, prices, design, droop
        As in `tradeoff`.
    samples, seed, draws, band_pu, monitor, outdoor
        As in `simulate`.
    threads : int, optional
        By default one for each core.
    elementwise_runner : optional
        One of pymoo's runners, such as `DaskParallelization`, which is then given a row at a time.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> from pymoo.optimize import minimize
    >>> problem = es_dss.HeaterDesignProblem(es_dss.load_feeder("lv-pv"), samples=8)
    >>> problem.decode(minimize(problem, NSGA2(pop_size=20), ("n_gen", 5), seed=1).X[0])
    """

    def __init__(
        self,
        feeder: Feeder,
        *,
        heaters: Any = None,
        scenarios: Scenarios | PathLike = "daily",
        devices: str | Iterable[str] | None = None,
        prices: Any = None,
        design: Iterable[Device] | PathLike | None = None,
        samples: int = 32,
        seed: int = 1,
        draws: Any = None,
        droop: Droop | Mapping[str, float] | None = None,
        band_pu: tuple[float, float] = BAND_PU,
        monitor: Selection | None = None,
        threads: int | None = None,
        elementwise_runner: Any = None,
        outdoor: Any = None,
    ) -> None:
        given = heaters, scenarios, samples, seed, draws, band_pu, monitor
        asked = question_of(Setup(feeder, *given, outdoor=outdoor), devices, prices, design, droop)
        self._changes = asked.changes
        runner = {"elementwise": True, "elementwise_runner": elementwise_runner}
        options = runner if elementwise_runner else {}
        super().__init__(asked.space(asked.model), asked.cost_of_changes, threads, **options)

    def decode(self, x: Any) -> Design:
        """The design of one row of variables, which `simulate` takes."""
        return self._changes + super().decode(x)
