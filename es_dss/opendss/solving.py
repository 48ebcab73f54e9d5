"""Brings a circuit to a settled, tightly converged solution."""

from collections.abc import Callable

import numpy as np
from dss import DSSException

from es_dss.errors import ConvergenceError, InputError, some
from es_dss.model.dss_text import quote
from es_dss.model.elements import GROUND
from es_dss.model.graph import live_nodes, metal_islands
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.network import (
    INJECTING,
    WIRE_ANCHOR,
    element_nodes,
    read_elements,
    read_network,
    read_windings,
    spare_wires,
)
from es_dss.opendss.records import NoSolutionError

MAX_NODES = 1_000_000
TIGHT_TOLERANCE = 1e-10
MAX_ITERATIONS = 300
MAX_CONTROL_ITERATIONS = 1000
# Beyond this OpenDSS is not near a solution: it is not merely stalled by rounding.
_LOOSEST_TOLERANCE = 1e-6
_CONTROL_LIMIT_ERROR = 485


def settle(engine: Engine) -> None:
    """Solve at the present time, letting the controls act."""
    solution = engine.dss.Solution
    solution.MaxIterations(max(solution.MaxIterations(), MAX_ITERATIONS))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), MAX_CONTROL_ITERATIONS))
    _solve_with_controls(engine)
    if not np.isfinite(engine.voltages()).all():
        if _ground_dead_nodes(engine):
            _solve_with_controls(engine)
    # Rounding alone moves a floating wire, and the controls wait for it to settle.
    elif not solution.Converged() and _anchor_spare_wires(engine):
        _solve_with_controls(engine)


def controls_hunt(engine: Engine, solve: Callable[[], None]) -> bool:
    """Calls `solve`, and tells whether OpenDSS gave up on the controls."""
    try:
        solve()
    except DSSException as error:
        if error.args[0] != _CONTROL_LIMIT_ERROR:
            raise
        engine.recover()
        engine.hunted = True
        return True
    return False


def _solve_with_controls(engine: Engine) -> None:
    if controls_hunt(engine, engine.dss.Solution.SolveSnap):
        engine.warn(
            f"The controls still moved after {MAX_CONTROL_ITERATIONS} rounds and are frozen "
            "where they stopped. Widen the band of any regulator or capacitor that hunts."
        )
    if engine.dss.Circuit.NumNodes() > MAX_NODES:
        raise InputError(f"The feeder has more than the limit of {MAX_NODES:,} nodes.")


def _ground_dead_nodes(engine: Engine) -> bool:
    """An island with no path to ground makes OpenDSS's matrix singular."""
    spare = spare_wires(engine, read_elements(engine)) >= 0
    dead = np.flatnonzero(~live_nodes(read_network(engine)) & ~spare)
    anchored = _anchor_spare_wires(engine)
    _ground(engine, dead, "reactor.es_dead_")
    return anchored or len(dead) > 0


def _anchor_spare_wires(engine: Engine) -> bool:
    """Each at one node only, so that no current can be induced in it."""
    if any(WIRE_ANCHOR in command for command in engine.repairs):
        return False
    labels, nodes = np.unique(spare_wires(engine, read_elements(engine)), return_index=True)
    if found := bool((labels >= 0).any()):
        _ground(engine, nodes[labels >= 0], WIRE_ANCHOR)
    return found


def _ground(engine: Engine, nodes: np.ndarray, prefix: str) -> None:
    names = engine.node_names()
    for node in nodes:
        engine.repair(
            f"new {prefix}{len(engine.repairs)} phases=1 bus1={quote(names[node])} r=1 x=0"
        )
    engine.run("makebuslist")
    engine.dss.Solution.BuildYMatrix(2, True)
    engine.dss.YMatrix.SolutionInitialized(False)


