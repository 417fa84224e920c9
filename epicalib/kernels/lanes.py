"""SIMD values for numba: each lane of a vector is one candidate.

A `Lanes` value is a row of such vectors, one for each compartment, say. Arithmetic broadcasts a
number or a single vector over a row, so a solver reads as it does on paper. Every operation is a
vector instruction by construction: nothing is left to the auto-vectoriser, and no lane can affect
another.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epicalib.kernels.layout import WIDTH

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INT32 = ir.IntType(32)
_CACHE_LINE = 64  # bytes
_FAST = ("contract", "nsz")  # the other fast-math flags would drop NaN and infinity

Definition = tuple[Any, Callable[..., Any]]  # of an intrinsic: its signature, and its code


class Lanes(types.Type):
    """The numba type of `size` vectors, of doubles or of the flags that a comparison gives."""

    def __init__(self, size: int = 1, flags: bool = False) -> None:
        self.size, self.flags = size, flags
        super().__init__(f"{'Flags' if flags else 'Lanes'}{size}")

    @property
    def stored(self) -> ir.Type:
        return ir.ArrayType(_FLAGS if self.flags else _DOUBLES, self.size)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.stored)


def _splat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _vectors(context: Any, builder: Any, kind: Any, value: Any, size: int) -> list[Any]:
    if not isinstance(kind, Lanes):
        return [_splat(builder, context.cast(builder, value, kind, types.float64))] * size
    return [builder.extract_value(value, index % kind.size) for index in range(size)]


def _row(builder: Any, kind: Lanes, vectors: list[Any]) -> Any:
    row = ir.Constant(kind.stored, ir.Undefined)
    for index, vector in enumerate(vectors):
        row = builder.insert_value(row, vector, index)
    return row


def _broadcast(*kinds: Any, flags: bool = False) -> Lanes:
    return Lanes(max((kind.size for kind in kinds if isinstance(kind, Lanes)), default=1), flags)


def _each(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that applies `emit(builder, *vectors)` along a row."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = signature.return_type.size
        rows = [
            _vectors(context, builder, kind, value, size)
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        results = [emit(builder, *vectors) for vectors in zip(*rows, strict=True)]
        return _row(builder, signature.return_type, results)

    return code


def _binary(symbols: list[Any], emit: Callable[..., Any], flags: bool = False) -> None:
    def typer(a: Any, b: Any) -> Lanes | None:
        ours = isinstance(a, Lanes) or isinstance(b, Lanes)
        return _broadcast(a, b, flags=flags) if ours else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *pair)(_each(emit))


_binary([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FAST))
_binary([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FAST))
_binary([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FAST))
_binary([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_binary([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), flags=True)
_binary([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), flags=True)
_binary([operator.eq], lambda b, x, y: b.fcmp_ordered("==", x, y), flags=True)
_binary([operator.and_], lambda b, x, y: b.and_(x, y), flags=True)
type_callable(operator.neg)(lambda _: lambda x: x if isinstance(x, Lanes) else None)
lower_builtin(operator.neg, Lanes)(_each(lambda b, x: b.fneg(x, flags=_FAST)))


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: (_broadcast(x)(x), _each(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full_name), [x]
        )

    return emit


def _bitwise(emit: Callable[..., Any]) -> Any:
    """A function of a double's bits, `emit(builder, bits, constant)`, read as a double again."""

    def on_bits(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, _INTEGERS)
        return builder.bitcast(emit(builder, bits, lambda n: _INTEGERS([n] * WIDTH)), _DOUBLES)

    return _unary(on_bits)


lanes = _unary(lambda _, x: x)
sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
floor = _unary(_llvm("floor"))
# 2 ** n, of the double 2 ** 52 + 1023 + n, whose low bits are the exponent field wanted.
low_bits_as_exponent = _bitwise(lambda b, x, n: b.shl(x, n(52)))
# The reverse, for positive x: 2 ** 52 + 1023 + floor(log2(x)).
exponent_as_low_bits = _bitwise(lambda b, x, n: b.or_(b.lshr(x, n(52)), n(0x433 << 52)))
# x scaled by a power of two into [1, 2).
mantissa = _bitwise(lambda b, x, n: b.or_(b.and_(x, n(2**52 - 1)), n(0x3FF << 52)))


