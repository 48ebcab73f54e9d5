"""A numba type that holds one number for each of WIDTH candidates, in vector registers.

With it, a formula written for floats compiles to vector instructions whatever the loop
vectoriser decides. LLVM splits it to fit the processor: AVX-512, AVX2, SSE or NEON.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_WHOLE = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _Lanes(types.Type):
    """numba's type for a vector of WIDTH floats."""

    pass


class _Mask(types.Type):
    """numba's type for a vector of WIDTH truth values."""

    pass


_lanes, _mask = _Lanes("Lanes"), _Mask("LaneMask")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _spread(builder: Any, value: Any) -> Any:
    """A float in every lane; a vector as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, emit: Callable[..., Any], signatures: Any, result: Any = _lanes) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(*arguments: Any) -> Any:
            return result if arguments in signatures else None

        # numba reads the number of arguments from the typer's signature.
        return {
            1: lambda a: typer(a),
            2: lambda a, b: typer(a, b),
            3: lambda a, b, c: typer(a, b, c),
        }[len(signatures[0])]

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, value) for value in arguments))

    for signature in signatures:
        lower_builtin(function, *signature)(lowering)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _series(builder: Any, x: Any, terms: list[float]) -> Any:
    total = _all(terms[-1])
    for term in reversed(terms[:-1]):
        total = builder.fadd(builder.fmul(total, x, flags=_FUSE), _all(term), flags=_FUSE)
    return total


def _all(value: float) -> Any:
    return (_WHOLE if isinstance(value, int) else _VECTOR)([value] * WIDTH)


def _exp(b: Any, x: Any) -> Any:
    """2ⁿ·eʳ with |r| ≤ ½·ln 2. LLVM's own exp and pow call the C library once a lane."""
    x = _llvm("minnum")(b, _llvm("maxnum")(b, x, _all(-700.0)), _all(700.0))
    n = _llvm("floor")(b, b.fadd(b.fmul(x, _all(1 / math.log(2))), _all(0.5)))
    rest = b.fsub(x, b.fmul(n, _all(math.log(2))))
    scale = b.bitcast(b.shl(b.add(b.fptosi(n, _WHOLE), _all(1023)), _all(52)), _VECTOR)
    return b.fmul(scale, _series(b, rest, [1 / math.factorial(k) for k in range(13)]))


def _log(b: Any, x: Any) -> Any:
    """n·ln 2 + 2·atanh(z) with |z| < 0.18, for x above 0."""
    bits = b.bitcast(x, _WHOLE)
    n = b.ashr(b.sub(bits, b.bitcast(_all(0.5**0.5), _WHOLE)), _all(52))
    near_one = b.bitcast(b.sub(bits, b.shl(n, _all(52))), _VECTOR)
    z = b.fdiv(b.fsub(near_one, _all(1.0)), b.fadd(near_one, _all(1.0)))
    odd = b.fmul(z, _series(b, b.fmul(z, z), [2 / (2 * k + 1) for k in range(10)]))
    return b.fadd(odd, b.fmul(b.sitofp(n, _VECTOR), _all(math.log(2))))


_ONE = [(_lanes,)]
_TWO = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
_FUSE = ("contract",)
_define(operator.add, lambda b, x, y: b.fadd(x, y, flags=_FUSE), _TWO)
_define(operator.sub, lambda b, x, y: b.fsub(x, y, flags=_FUSE), _TWO)
_define(operator.mul, lambda b, x, y: b.fmul(x, y, flags=_FUSE), _TWO)
_define(operator.truediv, lambda b, x, y: b.fdiv(x, y), _TWO)
_define(operator.pow, lambda b, x, y: _exp(b, b.fmul(y, _log(b, x))), _TWO)
_define(operator.gt, lambda b, x, y: b.fcmp_ordered(">", x, y), _TWO, _mask)
_define(operator.or_, lambda b, x, y: b.or_(x, y), [(_mask, _mask)], _mask)
# These two give their first argument if either is NaN.
_define(np.minimum, lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x), _TWO)
_define(np.maximum, lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x), _TWO)
_define(np.where, lambda b, c, x, y: b.select(c, x, y), [(_mask, *pair) for pair in _TWO])
_define(np.sqrt, _llvm("sqrt"), _ONE)
_define(np.exp, _exp, _ONE)
_define(abs, _llvm("fabs"), _ONE)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], inbounds=True)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous float array seen as [row, WIDTH]. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(_spread(builder, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return types.void(array, row, value), emit


@intrinsic
def pick(typing: Any, array: Any, offsets: Any, row: Any, shift: Any) -> Any:
    """In each lane, array[offsets[row, lane] + shift], with the array seen as flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds, word = signature.args, context.get_value_type(types.intp)
        data, table = (
            context.make_array(kinds[k])(context, builder, arguments[k]).data for k in (0, 1)
        )
        row, shift = (context.cast(builder, arguments[k], kinds[k], types.intp) for k in (2, 3))
        data, table = (
            builder.gep(data, [shift]),
            builder.gep(table, [builder.mul(row, word(WIDTH))]),
        )
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            offset = builder.zext(builder.load(builder.gep(table, [word(lane)])), word)
            value = builder.load(builder.gep(data, [offset]))
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    return _lanes(array, offsets, row, shift), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda context, builder, _, values: _spread(builder, values[0])


@intrinsic
def any_of(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return types.boolean(_mask), emit


def aligned(rows: int) -> np.ndarray:
    """Flat room for `rows` vectors, on a cache line so that none straddles two."""
    room = np.empty(rows * WIDTH + 8)
    skip = -room.__array_interface__["data"][0] % 64 // 8
    return room[skip : skip + rows * WIDTH]
