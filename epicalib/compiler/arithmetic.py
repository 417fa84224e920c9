"""Operators and built-in functions, on numbers and on lanes. Constants are left to Python."""

import ast
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from epicalib.compiler.code import (
    BOOL,
    FLAGS,
    FLOAT,
    INT,
    VECTOR,
    Code,
    Lanes,
    Value,
    literal,
    type_of,
    widest,
)

_FAST = " contract nsz"  # for lanes. The other fast-math flags would drop NaN and infinity.
# In Python, on integers and on floats.
_OPERATORS: dict[type, tuple[Callable[..., Any], str, str]] = {
    ast.Add: (operator.add, "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "fmul"),
    ast.Div: (operator.truediv, "", "fdiv"),
    ast.FloorDiv: (operator.floordiv, "sdiv", ""),
    ast.Mod: (operator.mod, "srem", ""),
    ast.Pow: (operator.pow, "", ""),
    ast.BitAnd: (operator.and_, "and", ""),
    ast.BitOr: (operator.or_, "or", ""),
    ast.BitXor: (operator.xor, "xor", ""),
    ast.RShift: (operator.rshift, "lshr", ""),
    ast.Lt: (operator.lt, "icmp slt", "fcmp olt"),
    ast.LtE: (operator.le, "icmp sle", "fcmp ole"),
    ast.Gt: (operator.gt, "icmp sgt", "fcmp ogt"),
    ast.GtE: (operator.ge, "icmp sge", "fcmp oge"),
    ast.Eq: (operator.eq, "icmp eq", "fcmp oeq"),
    ast.NotEq: (operator.ne, "icmp ne", "fcmp une"),
}


def is_constant(*values: Any) -> bool:
    return not any(isinstance(each, Value | Lanes) for each in values)


def along(emit: Callable[..., Value], code: Code, *values: Any) -> Lanes:
    """`emit(*vectors)` along a row. A number, or a single vector, serves every place in it."""
    rows = [each if isinstance(each, Lanes) else (code.widened(each, VECTOR),) for each in values]
    size = max(map(len, rows))
    return Lanes(map(emit, *(row * (size // len(row)) for row in rows)))


def binary(code: Code, symbol: type, a: Any, b: Any) -> Any:
    in_python, on_integers, on_floats = _OPERATORS[symbol]
    if is_constant(a, b):
        return in_python(a, b)
    if symbol is ast.Pow and b == 2:
        return binary(code, ast.Mult, a, a)
    if isinstance(a, Lanes) or isinstance(b, Lanes):
        return along(partial(binary, code, symbol), code, a, b)
    is_bitwise, is_comparison = on_integers in ("and", "or", "xor"), issubclass(symbol, ast.cmpop)
    kind = widest(type_of(a), type_of(b), *([] if is_bitwise else [INT if on_integers else FLOAT]))
    instruction = on_floats if kind in (FLOAT, VECTOR) else on_integers
    if not instruction:
        raise TypeError(f"{symbol.__name__} does not take {kind}")
    if kind == VECTOR and instruction in ("fadd", "fsub", "fmul"):
        instruction += _FAST
    result = (FLAGS if kind == VECTOR else BOOL) if is_comparison else kind
    return code.do(result, f"{instruction} {code.widened(a, kind)}, {code.widened(b, kind).name}")


def negated(code: Code, x: Any) -> Any:
    if isinstance(x, Lanes):
        return along(lambda each: code.do(VECTOR, f"fneg{_FAST} {each}"), code, x)
    return binary(code, ast.Mult, -1, x)


def truth(code: Code, x: Any) -> Value | bool:
    if isinstance(x, tuple):
        raise TypeError("lanes and arrays are neither true nor false")
    return x if type_of(x) == BOOL else binary(code, ast.NotEq, x, 0)


def select(code: Code, condition: Value, yes: Any, no: Any) -> Value:
    kind = widest(type_of(yes), type_of(no))
    return code.do(kind, f"select {condition}, {code.widened(yes, kind)}, {code.widened(no, kind)}")


def _extreme(symbol: type) -> Callable[..., Value]:
    return lambda code, a, b: select(code, binary(code, symbol, b, a), b, a)


def _library(name: str) -> Callable[..., Value]:
    return lambda code, *xs: code.call(FLOAT, name, *(code.widened(x, FLOAT) for x in xs))


_size = _library("llvm.fabs.f64")

# What these do to a number that is not constant.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    int: lambda code, x: code.do(INT, f"fptosi {x} to {INT}"),
    float: lambda code, x: code.widened(x, FLOAT),
    min: _extreme(ast.Lt),
    max: _extreme(ast.Gt),
    abs: _size,
    math.isnan: lambda code, x: binary(code, ast.NotEq, x, x),
    math.isfinite: lambda code, x: binary(code, ast.Lt, _size(code, x), literal(math.inf, FLOAT)),
    math.sqrt: _library("llvm.sqrt.f64"),
    math.log: _library("llvm.log.f64"),
    math.log1p: _library("log1p"),
    math.lgamma: _library("lgamma"),
    np.log: _library("llvm.log.f64"),
    np.floor: _library("llvm.floor.f64"),
    np.fmax: _library("llvm.maxnum.f64"),
}