@intrinsic
def align_stack(_: Any) -> Definition:
    """For the calling function. Vectors that wait on its stack would else straddle cache lines."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once(builder, _INT32)
        slot.align = _CACHE_LINE
        uses = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.asm(uses, "", "r", [slot], side_effect=True)  # so that the slot is not dropped
        return context.get_dummy_value()

    return types.none(), code


@intrinsic
def where(_: Any, flags: Any, yes: Any, no: Any) -> Definition:
    return _broadcast(flags, yes, no)(flags, yes, no), _each(lambda b, *three: b.select(*three))


@intrinsic
def any_lane(_: Any, flags: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.extract_value(arguments[0], 0), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(flags), code


@intrinsic
def pack(_: Any, items: Any) -> Definition:
    """A tuple of vectors and numbers as one row."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(items, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        vectors = [_vectors(context, builder, kind, value, 1)[0] for kind, value in pairs]
        return _row(builder, signature.return_type, vectors)

    return Lanes(len(items))(items), code


@intrinsic
def unpack(_: Any, row: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _vectors(context, builder, row, arguments[0], row.size)
        items = [_row(builder, Lanes(), [vector]) for vector in vectors]
        return context.make_tuple(builder, signature.return_type, items)

    return types.UniTuple(Lanes(), row.size)(row), code


def _fold(emit: Callable[..., Any]) -> Any:
    """A row to one vector, by `emit(builder, so_far, vector)`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = signature.args[0]
        vectors = _vectors(context, builder, row, arguments[0], row.size)
        return _row(builder, Lanes(), [reduce(partial(emit, builder), vectors)])

    return intrinsic(lambda _, row: (Lanes()(row), code))


row_sum = _fold(lambda b, x, y: b.fadd(x, y, flags=_FAST))
row_min = _fold(lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x))


@intrinsic
def dot(_: Any, numbers: Any, row: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights = (_splat(builder, each) for each in cgutils.unpack_tuple(builder, arguments[0]))
        pairs = zip(weights, _vectors(context, builder, row, arguments[1], row.size), strict=True)
        terms = (builder.fmul(*pair, flags=_FAST) for pair in pairs)
        return _row(builder, Lanes(), [reduce(partial(builder.fadd, flags=_FAST), terms)])

    return Lanes()(numbers, row), code


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _slot(builder: Any, data: Any, first: Any, index: int = 0) -> Any:
    offset = builder.mul(builder.add(first, first.type(index)), first.type(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, slot: Any) -> Definition:
    """`array[slot]`, of a contiguous array of shape (slots, WIDTH)."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _slot(builder, _data(context, builder, signature, arguments), arguments[1])
        return _row(builder, Lanes(), [builder.load(pointer, align=8)])

    return Lanes()(array, types.intp), code


@intrinsic
def store(_: Any, array: Any, slot: Any, row: Any) -> Definition:
    """`array[slot : slot + len(row)] = row`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature, arguments)
        for index, vector in enumerate(_vectors(context, builder, row, arguments[2], row.size)):
            builder.store(vector, _slot(builder, data, arguments[1], index), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, row), code


@intrinsic
def gather(_: Any, array: Any, slots: Any) -> Definition:
    """`array[slots[lane], lane]` in each lane. The slots must be whole numbers within the array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature, arguments)

        def fetch(vector: Any) -> Any:
            whole = builder.fptosi(vector, ir.VectorType(_INT32, WIDTH))
            found = ir.Constant(_DOUBLES, ir.Undefined)
            for lane in map(_INT32, range(WIDTH)):
                slot = builder.zext(builder.extract_element(whole, lane), ir.IntType(64))
                start = builder.gep(data, [builder.mul(slot, slot.type(WIDTH))])
                value = builder.load(builder.gep(start, [lane]))
                found = builder.insert_element(found, value, lane)
            return found

        vectors = _vectors(context, builder, slots, arguments[1], slots.size)
        return _row(builder, slots, [fetch(vector) for vector in vectors])

    return slots(array, slots), code


@intrinsic
def scatter(
    _: Any, cube: Any, owners: Any, used: Any, first: Any, place: Any, row: Any
) -> Definition:
    """`cube[owners[lane], first : first + len(row), place] = row` in the first `used` lanes.

    Both arrays are contiguous, and no index counts from the end.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, index = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip((cube, owners), arguments, strict=False)
        )
        count, column, at, values = arguments[2:]
        _, columns, places = cgutils.unpack_tuple(builder, target.shape)
        room = cgutils.alloca_once(builder, row.stored)
        builder.store(values, room)
        numbers = builder.bitcast(room, ir.DoubleType().as_pointer())
        with cgutils.for_range(builder, count) as loop:
            owner = builder.load(builder.gep(index.data, [loop.index]))
            line = builder.add(builder.mul(owner, columns), column)
            pointer = builder.gep(target.data, [builder.add(builder.mul(line, places), at)])
            for vector in range(row.size):
                source = builder.gep(numbers, [builder.add(loop.index, at.type(vector * WIDTH))])
                builder.store(builder.load(source), pointer)
                pointer = builder.gep(pointer, [places])
        return context.get_dummy_value()

    return types.none(cube, owners, types.intp, types.intp, types.intp, row), code
