"""Arrays in compiled code. No index is checked, and none counts from the end."""

import ast
import itertools
from functools import partial, reduce
from typing import Any

import numpy as np

from epicalib.compiler.arithmetic import binary, truth
from epicalib.compiler.code import BOOL, FLOAT, INT, POINTER, Array, Code, Value, literal

NO_MEMORY = "no_memory"  # the label that a failed allocation goes to
_CACHE_LINE = 64  # bytes


def contiguous(code: Code, data: Value, dtype: np.dtype, shape: tuple[Any, ...]) -> Array:
    strides = itertools.accumulate(shape[:0:-1], partial(binary, code, ast.Mult), initial=1)
    return Array(data, dtype, shape, tuple(strides)[::-1])


def size_of(code: Code, shape: tuple[Any, ...]) -> Any:
    return reduce(partial(binary, code, ast.Mult), shape)


def _stored_type(dtype: np.dtype) -> str:
    return FLOAT if dtype.kind == "f" else f"i{8 * dtype.itemsize}"


def address(code: Code, array: Array, offset: Any) -> Value:
    at = f"{_stored_type(array.dtype)}, {array.data}, {code.widened(offset, INT)}"
    return code.do(POINTER, f"getelementptr {at}")


def view(code: Code, array: Array, index: Any) -> Array:
    """With no dimensions left, it is one item."""
    indices = index if isinstance(index, tuple) else (index,)
    whole = [slice(None)] * (len(array.shape) - len(indices))
    offset, shape, strides = 0, [], []
    for at, length, stride in zip([*indices, *whole], array.shape, array.strides, strict=True):
        if isinstance(at, slice):
            stop, at = length if at.stop is None else at.stop, at.start or 0
            shape.append(binary(code, ast.Sub, stop, at))
            strides.append(stride)
        if isinstance(at, int) and at < 0:
            raise IndexError("an index cannot count from the end")
        offset = binary(code, ast.Add, offset, binary(code, ast.Mult, at, stride))
    return Array(address(code, array, offset), array.dtype, tuple(shape), tuple(strides))


def read(code: Code, item: Array) -> Any:
    kind = _stored_type(item.dtype)
    value = code.do(kind, f"load {kind}, {item.data}")
    if kind not in (FLOAT, INT):
        value = code.do(INT, f"sext {value} to {INT}")
    return truth(code, value) if item.dtype.kind == "b" else value


def write(code: Code, item: Array, number: Any) -> None:
    if item.shape:
        raise TypeError("an array is written one item at a time")
    kind = _stored_type(item.dtype)
    value = code.widened(number, {"f": FLOAT, "b": BOOL}.get(item.dtype.kind, INT))
    if value.type != kind:
        value = code.do(kind, f"{'zext' if value.type == BOOL else 'trunc'} {value} to {kind}")
    code.write(f"store {value}, {item.data}")


def empty(code: Code, shape: Any, dtype: Any = np.float64) -> Array:
    """It starts on a cache line, and lasts until the same line of code makes another."""
    shape, dtype = shape if isinstance(shape, tuple) else (shape,), np.dtype(dtype)
    code.owned.append(owner := code.local(POINTER, zeroed=True))
    code.call("void", "PyMem_RawFree", code.do(POINTER, f"load ptr, {owner}"))
    size = binary(code, ast.Add, size_of(code, (*shape, dtype.itemsize)), _CACHE_LINE)
    room = code.call(POINTER, "PyMem_RawMalloc", code.widened(size, INT))
    code.write(f"store {room}, {owner}")
    code.require(code.do(BOOL, f"icmp ne {room}, null"), NO_MEMORY)
    beyond = code.do(POINTER, f"getelementptr i8, {room}, i64 {_CACHE_LINE}")
    data = code.call(POINTER, "llvm.ptrmask.p0.i64", beyond, literal(-_CACHE_LINE, INT))
    return contiguous(code, data, dtype, shape)


def constant(code: Code, floats: np.ndarray) -> Array:
    name, items = f"@c{id(floats)}", ", ".join(str(literal(x, FLOAT)) for x in floats.flat)
    code.globals[name] = f"{name} = private constant [{floats.size} x double] [{items}]"
    return contiguous(code, Value(POINTER, name), floats.dtype, floats.shape)
