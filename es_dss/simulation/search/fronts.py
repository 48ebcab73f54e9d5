"""Comparing designs on two figures at once. Points are rows of two numbers, and less is better."""

import numpy as np


def front_of(points: np.ndarray) -> np.ndarray:
    """The numbers of those that no other beats, by rising first figure. A tie goes to the first."""
    order = np.lexsort(points.T[::-1])
    best_before = np.minimum.accumulate(np.append(np.inf, points[order, 1]))[:-1]
    return order[points[order, 1] < best_before]


def gains(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """What each point adds: its least lead over any of the others."""
    by_first, by_second = (others[:, k] - points[:, k, None] for k in (0, 1))
    return _lead(by_first, by_second).min(axis=1, initial=np.inf)


def _lead(by_first: np.ndarray, by_second: np.ndarray) -> np.ndarray:
    """In the figure in which it leads most, as in the ε-indicator; or else minus both its lags."""
    most = np.maximum(by_first, by_second)
    return np.where(most > 0, most, by_first + by_second)


def most_useful(points: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
    """The numbers of so many points, each of which adds the most to those before it and `known`.

    They spread along the front first, and then take the points that are nearest to it.
    """
    # Of two that add as much, this prefers the one that is no worse in either figure.
    order = np.argsort(points.sum(axis=1), kind="stable")
    first, second = points[order].T.copy()
    gain, chosen = gains(points[order], known[front_of(known)]), []
    for _ in range(min(count, len(points))):
        chosen.append(best := int(gain.argmax()))
        np.minimum(gain, _lead(first[best] - first, second[best] - second), out=gain)
        gain[best] = -np.inf
    return order[chosen]
