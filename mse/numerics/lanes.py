"""A numba type that holds WIDTH replicates in one SIMD register, so that kernels read as scalar code.

Lanes never mix: each one's result is what it would be alone. A mask is a lane of zeros and ones.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from mse.numerics.jit import WIDTH, inline

Lane: TypeAlias = Any
"""One number per replicate."""
Lanes: TypeAlias = Any
"""A one-dimensional array of `Lane`."""

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)


class _LaneType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.float64 else None


_lane = _LaneType("lane")


@register_model(_LaneType)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REALS)


@lower_cast(types.float64, _LaneType)
def _spread(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    vector = ir.Constant(_REALS, ir.Undefined)
    for index in range(WIDTH):
        vector = builder.insert_element(vector, number, ir.IntType(32)(index))
    return vector


def _arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def infer(context: Any) -> Any:
        return lambda a, b: _lane if _lane in (a, b) and {a, b} <= {_lane, types.float64} else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (context.cast(builder, value, kind, _lane) for value, kind in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(a, b, flags=("contract",))

    for pair in ((_LaneType, _LaneType), (_LaneType, types.float64), (types.float64, _LaneType)):
        lower_builtin(symbol, *pair)(emit)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _arithmetic(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))
type_callable(operator.neg)(lambda context: lambda a: _lane if a == _lane else None)
lower_builtin(operator.neg, _LaneType)(lambda context, builder, signature, values: builder.fneg(values[0]))


def allocate(length: int) -> NDArray[np.float64]:
    """Zeroed memory for `length` lanes, of shape (length, WIDTH), starting on a cache line."""
    memory = np.zeros(length * WIDTH + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + length * WIDTH].reshape(length, WIDTH)


def cutter(record: Any) -> Any:
    """A function `(memory, cuts)` for kernels, that cuts memory from `allocate` into a named tuple of `Lanes`."""
    array = types.Array(_lane, 1, "C")
    result = types.NamedUniTuple(array, len(record._fields), record)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory, cuts = (context.make_array(signature.args[k])(context, builder, values[k]).data for k in range(2))
        at = [builder.load(cgutils.gep(builder, cuts, k)) for k in range(len(result) + 1)]
        step, pieces = context.get_constant(types.intp, 8 * WIDTH), []
        for begin, end in itertools.pairwise(at):
            piece = context.make_array(array)(context, builder)
            data, shape = builder.gep(builder.bitcast(memory, _REALS.as_pointer()), [begin]), [builder.sub(end, begin)]
            populate_array(piece, data=data, shape=shape, strides=[step], itemsize=step, meminfo=None)
            pieces.append(piece._getvalue())
        return context.make_tuple(builder, result, pieces)

    return intrinsic(lambda typing, memory, cuts: (result(memory, cuts), emit))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lane(_lane), lambda context, builder, signature, values: values[0]


def _constant(number: float) -> Any:
    return ir.Constant(_REALS, [number] * WIDTH)


@intrinsic
def less(typing: Any, a: Any, b: Any) -> Any:
    """The mask of a < b, which is off where either is not a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), _constant(1.0), _constant(0.0))

    return _lane(_lane, _lane), emit


@intrinsic
def where(typing: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", values[0], _constant(0.0)), values[1], values[2])

    return _lane(_lane, _lane, _lane), emit


@intrinsic
def how_many(typing: Any, mask: Any) -> Any:
    """The number of lanes in which the mask is on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", values[0], _constant(0.0)), ir.IntType(WIDTH))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(_lane), emit


@inline
def some(mask: Lane) -> bool:
    """Whether the mask is on in any lane."""
    return bool(how_many(mask) != 0)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_REALS, [_REALS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), values)

    return _lane(_lane), emit


@intrinsic
def prefetch(typing: Any, arrays: Any, first: Any, count: Any) -> Any:
    """Ask the cache for `count` lanes of each array in a tuple. It is harmless beyond their ends."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for array, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            start = builder.gep(context.make_array(array)(context, builder, value).data, [values[1]])
            for byte in range(0, 8 * WIDTH * count.literal_value, 64):
                place = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [word(byte)])
                builder.call(hint, [place, word(0), word(2), word(1)])  # for reading, into the second level, as data
        return context.get_dummy_value()

    return types.none(arrays, types.intp, count), emit


