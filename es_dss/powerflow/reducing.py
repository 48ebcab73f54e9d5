"""Compiled passes that reduce a batch of steps, so that its values are read from memory once."""

import numpy as np

from es_dss.powerflow.kernel.compiling import inlined, kernel

# By row: the extreme so far, and its step.
_Record = tuple[np.ndarray, np.ndarray]


@inlined
def _note(values: np.ndarray, sign: float, steps: np.ndarray, record: _Record, row: int) -> int:
    """Of the highest of `sign` times the values. Returns its place if it is a record, else −1."""
    best, count, at = sign * record[0][row], 0, -1
    for j in range(len(values)):  # in vector instructions, which the search is not
        count += sign * values[j] > best
    for j in range(len(values) if count else 0):
        if sign * values[j] > best:
            best, at = sign * values[j], j
    if count:
        record[0][row], record[1][row] = values[at], steps[at]
    return at


@kernel
def reduce_voltages(
    v_pu: np.ndarray, steps: np.ndarray, lowest: _Record, highest: _Record, by_step: np.ndarray
) -> None:
    """Of [voltage, step]. The rows of `by_step` get the lowest, the highest and Σ |1 − v|."""
    low, high, deviation = by_step[0], by_step[1], by_step[2]
    for j in range(len(steps)):
        low[j], high[j], deviation[j] = np.inf, -np.inf, 0.0
    for row in range(len(v_pu)):
        own = v_pu[row]
        for j in range(len(own)):
            low[j] = own[j] if own[j] < low[j] else low[j]
            high[j] = own[j] if own[j] > high[j] else high[j]
            deviation[j] += abs(1.0 - own[j])
        _note(own, -1.0, steps, lowest, row)
        _note(own, 1.0, steps, highest, row)


@kernel
def reduce_loading(
    percent: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    hours: np.ndarray,
    max_loading: float,
    peak: _Record,
    peak_conductor: np.ndarray,
    hours_over: np.ndarray,
    by_step: np.ndarray,
) -> None:
    """Of [rated conductor, step], where each element's conductors lie between two `starts`.

    `by_step` gets the highest of all.
    """
    for element in range(len(starts) - 1):
        first, end = starts[element], starts[element + 1]
        for conductor in range(first, end):
            own = percent[conductor]
            for j in range(len(own)):
                by_step[j] = own[j] if own[j] > by_step[j] else by_step[j]
            if _note(own, 1.0, steps, peak, element) >= 0:
                peak_conductor[element] = conductor
        for j in range(len(steps) if peak[0][element] > max_loading else 0):
            for conductor in range(first, end):
                if percent[conductor, j] > max_loading:
                    hours_over[element] += hours[j]
                    break
