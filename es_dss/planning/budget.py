"""How long a search goes on. It counts nodes solved, so the machine's speed changes no answer."""

import math

from es_dss.planning.flows import Flows

# The programs of a round count as the first number of nodes; the second for each node and case; and
# the third for each pair of the parent's rows.
_ROUND, _A_NODE, _A_PAIR = 20_000, 10, 60
# A round gains if it keeps the first share of the best cost, or the second of the least distance.
_CHEAPER, _NEARER = 0.99, 0.8
# Once the limits are met, so many nodes may go into saving money.
_SAVING = 600_000
# A round evaluates up to so many designs. They may take these shares of the patience and the round.
_MOST_BREADTH, _OF_PATIENCE, _OF_ROUND = 5, 0.1, 0.14


class Budget:
    """Ends once `patience` nodes have gained nothing, or when enough has gone into saving money.

    So a small feeder gets a wide search, and a large one a narrow one. Either allowance lasts for
    `least_rounds` however large they are, and outside the limits for twice as many.
    """

    def __init__(self, patience: int, least_rounds: int = 2, most_rounds: float = math.inf) -> None:
        self._patience, self._least_rounds, self._most_rounds = patience, least_rounds, most_rounds
        self._cost = self._distance = math.inf
        self._nodes = self._rounds = 0
        self._at_gain = self._at_met = (0, 0)  # the nodes and the rounds until then

    def lasts(self, cost: float, distance: float) -> bool:
        """`cost` is the least within the limits, or infinite; `distance` the least from them."""
        if math.isinf(self._cost):
            self._at_met = self._nodes, self._rounds
        if cost < _CHEAPER * self._cost or distance < _NEARER * self._distance:
            self._cost, self._distance = cost, distance
            self._at_gain = self._nodes, self._rounds
        rounds = self._least_rounds * (2 if math.isinf(cost) else 1)
        return self._rounds < self._most_rounds and all(
            self._nodes - nodes_then <= nodes or self._rounds - rounds_then < rounds
            for nodes, (nodes_then, rounds_then) in (
                (self._patience, self._at_gain),
                (_SAVING, self._at_met),
            )
        )

    def breadth(self, parent: Flows) -> int:
        nodes = _OF_PATIENCE * self._patience + _OF_ROUND * _nodes_of_a_round(parent)
        return min(max(int(nodes / parent.setting.effort), 1), _MOST_BREADTH)

    def count(self, evaluated: Flows) -> None:
        self._nodes += evaluated.setting.effort

    def count_round(self, parent: Flows) -> None:
        self._nodes, self._rounds = self._nodes + _nodes_of_a_round(parent), self._rounds + 1


def _nodes_of_a_round(parent: Flows) -> int:
    size = len(parent.setting.feeder.nodes) * len(parent.setting.cases.members)
    return _ROUND + _A_NODE * size + _A_PAIR * len(parent.proposal) ** 2
