"""Gets a pymoo algorithm ready to run: a new one, or a checkpoint of one that has run before."""

import copy
from collections.abc import Callable

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import Termination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.display import Display
from pymoo.util.misc import termination_from_tuple

from es_dss.errors import InputError, plural
from es_dss.placement.problem import PlacementProblem

_USE_A_NEW_ONE = "Give a new algorithm, which has not run yet."
# The default search solves its flows to 1e-7 p.u. at worst.
_SAME_WITHIN = 1e-6


def started(
    algorithm: Algorithm,
    problem: PlacementProblem,
    stop: Termination | None,
    seed: int,
    callback: Callable[[Algorithm], None],
) -> Algorithm:
    """A copy of an algorithm that has not run. Without `stop` it keeps its own termination."""
    running = _copy_for(problem, algorithm)
    given = {"termination": copy.deepcopy(stop)} if stop else {}
    try:
        running.setup(problem, seed=seed, callback=callback, verbose=algorithm.verbose, **given)
    except AssertionError as refusal:  # which is how pymoo's algorithms refuse a problem
        remedy = "Choose another algorithm."
        if "constraint" in str(refusal).lower():
            remedy = (
                "The NCL limit is always a constraint. Choose an algorithm that takes constraints, "
                "such as NSGA2. Or add them to the objectives as a penalty, and call pymoo's "
                'minimize: see "An algorithm without constraints" in docs/python.md.'
            )
        name, reason = type(algorithm).__name__, str(refusal).rstrip(".") or "it gives no reason"
        raise InputError(f"{name} refuses this problem: {reason}. {remedy}") from refusal
    return running


def resumed(
    checkpoint: Algorithm,
    problem: PlacementProblem,
    generations: int | None,
    seed: int,
    callback: Callable[[Algorithm], None],
) -> Algorithm:
    """A copy that goes on to `generations` in all, or else to its own termination."""
    name, done = type(checkpoint).__name__, checkpoint.n_gen - 1
    running = _copy_for(problem, checkpoint)
    if not _has_searched(checkpoint, problem):
        cause = "has run on another problem, whose results it still holds"
        if problem.added_steps:
            cause = (
                "cannot go on: a design violated a constraint at a step outside the scenarios, "
                "so the search has to start again with that step among them"
            )
        raise InputError(f"This {name} {cause}. {_USE_A_NEW_ONE}")
    if generations is not None and generations < done:
        raise InputError(
            f"This {name} has run {plural(done, 'generation')} already, and generations counts "
            f"those too. Give more than {done}."
        )
    running.callback = callback
    if generations is not None:
        running.termination = MaximumGenerationTermination(generations)
        running.termination.perc = done / generations
    running.termination = termination_from_tuple(running.termination)
    if seed != running.seed:
        running.seed, running.random_state = seed, np.random.default_rng(seed)
    if running.history is None:  # pymoo leaves these out of the states in a result's history
        running.history, running.display = [], Display(running.output)
    return running


def _has_searched(checkpoint: Algorithm, problem: PlacementProblem) -> bool:
    """Settings only name a user's functions, so the checkpoint's designs are evaluated again."""
    old = checkpoint.problem
    if not (
        isinstance(old, PlacementProblem)
        and (old.settings, old.feeder.digest) == (problem.settings, problem.feeder.digest)
        and np.array_equal(old.xu, problem.xu)
    ):
        return False
    x, *held = checkpoint.pop.get("X", "F", "G")
    anew = problem.evaluate(x, return_values_of=["F", "G"])
    return all(
        theirs.shape == ours.shape and np.allclose(theirs, ours, atol=_SAME_WITHIN)
        for theirs, ours in zip(held, anew, strict=True)
    )


def _copy_for(problem: PlacementProblem, algorithm: Algorithm) -> Algorithm:
    """With `problem` itself wherever the algorithm refers to its own."""
    replacing = {} if algorithm.problem is None else {id(algorithm.problem): problem}
    try:
        return copy.deepcopy(algorithm, replacing)
    except TypeError as error:
        remedy = _USE_A_NEW_ONE if algorithm.is_initialized else "Take that out of it."
        name = type(algorithm).__name__
        raise InputError(f"This {name} cannot be copied: {error}. {remedy}") from None
