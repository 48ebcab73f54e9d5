"""The search's operators: small changes to a design that an engineer might try."""

import random
from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.simulation.search.space import Choice, DesignSpace, Pick

# After each change comes another with this chance.
_ANOTHER = 0.4
# A site is drawn by this power of its leverage on what the parent leaves, and any site may be.
_SHARPNESS, _LEAST_ODDS = 3, 0.01
# How far along its choices a setting is changed.
_STEPS = (-4, -2, -1, -1, -1, 0, 0, 1, 1, 1, 2, 4)


class Moves:
    """For designs of some `kinds`."""

    def __init__(self, space: DesignSpace, kinds: frozenset[str], seed: int) -> None:
        self._space, self._random = space, random.Random(seed)
        self._offers = {
            kind: [k for k, offer in enumerate(space.offers) if offer.kind.name == kind]
            for kind in sorted(kinds)
        }
        changes = {self._add: 3, self._drop: 2, self._move: 3, self._retune: 5, self._cross: 2}
        if space.count:
            changes = {self._move: 1}
        self._changes = [change for change, share in changes.items() for _ in range(share)]

    def children(
        self, parents: Sequence[Choice], leverage: np.ndarray, count: int
    ) -> Iterator[tuple[int, Choice]]:
        """Each with the number of its parent. `leverage` is [parent, offer], from 0 to 1."""
        self._parents, odds = parents, leverage**_SHARPNESS + _LEAST_ODDS
        for own, choice in zip(odds, parents, strict=True):
            own[[pick[0] for pick in choice.picks]] = _LEAST_ODDS  # it has those already
        summed = {kind: odds[:, own].cumsum(axis=1) for kind, own in self._offers.items()}
        for _ in range(count):
            parent = self._random.randrange(len(parents))
            self._odds = {kind: own[parent] for kind, own in summed.items()}
            yield parent, self._child(parents[parent])

    def _child(self, parent: Choice) -> Choice:
        space, draw = self._space, self._random
        picks, droop = list(parent.picks), parent.droop
        while True:
            (draw.choice(self._changes) if picks else self._add)(picks)
            if draw.random() > _ANOTHER:
                break
        if not space.follows_slope(parent):
            droop = tuple(draw.randrange(len(own)) for own in space.droop_choices)
        elif draw.random() < 0.1:
            droop = self._near(droop, space.droop_choices)
        child = space.choice(reversed(picks), droop)  # the newest wins its site
        return parent if space.count and len(child.picks) < space.count else child

    def _offer(self, kind: str) -> int:
        return self._random.choices(self._offers[kind], cum_weights=self._odds[kind])[0]

    def _like(self, pick: Pick) -> Pick:
        """At another site, with settings as near as can be had there."""
        old = self._space.offers[pick[0]]
        new = self._space.offers[offer := self._offer(old.kind.name)]
        if new.choices == old.choices:
            return (offer, *pick[1:])
        values = (choices[k] for choices, k in zip(old.choices, pick[1:], strict=True))
        gaps = (np.abs(np.subtract(*each)) for each in zip(new.choices, values, strict=True))
        return (offer, *(int(gap.argmin()) for gap in gaps))

    def _near(self, settings: Sequence[int], choices: Sequence[Sequence[float]]) -> tuple[int, ...]:
        moved = (k + self._random.choice(_STEPS) for k in settings)
        return tuple(min(max(k, 0), len(own) - 1) for k, own in zip(moved, choices, strict=True))

    def _add(self, picks: list[Pick]) -> None:
        """One at random, or one like a device of some parent."""
        draw = self._random
        if (others := draw.choice(self._parents).picks) and draw.random() < 0.7:
            pick = draw.choice(others)
            picks.append(pick if draw.random() < 0.5 else self._like(pick))
        else:
            offer = self._offer(draw.choice(list(self._offers)))
            choices = self._space.offers[offer].choices
            picks.append((offer, *(draw.randrange(len(own)) for own in choices)))

    def _drop(self, picks: list[Pick]) -> Pick:
        return picks.pop(self._random.randrange(len(picks)))

    def _move(self, picks: list[Pick]) -> None:
        picks.append(self._like(self._drop(picks)))

    def _retune(self, picks: list[Pick]) -> None:
        offer, *settings = self._drop(picks)
        picks.append((offer, *self._near(settings, self._space.offers[offer].choices)))

    def _cross(self, picks: list[Pick]) -> None:
        """About half of the sites get what they have in another parent."""
        offers, mate = self._space.offers, self._random.choice(self._parents).picks
        sites = dict.fromkeys(offers[pick[0]].site.name for pick in (*picks, *mate))
        crossed = {site for site in sites if self._random.random() < 0.5}
        picks[:] = [pick for pick in picks if offers[pick[0]].site.name not in crossed]
        picks += [pick for pick in mate if offers[pick[0]].site.name in crossed]
