"""A Numba type for 16 complex numbers that the processor adds or multiplies at once.

LLVM does not vectorise an FFT's butterflies unaided: written as plain loops they take five times as
long. It maps this type to whatever vector registers the processor has.

A vector is kept in an array of `complex64` either packed, as NumPy has it, or split, with all 16
real parts first. Split vectors are quicker to load and store. Indices count whole vectors, and are
not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from gwviz_core.numerics.compiled.kernel import FAST_MATH

LANES = 16

Vector = Any  # exists only in compiled code
_Parts = tuple[ir.Value, ir.Value]  # the real parts and the imaginary parts
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_VECTOR = ir.LiteralStructType([_FLOATS, _FLOATS])
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = sorted(FAST_MATH)


class _VectorType(types.Type):
    pass


_vector = _VectorType("complex vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _parts(builder: ir.IRBuilder, value: ir.Value) -> _Parts:
    return builder.extract_value(value, 0), builder.extract_value(value, 1)


def _joined(builder: ir.IRBuilder, real: ir.Value, imaginary: ir.Value) -> ir.Value:
    return builder.insert_value(builder.insert_value(_VECTOR(None), real, 0), imaginary, 1)


def _shuffled(builder: ir.IRBuilder, halves: _Parts, order: list[int]) -> _Parts:
    """Rearrange the 32 floats of `halves`, so that float n is the one that was at `order[n]`."""
    first, second = (_INDICES(order[start : start + LANES]) for start in (0, LANES))
    return builder.shuffle_vector(*halves, first), builder.shuffle_vector(*halves, second)


def _repeated(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    first_lane = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first_lane, first_lane, _INDICES([0] * LANES))


def _floats_at(
    context: Any, builder: ir.IRBuilder, array_type: Any, array: ir.Value, offset: int = 0
) -> ir.Value:
    """A pointer to 16 floats, from the element `offset` of an array on."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [ir.IntType(32)(offset)]), _FLOATS.as_pointer())


def _load_and_store(order: list[int]) -> tuple[Any, Any]:
    """Define both for the layout in which a split vector's float n is stored at `order[n]`."""
    inverse = sorted(range(2 * LANES), key=order.__getitem__)

    def addresses(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> list:
        data = _floats_at(context, builder, signature.args[0], arguments[0])
        vector = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])
        first = builder.bitcast(vector, _FLOATS.as_pointer())
        return [first, builder.gep(first, [ir.IntType(32)(1)])]

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> tuple:
        def generate(context: Any, builder: ir.IRBuilder, *call: Any) -> ir.Value:
            first, second = (builder.load(a, align=4) for a in addresses(context, builder, *call))
            return _joined(builder, *_shuffled(builder, (first, second), order))

        return _vector(array, types.intp), generate

    @intrinsic
    def store(_: Any, array: Any, index: Any, value: Any) -> tuple:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
            halves = _shuffled(builder, _parts(builder, arguments[2]), inverse)
            into = addresses(context, builder, signature, arguments)
            for half, address in zip(halves, into, strict=True):
                builder.store(half, address, align=4)

        return types.none(array, types.intp, _vector), generate

    return load, store


load, store = _load_and_store([*range(2 * LANES)])
load_packed, store_packed = _load_and_store([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])


@intrinsic
def broadcast(_: Any, number: Any) -> tuple:
    """The vector with one complex number in every lane."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        real, imaginary = _parts(builder, arguments[0])
        return _joined(builder, _repeated(builder, real), _repeated(builder, imaginary))

    return _vector(types.complex64), generate


@intrinsic
def times_i(_: Any, value: Any) -> tuple:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        real, imaginary = _parts(builder, arguments[0])
        return _joined(builder, builder.fneg(imaginary), real)

    return _vector(_vector), generate


@intrinsic
def scaled(_: Any, value: Any, factor: Any) -> tuple:
    """Multiply by a real number."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        factors, parts = _repeated(builder, arguments[1]), _parts(builder, arguments[0])
        return _joined(builder, *(builder.fmul(part, factors, flags=_FLAGS) for part in parts))

    return _vector(_vector, types.float32), generate


@intrinsic
def backwards(_: Any, value: Any) -> tuple:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        order = [start + lane for start in (0, LANES) for lane in reversed(range(LANES))]
        return _joined(builder, *_shuffled(builder, _parts(builder, arguments[0]), order))

    return _vector(_vector), generate