def converge(engine: Engine) -> float:
    """Solve with the controls settled, as tightly as OpenDSS can. Returns the tolerance."""
    step = _iterate(engine)
    if not step.max() <= _LOOSEST_TOLERANCE and _anchor_spare_wires(engine):
        step = _iterate(engine)
    if not np.isfinite(step).all():
        raise ConvergenceError(f"OpenDSS gives NaN for this feeder. {_first_nan(engine)}")
    if not (worst := float(step.max())) <= _LOOSEST_TOLERANCE:
        raise NoSolutionError(
            "OpenDSS finds no solution for this feeder. It is worst at node "
            f"{engine.node_names()[int(np.argmax(step))]}, which still moves by {worst:.2g} p.u. "
            "an iteration. Check the loads, line lengths and units near that node."
        )
    return max(worst, TIGHT_TOLERANCE)


def _iterate(engine: Engine) -> np.ndarray:
    """Until the steps stop shrinking. Returns the last, by node."""
    solution = engine.dss.Solution
    settings = solution.Convergence(), solution.MaxIterations()
    solution.Convergence(TIGHT_TOLERANCE)
    solution.MaxIterations(30)
    best, rounds_without_gain = np.inf, 0
    try:
        with np.errstate(all="ignore"):
            for _ in range(200):
                solution.SolveNoControl()
                step = _next_step_pu(engine)
                worst = float(np.max(step))
                rounds_without_gain = 0 if worst < 0.97 * best else rounds_without_gain + 1
                best = min(best, worst)
                patience = 3 if worst <= _LOOSEST_TOLERANCE else 60
                if not worst > TIGHT_TOLERANCE or rounds_without_gain >= patience:
                    break
    finally:
        solution.Convergence(settings[0])
        solution.MaxIterations(settings[1])
    return step


def _next_step_pu(engine: Engine) -> np.ndarray:
    """How far one more iteration moves each node. The engine's own test ignores angles."""
    solution = engine.dss.Solution
    before = engine.voltages()
    least = solution.MinIterations()
    solution.MinIterations(1)
    solution.MaxIterations(1)
    solution.SolveNoControl()
    solution.MaxIterations(30)
    solution.MinIterations(least)
    # No phase of a real feeder is below 100 V; neutrals are, and need a scale too.
    return np.abs(engine.voltages() - before) / np.maximum(np.abs(before), 100.0)


def _first_nan(engine: Engine) -> str:
    """Repeats OpenDSS's iteration from no voltage, since one step spreads a NaN everywhere."""
    network = read_network(engine)  # names a linear element that is at fault
    element, matrix = engine.dss.CktElement, engine.dss.YMatrix
    engine.start_from({})
    for kind in INJECTING:
        for name in engine.each(kind):
            if not np.isfinite(element.YPrim()).all():
                return f"{name} has no finite admittance. Check its kV, kW, kvar and pf."
    for iteration in range(MAX_ITERATIONS):
        matrix.ZeroInjCurr()
        matrix.GetSourceInjCurrents()
        if iteration:
            matrix.GetPCInjCurr()
        if len(nodes := np.flatnonzero(~np.isfinite(as_complex(matrix.getI())[1:]))):
            if culprit := _nan_injector(engine, nodes):
                if not np.append(live_nodes(network), False)[element_nodes(engine)].any():
                    return f"{culprit} divides by zero, as no source reaches it. Disable it."
                return f"The first is the current of {culprit}. Check its ratings and its model."
            break
        matrix.SolveSystem()
        if not np.isfinite(engine.voltages()).all():
            island = np.append(metal_islands(network, read_windings(engine, network)), GROUND)
            loose = dict.fromkeys(network.element[island[network.node] != GROUND])
            if iteration or not loose:
                break
            return (
                f"There is no path to ground at {some(network.names[k] for k in loose)}. "
                "Ground that section, or keep its transformer's ppm_antifloat above 0."
            )
    return "No one element gives it. Check for extreme impedances, and for controls that run away."


def _nan_injector(engine: Engine, nodes: np.ndarray) -> str | None:
    """The first on these nodes whose current is not finite. It is left active."""
    for kind in ("vsource", *INJECTING):
        for name in engine.each(kind):
            there = np.isin(element_nodes(engine), nodes).any()
            if there and not np.isfinite(engine.dss.CktElement.Currents()).all():
                return name
    return None
