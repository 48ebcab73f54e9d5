"""Users' laws in the sweep, as lists of operations on the voltage that each sees."""

import math
from typing import Any, NamedTuple

import numpy as np

from es_dss.powerflow.kernel import added as a
from es_dss.powerflow.kernel.anderson import GUESS, ROWS
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import WIDTH, any_of, load, spread, store

# An operation is one of these codes, and three numbers. Those of ARRAY and NUMBER pick one, and
# the others' count the earlier operations. LESS gives 1 or 0.
VOLTAGE, ARRAY, NUMBER, ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM = range(9)
LESS, WHERE, SQRT, POWER, EXP = range(9, 14)


class Formulas(NamedTuple):
    """Law k has the operations first[k]:first[k + 1]. `results` are those of its k, kvar and kW."""

    first: np.ndarray
    operations: np.ndarray  # [operation, 4]
    results: np.ndarray  # [law, 3]
    numbers: np.ndarray
    arrays: np.ndarray  # [array, load, sample]. The first has each one's law, counted from 1.
    values: np.ndarray  # scratch: a row for each operation


def no_formulas() -> Formulas:
    whole = np.zeros(1, np.int64), np.zeros((0, 4), np.int64), np.zeros((0, 3), np.int64)
    return Formulas(*whole, np.zeros(0), np.zeros((0, 0, 0)), np.zeros(0))


@inlined
def _of_two(code: int, x: Any, y: Any) -> Any:
    if code == MULTIPLY:
        return x * y
    if code == ADD:
        return x + y
    if code == SUBTRACT:
        return x - y
    if code == MINIMUM:
        return np.minimum(x, y)
    if code == MAXIMUM:
        return np.maximum(x, y)
    if code == DIVIDE:
        return x / y
    return np.where(y > x, spread(1.0), 0.0)


@inlined
def _evaluate(formulas: Formulas, law: int, j: int, block: int, v_pu: Any) -> None:
    values, operations = formulas.values, formulas.operations
    for row in range(formulas.first[law], formulas.first[law + 1]):
        code, x, y = operations[row, 0], operations[row, 1], operations[row, 2]
        if code == VOLTAGE:
            store(values, row, v_pu)
        elif code == ARRAY:
            store(values, row, load(formulas.arrays[x, j], block))
        elif code == NUMBER:
            store(values, row, formulas.numbers[x])
        elif code <= LESS:
            store(values, row, _of_two(code, load(values, x), load(values, y)))
        elif code == WHERE:
            otherwise = load(values, operations[row, 3])
            store(values, row, np.where(abs(load(values, x)) > 0.0, load(values, y), otherwise))
        elif code == SQRT:
            store(values, row, np.sqrt(load(values, x)))
        else:
            for lane in range(WIDTH):
                one, other = values[WIDTH * x + lane], values[WIDTH * y + lane]
                values[WIDTH * row + lane] = one**other if code == POWER else math.exp(one)


@called
def follow(
    formulas: Formulas, added: a.AddedLoads, converters: a.Converters, block: int, past: np.ndarray
) -> None:
    """Set what the loads with such a law are given, at the guessed voltages."""
    first = converters.start[block]
    for entry in range(first, converters.start[block + 1]):
        j, v_pu = converters.load[entry], load(past, ROWS * (entry - first) + GUESS)
        for law in range(len(formulas.results)):
            is_own = spread(0.5) > abs(load(formulas.arrays[0, j], block) - (law + 1.0))
            if not any_of(is_own):
                continue
            _evaluate(formulas, law, j, block, v_pu)
            for part in range(a.N_GIVEN):
                value, given = (
                    load(formulas.values, formulas.results[law, part]),
                    added.given[part, j],
                )
                value = value * value if part == a.HEAT else value
                store(given, block, np.where(is_own, value, load(given, block)))
