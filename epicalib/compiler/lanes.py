"""SIMD values in compiled code: each lane of a vector is one candidate.

A `Lanes` value is a row of such vectors, one for each compartment, say. Arithmetic broadcasts a
number or a single vector over a row, so a solver reads as it does on paper. Every operation is a
vector instruction by construction: nothing is left to the auto-vectoriser, and no lane can affect
another.
"""

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from epicalib.compiler import arrays
from epicalib.compiler.arithmetic import along, binary, select
from epicalib.compiler.code import BOOL, FLOAT, INT, VECTOR, WIDTH, Array, Code, Lanes, Value
from epicalib.compiler.translate import Primitive

_INTEGERS = f"<{WIDTH} x i64>"


def _each(emit: Callable[..., Value]) -> Primitive:
    return Primitive(lambda code, *values: along(partial(emit, code), code, *values))


def _llvm(name: str) -> Primitive:
    return _each(lambda code, x: code.call(VECTOR, f"llvm.{name}.v{WIDTH}f64", x))


def _bitwise(*steps: tuple[str, int]) -> Primitive:
    """Instructions on a double's bits, each with its constant. The result is a double again."""

    def emit(code: Code, x: Value) -> Value:
        bits = code.do(_INTEGERS, f"bitcast {x} to {_INTEGERS}")
        for instruction, constant in steps:
            bits = code.do(_INTEGERS, f"{instruction} {bits}, splat (i64 {constant})")
        return code.do(VECTOR, f"bitcast {bits} to {VECTOR}")

    return _each(emit)


def _fold(emit: Callable[[Code, Value, Value], Value]) -> Primitive:
    return Primitive(lambda code, row: Lanes([reduce(partial(emit, code), row)]))


lanes = _each(lambda _, x: x)
where = _each(select)
sqrt, absolute, floor = _llvm("sqrt"), _llvm("fabs"), _llvm("floor")
# 2 ** n, of the double 2 ** 52 + 1023 + n, whose low bits are the exponent field wanted.
low_bits_as_exponent = _bitwise(("shl", 52))
# The reverse, for positive x: 2 ** 52 + 1023 + floor(log2(x)).
exponent_as_low_bits = _bitwise(("lshr", 52), ("or", 0x433 << 52))
# x scaled by a power of two into [1, 2).
mantissa = _bitwise(("and", 2**52 - 1), ("or", 0x3FF << 52))
row_sum = _fold(lambda code, x, y: binary(code, ast.Add, x, y))
row_min = _fold(lambda code, x, y: select(code, binary(code, ast.Lt, y, x), y, x))
# A tuple of vectors and numbers as one row, and the reverse.
pack = Primitive(lambda code, items: Lanes(lanes.emit(code, item)[0] for item in items))
unpack = Primitive(lambda _, row: tuple(Lanes([vector]) for vector in row))


@Primitive
def any_lane(code: Code, flags: Lanes) -> Value:
    bits = code.do(f"i{WIDTH}", f"bitcast {flags[0]} to i{WIDTH}")
    return code.do(BOOL, f"icmp ne {bits}, 0")


@Primitive
def reordered_sum(code: Code, total: Any, a: Value, b: Value) -> Value:
    """`total + a * b`, of numbers. A loop of these is summed in vectors, in an order that depends
    on its length alone.
    """
    product = code.do(FLOAT, f"fmul contract {a}, {b.name}")
    return code.do(FLOAT, f"fadd reassoc contract {code.widened(total, FLOAT)}, {product.name}")


def dot(a: Any, b: Any, count: int) -> float:
    """Of the first `count` items of two arrays."""
    total = 0.0
    for index in range(count):
        total = reordered_sum(total, a[index], b[index])
    return total


def _slot(code: Code, array: Array, slot: Any) -> Value:
    return arrays.address(code, array, binary(code, ast.Mult, slot, WIDTH))


@Primitive
def load(code: Code, array: Array, slot: Any) -> Lanes:
    """`array[slot]`, of a contiguous array of shape (slots, WIDTH)."""
    return Lanes([code.do(VECTOR, f"load {VECTOR}, {_slot(code, array, slot)}, align 8")])


@Primitive
def store(code: Code, array: Array, slot: Any, row: Lanes) -> None:
    """`array[slot : slot + len(row)] = row`."""
    for index, vector in enumerate(row):
        place = _slot(code, array, binary(code, ast.Add, slot, index))
        code.write(f"store {vector}, {place}, align 8")


@Primitive
def gather(code: Code, array: Array, slots: Lanes) -> Lanes:
    """`array[slots[lane], lane]` in each lane. The slots must be whole numbers within the array."""

    def fetch(vector: Value) -> Value:
        whole = code.do(f"<{WIDTH} x i32>", f"fptosi {vector} to <{WIDTH} x i32>")
        found = Value(VECTOR, "poison")
        for lane in range(WIDTH):
            narrow = code.do("i32", f"extractelement {whole}, i32 {lane}")
            row = array._replace(data=_slot(code, array, code.do(INT, f"zext {narrow} to {INT}")))
            value = code.do(FLOAT, f"load double, {arrays.address(code, row, lane)}")
            found = code.do(VECTOR, f"insertelement {found}, {value}, i32 {lane}")
        return found

    return Lanes(map(fetch, slots))


@Primitive
def spilled(code: Code, row: Lanes) -> Array:
    """As an array of shape (len(row), WIDTH), on the stack."""
    room = code.local(f"[{len(row)} x {VECTOR}]")
    store.emit(
        code, array := arrays.contiguous(code, room, np.dtype(float), (len(row), WIDTH)), 0, row
    )
    return array


def scatter(cube: Any, owners: Any, used: int, first: int, place: int, row: Any) -> None:
    """`cube[owners[lane], first : first + len(row), place] = row` in the first `used` lanes."""
    numbers = spilled(row)
    for lane in range(used):
        target = cube[owners[lane], first:, place]
        for at in range(len(row)):
            target[at] = numbers[at, lane]