@intrinsic
def conjugate(_: Any, value: Any) -> tuple:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        real, imaginary = _parts(builder, arguments[0])
        return _joined(builder, real, builder.fneg(imaginary))

    return _vector(_vector), generate


@intrinsic
def interleave(_: Any, left: Any, right: Any) -> tuple:
    """Take lanes from the two vectors in turn, and return the first 16 and the last 16."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        order = [lane + side for lane in range(LANES) for side in (0, LANES)]
        pairs = zip(*(_parts(builder, value) for value in arguments), strict=True)
        real, imaginary = (_shuffled(builder, pair, order) for pair in pairs)
        halves = [_joined(builder, *half) for half in zip(real, imaginary, strict=True)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_vector, 2)(_vector, _vector), generate


@intrinsic
def sum_of_lanes(_: Any, value: Any) -> tuple:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        total = context.get_constant_null(types.complex64)
        for number, part in enumerate(_parts(builder, arguments[0])):
            for distance in 8, 4, 2, 1:
                partners = _INDICES([lane ^ distance for lane in range(LANES)])
                part = builder.fadd(part, builder.shuffle_vector(part, part, partners))
            first_lane = builder.extract_element(part, ir.IntType(32)(0))
            total = builder.insert_value(total, first_lane, number)
        return total

    return types.complex64(_vector), generate


@intrinsic
def store_power(_: Any, array: Any, index: Any, value: Any) -> tuple:
    """Store each lane's squared modulus in an array of `float32`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        squares = (builder.fmul(x, x, flags=_FLAGS) for x in _parts(builder, arguments[2]))
        address = builder.gep(_floats_at(context, builder, array, arguments[0]), [arguments[1]])
        builder.store(builder.fadd(*squares, flags=_FLAGS), address, align=4)

    return types.none(array, types.intp, _vector), generate


@intrinsic
def peaks_above(_: Any, array: Any, level: Any) -> tuple:
    """Set bit n if `array[n + 1]` is a local maximum above `level`. It reads 18 `float32`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        before, here, after = (
            builder.load(_floats_at(context, builder, array, arguments[0], offset), align=4)
            for offset in range(3)
        )
        is_peak = builder.fcmp_ordered(">", here, _repeated(builder, arguments[1]))
        is_peak = builder.and_(is_peak, builder.fcmp_ordered(">", here, before))
        is_peak = builder.and_(is_peak, builder.fcmp_ordered(">=", here, after))
        return builder.zext(builder.bitcast(is_peak, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, types.float32), generate


def _operator(*symbols: Callable) -> Callable:
    """Let a function that generates the parts of a result define `symbols` for two vectors."""

    def define(parts_of_result: Callable[[ir.IRBuilder, _Parts, _Parts], _Parts]) -> None:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
            left, right = (_parts(builder, value) for value in values)
            return _joined(builder, *parts_of_result(builder, left, right))

        apply = intrinsic(lambda _, left, right: (_vector(_vector, _vector), generate))

        def for_vectors(a, b):  # type: ignore[no-untyped-def]  # Numba compares the signatures
            return (lambda a, b: apply(a, b)) if a == b == _vector else None

        for symbol in symbols:
            overload(symbol)(for_vectors)

    return define


@_operator(operator.add, operator.iadd)
def _add(builder: ir.IRBuilder, a: _Parts, b: _Parts) -> _Parts:
    return builder.fadd(a[0], b[0], flags=_FLAGS), builder.fadd(a[1], b[1], flags=_FLAGS)


@_operator(operator.sub)
def _subtract(builder: ir.IRBuilder, a: _Parts, b: _Parts) -> _Parts:
    return builder.fsub(a[0], b[0], flags=_FLAGS), builder.fsub(a[1], b[1], flags=_FLAGS)


@_operator(operator.mul)
def _multiply(builder: ir.IRBuilder, a: _Parts, b: _Parts) -> _Parts:
    rr, ri, ir_, ii = (builder.fmul(x, y, flags=_FLAGS) for x in a for y in b)
    return builder.fsub(rr, ii, flags=_FLAGS), builder.fadd(ri, ir_, flags=_FLAGS)
