"""A script's solution modes and Solve commands.

Setting a mode resets the controls, so that is always done. But a time series in the files can
take hours, and the feeder is wanted as a snapshot, so one snapshot stands in for it.
"""

from es_dss.errors import InputError, some
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine
from es_dss.opendss.script.spare import mode_name
from es_dss.opendss.solving import MAX_NODES, settle

SHAPED_MODES = ("daily", "yearly", "dutycycle")
# OpenDSS moves no control in these.
_UNCONTROLLED = ("faultstudy", "harmonic", "harmonict", "direct")
# These leave something behind in any circuit.
_LEAVES = dict.fromkeys(("m2", "m3", "ld1", "ld2"), "the load multiplier") | {
    "autoadd": "the element that it adds"
}


class Solves:
    """Decides which of a script's Solve commands are run.

    With `for_series`, the modes that follow shapes are really set, though never run.
    """

    def __init__(self, engine: Engine, for_series: bool) -> None:
        self._engine, self._for_series = engine, for_series
        self.mode = "snap"
        self.skipped_a_run = False
        # Held back until something follows, so that a final Solve equals none at all.
        self._held: tuple[str, str] | None = None  # its place and its mode

    @property
    def holds_a_snapshot(self) -> bool:
        return self._held is not None and self._held[1] == "snap"

    def set_mode(self, text: str) -> None:
        self.mode = mode_name(text)
        real = self._for_series and self.mode in SHAPED_MODES
        if self._engine.dss.Basic.NumCircuits():
            self._engine.run(f"set mode={self.mode if real else 'snap'}")

    def solve(self, place: str) -> None:
        if self.mode != "snap":
            self.skip_run(place)
        if self.mode not in _UNCONTROLLED:
            self._held = place, self.mode

    def skip_run(self, place: str) -> None:
        engine = self._engine
        self.skipped_a_run = True
        if not engine.dss.Basic.NumCircuits():
            return
        movable = [] if self.mode in _UNCONTROLLED else controls.with_state(engine)
        movable += [*engine.each("fault"), *([_LEAVES[self.mode]] if self.mode in _LEAVES else [])]
        if movable:
            engine.warn(
                f"{place}: skipped the run in {self.mode} mode. In OpenDSS it can leave taps, "
                f"storage or switches in another state: {some(movable, 3)}. If that state is the "
                "one to study, write it into the files."
            )

    def release(self) -> bool:
        """Run the Solve that is held, if there is one."""
        held, self._held = self._held, None
        engine = self._engine
        if held is None or not engine.dss.Basic.NumCircuits():
            return False
        solution = engine.dss.Solution
        require_few_nodes(engine)
        controls.disable_all(engine, "monitor")
        limits = solution.MaxIterations(), solution.MaxControlIterations()
        settle(engine)
        cut_short = solution.MostIterationsDone() > limits[0]
        cut_short |= solution.ControlIterations() >= limits[1]
        if cut_short and solution.Converged() and controls.names(engine):
            engine.warn(
                f"{held[0]}: OpenDSS gives up on this Solve before the controls settle, and es-dss "
                "lets it finish. Raise MaxIterations and MaxControlIter to get the same."
            )
        solution.MaxIterations(limits[0])
        solution.MaxControlIterations(limits[1])
        return True


def require_few_nodes(engine: Engine) -> None:
    """Counting them is quick, and building their matrix is not."""
    if engine.dss.Basic.NumCircuits():
        engine.run("makebuslist")
        if engine.dss.Circuit.NumNodes() > MAX_NODES:
            raise InputError(
                f"the feeder has more than the limit of {MAX_NODES:,} nodes. Split or reduce it."
            )
