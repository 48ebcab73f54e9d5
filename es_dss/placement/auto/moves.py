"""Random neighbours of good designs.

The gain is not concave in `ves`, so good designs hold most springs at a corner of their range.
A move therefore jumps to a corner, or to another site, and one spring then fills the budget.
"""

import numpy as np
from numpy.random import Generator

from es_dss.placement.auto.guess import Responses
from es_dss.placement.auto.trials import Intent, Trials
from es_dss.placement.settings import Settings
from es_dss.powerflow.kernel.sweep import Designs

# Of the screened sizes, and then of a random size and of the size that the spring has.
_SIZE_ODDS = (0.12, 0.2, 0.05, 0.2, 0.1, 0.08, 0.25)
_RANDOM = 5
# The chance that a neighbour has a first, second and third move.
_MOVE_CHANCES = (0.95, 0.5, 0.15)
_EMPTIED = 0.15


def neighbours(
    parents: Trials, responses: Responses, odds: np.ndarray, settings: Settings, random: Generator
) -> tuple[Designs, Intent]:
    """One neighbour of each parent."""
    site, nclp, ves = (part.copy() for part in parents.designs)
    at_limit = ves > np.minimum(parents.ves_headroom, settings.ves_bounds[1]) - 2e-3
    m, n = site.shape
    # The spring that fills the parent's budget may hand that job to the one that moves.
    hands_over = np.less(random.random(n), 0.4)
    low, high = settings.nclp_bounds
    between = hands_over & (nclp > low + 0.01) & (nclp < high - 0.01)
    nclp[between] = np.where(random.uniform(low, high, between.sum()) < nclp[between], high, low)
    filler = np.where(random.random(n) < 0.9, random.integers(m, size=n), -1)
    depth = random.random(n)
    for chance in _MOVE_CHANCES:
        moved = np.flatnonzero(depth < chance)
        spring = random.integers(m, size=len(moved))
        filler[moved] = np.where(hands_over[moved], spring, filler[moved])
        new = random.choice(len(odds), len(moved), p=odds)
        free = (site[:, moved] != responses.sites[new]).all(axis=0)
        relocates = free & ((random.random(len(moved)) < 0.6) | (site[spring, moved] < 0))
        site[spring, moved] = np.where(relocates, responses.sites[new], site[spring, moved])
        if settings.up_to:
            emptied = random.random(len(moved)) < _EMPTIED
            site[spring[emptied], moved[emptied]] = -1
        where = np.searchsorted(responses.sites[:-1], site[spring, moved])

        size = random.choice(len(_SIZE_ODDS), len(moved), p=_SIZE_ODDS)
        screened = (size < _RANDOM) & (responses.sites[where] == site[spring, moved])
        cell, source = (spring[screened], moved[screened]), (size[screened], where[screened])
        nclp[cell], ves[cell] = responses.nclp[source], responses.ves[source]
        at_limit[cell] = responses.at_limit[source]
        cell = spring[size == _RANDOM], moved[size == _RANDOM]
        nclp[cell] = random.uniform(*settings.nclp_bounds, len(cell[0]))
        ves[cell] = random.uniform(*settings.ves_bounds, len(cell[0]))
        at_limit[cell] = False

    return Designs(site, nclp, ves), Intent(at_limit, filler, np.less(random.random(n), 0.5))


def shrunk(parents: Trials, settings: Settings, random: Generator) -> Designs:
    """Each parent with its nclp, its ves or both made smaller."""
    site, *sizes = parents.designs
    share, which = random.random(len(parents)), random.integers(3, size=len(parents))
    for k, (least, _) in enumerate((settings.nclp_bounds, settings.ves_bounds)):
        sizes[k] = least + (sizes[k] - least) * np.where(which == k, 1, share)
    if settings.up_to:
        site = np.where(random.random(site.shape) < np.sqrt(random.random(len(parents))), site, -1)
    return Designs(site, *sizes)
