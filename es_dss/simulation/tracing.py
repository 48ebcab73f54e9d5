"""Turns a user's law into operations that the compiled sweep can follow.

Going back to Python in every round of a power flow takes several times as long as the sweep. So the
law is called once a step with a stand-in for the voltage, which notes what is done to it. All that
does not depend on the voltage is worked out by numpy, there and then.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from es_dss.powerflow.kernel import formulas as f


class Tape:
    """The operations of some laws, with the numbers and the arrays that they use."""

    def __init__(self) -> None:
        self.operations, self.numbers = list[tuple[int, ...]](), list[float]()
        self.arrays = list[np.ndarray]()  # of the last law

    def voltage(self, shape: tuple[int, int]) -> "Traced":
        """Starts a law."""
        self.shape, self.arrays, self._rows = shape, [], dict[int, int]()
        return self.note(f.VOLTAGE)

    def note(self, code: int, *operands: Any) -> "Traced":
        return self._add(code, *map(self.row_of, operands))

    def _add(self, *fields: int) -> "Traced":
        self.operations.append((*fields, 0, 0, 0)[:4])
        return Traced(self, len(self.operations) - 1)

    def row_of(self, value: Any) -> int:
        if isinstance(value, Traced):
            return value.row
        if (array := np.asarray(value)).dtype.kind not in "biuf":
            raise TypeError("not real numbers")
        if not array.ndim:
            self.numbers.append(float(array))
            return self._add(f.NUMBER, len(self.numbers) - 1).row
        # The law may yet change an array of its own, but none that it is given.
        array = array.copy("K") if array.flags.writeable else array
        if id(array) not in self._rows:
            self.arrays.append(array)
            self._rows[id(array)] = self._add(f.ARRAY, len(self.arrays)).row
        return self._rows[id(array)]


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array that depends on the voltage. Whatever cannot be noted raises an error."""

    def __init__(self, tape: Tape, row: int) -> None:
        self._tape, self.row, self.shape = tape, row, tape.shape

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function in _CODES and not options:
            return self._tape.note(_CODES[function], *inputs)
        return _COMPOSED[function](*inputs, **options) if function in _COMPOSED else NotImplemented

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it has no values")

    __bool__ = __array__

    def clip(self, min: Any = None, max: Any = None) -> Any:
        raised = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)


def _power(x: Any, y: Any) -> Any:
    if np.isscalar(y) and y in (2, 0.5):
        return x * x if y == 2 else np.sqrt(x)
    return np.float_power(x, y)


def _curve(x: Any, at: Any, values: Any) -> Any:
    """As np.interp, through points that rise."""
    total = values[0]
    for (start, end), (first, last) in zip(pairwise(at), pairwise(values), strict=True):
        total = total + (x.clip(start, end) - start) * (float(last - first) / float(end - start))
    return total


# A law may not jump, so it makes no difference on which side of a comparison its edge falls.
_CODES: dict[Any, int] = {
    np.add: f.ADD,
    np.subtract: f.SUBTRACT,
    np.multiply: f.MULTIPLY,
    np.divide: f.DIVIDE,
    np.minimum: f.MINIMUM,
    np.maximum: f.MAXIMUM,
    np.less: f.LESS,
    np.less_equal: f.LESS,
    np.where: f.WHERE,
    np.sqrt: f.SQRT,
    np.float_power: f.POWER,
    np.exp: f.EXP,
}
_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.negative: lambda x: 0 - x,
    np.absolute: lambda x: np.maximum(x, -x),
    np.square: lambda x: x * x,
    np.power: _power,
    np.greater: lambda x, y: np.less(y, x),
    np.greater_equal: lambda x, y: np.less(y, x),
    np.sign: lambda x: (x > 0) - (x < 0),
    np.tanh: lambda x: 1 - 2 / (np.exp(2 * x) + 1),
    np.clip: Traced.clip,
    np.interp: _curve,
}
