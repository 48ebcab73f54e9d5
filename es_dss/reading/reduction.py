"""A few weighted steps that stand for a day or a year, in time and memory linear in it."""

import numpy as np

# Among more steps than this, a sample is clustered and the rest join the nearest.
_MOST_CLUSTERED = 1440


def representative_steps(
    extremes_pu: np.ndarray, v_pu: np.ndarray, power_kw: np.ndarray, count: int
) -> tuple[list[int], np.ndarray]:
    """The extremes, then each step that brings the rest closest to a kept one; and the weights.

    Each array has a row a step: the lowest and highest voltage, some voltages, and the load and
    generation.
    """
    n = len(power_kw)
    extremes = [extremes_pu[:, 1], -extremes_pu[:, 0], *power_kw.T]
    first = list(dict.fromkeys(int(np.argmax(x)) for x in extremes if np.ptp(x) > 0))[:count]
    # Voltages and powers count alike: springs depend on both.
    blocks = [v_pu, power_kw]
    every = np.hstack([(b - b.mean(axis=0)) / (np.sqrt(b.var(axis=0).sum()) or 1) for b in blocks])
    sample = np.arange(n)
    if n > _MOST_CLUSTERED:
        drawn = np.random.default_rng(0).choice(n, _MOST_CLUSTERED, replace=False)
        sample = np.union1d(drawn, first).astype(int)
    kept, points = np.searchsorted(sample, first).tolist(), every[sample]
    distance = _distances(points, points)
    while len(kept) < min(count, len(sample)):
        nearest = distance[kept].min(axis=0, initial=np.inf)
        remaining = np.minimum(distance, nearest).sum(axis=1)
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
    kept.sort()
    if len(sample) == n:
        owner = distance[kept].argmin(axis=0)
    else:
        parts = np.array_split(every, n // _MOST_CLUSTERED)
        owner = np.concatenate([_distances(points[kept], part).argmin(axis=0) for part in parts])
    owner[sample[kept]] = np.arange(len(kept))
    return sample[kept].tolist(), np.bincount(owner) / n


def _distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    squares = (rows**2).sum(axis=1)[:, None] + (columns**2).sum(axis=1)
    return np.sqrt(np.maximum(squares - 2 * rows @ columns.T, 0))
