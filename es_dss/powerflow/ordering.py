"""The order in which nodes are eliminated: from the leaves toward the source."""

import heapq

import numpy as np

from es_dss.model.elements import distinct_pairs

# Counting fill costs the square of the degree; beyond this a bound is good enough.
_COUNT_FILL_UP_TO = 24


def elimination_order(
    group: np.ndarray, loaded: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that leave the iteration, and those that stay in it, each in their order.

    The nodes of a `group` (a bus) go together. `first` and `second` are the matrix's entries.
    Unloaded groups leave as long as that makes the matrix smaller. The rest go by least fill,
    which on a tree is none.
    """
    keys, group = np.unique(2 * group + loaded, return_inverse=True)
    size = np.bincount(group).tolist()
    neighbours: list[set[int]] = [set() for _ in size]
    pairs = distinct_pairs(group[first], group[second], len(size))
    for a, b in zip(*(side.tolist() for side in pairs), strict=True):
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)

    def cost(vertex: int) -> tuple[int, int]:
        """The entries that eliminating the vertex adds, and the nodes that it touches."""
        near = neighbours[vertex]
        if len(near) > _COUNT_FILL_UP_TO:
            return 5 * len(near) ** 2, len(near)
        fill = degree = 0
        for a in near:
            degree += size[a]
            linked = neighbours[a]
            for b in near:
                if a < b and b not in linked:
                    fill += size[a] * size[b]
        return fill, degree

    order: list[int] = []
    gone = [False] * len(size)

    def eliminate(allowed: list[bool], only_if_smaller: bool) -> None:
        costs = {v: cost(v) for v in range(len(size)) if allowed[v] and not gone[v]}
        heap = [(*known, v) for v, known in costs.items()]
        heapq.heapify(heap)
        while heap:
            fill, degree, vertex = heapq.heappop(heap)
            if gone[vertex] or costs[vertex] != (fill, degree):
                continue
            if only_if_smaller and fill > size[vertex] * (degree + size[vertex]):
                continue
            gone[vertex] = True
            order.append(vertex)
            near = neighbours[vertex]
            for other in near:
                neighbours[other] |= near
                neighbours[other] -= {other, vertex}
            for other in near:
                if allowed[other]:
                    costs[other] = cost(other)
                    heapq.heappush(heap, (*costs[other], other))

    eliminate((keys % 2 == 0).tolist(), only_if_smaller=True)
    n_leaving = sum(size[vertex] for vertex in order)
    eliminate([True] * len(size), only_if_smaller=False)
    nodes = np.argsort(np.argsort(order)[group], kind="stable")
    return nodes[:n_leaving], nodes[n_leaving:]