def _on_bits(*steps: tuple[str, int]) -> Any:
    """A function that applies integer instructions, each with a constant, to the bits of a lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _WORDS)
        for instruction, operand in steps:
            bits = getattr(builder, instruction)(bits, ir.Constant(_WORDS, [operand] * WIDTH))
        return builder.bitcast(bits, _REALS)

    return intrinsic(lambda typing, x: (_lane(_lane), emit))


# Adding _ROUND to a small number leaves the nearest integer, plus the exponent's bias, in the lowest bits.
_ROUND = 2.0**52 + 1023.0
absolute = _on_bits(("and_", 2**63 - 1))
_two_to_the = _on_bits(("shl", 52))
_exponent = _on_bits(("lshr", 52), ("or_", (1023 + 52) << 52))
_significand = _on_bits(("and_", 2**52 - 1), ("or_", 1023 << 52))

_LN2 = math.log(2.0)
_LN2_HEAD = math.ldexp(math.floor(math.ldexp(_LN2, 32)), -32)  # times an exponent, this is exact
_LN2_TAIL = 1.9082149292705877e-10
_E = tuple(1.0 / math.factorial(k) for k in range(14))
_L = tuple(2.0 / (2 * k + 1) for k in range(10))


@inline
def maximum(a: Lane, b: Lane) -> Lane:
    """The larger; `a` where either is not a number."""
    return where(less(a, b), b, a)


@inline
def minimum(a: Lane, b: Lane) -> Lane:
    """The smaller; `a` where either is not a number."""
    return where(less(b, a), b, a)


@inline
def exp(x: Lane) -> Lane:
    """e^x to rounding, saturating beyond |x| = 700."""
    x = maximum(minimum(x, 700.0), -700.0)
    rounded = x * (1.0 / _LN2) + _ROUND
    k = rounded - _ROUND
    r = (x - k * _LN2_HEAD) - k * _LN2_TAIL
    # The series is summed in groups, which the processor can overlap.
    r2 = r * r
    r4 = r2 * r2
    low = (_E[2] + r * _E[3]) + r2 * (_E[4] + r * _E[5])
    middle = (_E[6] + r * _E[7]) + r2 * (_E[8] + r * _E[9])
    high = (_E[10] + r * _E[11]) + r2 * (_E[12] + r * _E[13])
    return (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * _two_to_the(rounded)


@inline
def log(x: Lane) -> Lane:
    """The natural logarithm to rounding; not a number unless x is positive and finite."""
    m = _significand(x)
    above = less(math.sqrt(2.0), m)
    m = where(above, 0.5 * m, m)
    s = (m - 1.0) / (m + 1.0)  # log m = 2 atanh s
    s2 = s * s
    s4 = s2 * s2
    low = (_L[1] + s2 * _L[2]) + s4 * (_L[3] + s2 * _L[4])
    high = (_L[5] + s2 * _L[6]) + s4 * ((_L[7] + s2 * _L[8]) + s4 * _L[9])
    value = (_exponent(x) - _ROUND + above) * _LN2 + s * (2.0 + s2 * (low + s4 * s4 * high))
    return where(less(0.0, x), value + 0.0 * x, math.nan)


@inline
def fill(target: Lanes, value: Lane) -> None:
    for i in range(len(target)):
        target[i] = value


@inline
def copy_where(mask: Lane, source: Lanes, target: Lanes) -> None:
    for i in range(len(target)):
        target[i] = where(mask, source[i], target[i])
