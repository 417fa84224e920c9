"""Python functions to LLVM instructions, by running through their syntax once.

Constants are computed on the way. Every call is inlined, so one function serves numbers and rows
of lanes of any length. The subset has assignments, `if`, `while`, `for` over a `range` or a tuple,
`break`, `continue` and `return`, and calls without keywords. Anything else is refused.

It departs from Python in that integers have 64 bits, `//` and `%` round towards 0, `>>` shifts
zeros in, dividing by 0 gives infinity or NaN, and `and` and `or` give truth values.
"""

import ast
import builtins
import linecache
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from epicalib.compiler import arrays
from epicalib.compiler.arithmetic import FUNCTIONS, binary, is_constant, negated, truth
from epicalib.compiler.code import Array, Code
from epicalib.compiler.ways import Head, Names, Way, join

_RESULT = " result"  # a name that no function has


@dataclass(frozen=True)
class Primitive:
    """A function that writes its own instructions, as `emit(code, *arguments)`."""

    emit: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("This exists only in compiled code.")


@lru_cache(maxsize=32)
def _definitions(source: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


def call(code: Code, function: Any, *arguments: Any) -> Any:
    if isinstance(function, Primitive):
        return function.emit(code, *arguments)
    if isinstance(function, FunctionType):
        return _Call(code, function, arguments).result()
    if function is np.empty:
        return arrays.empty(code, *arguments)
    if function is len:
        return arguments[0].shape[0] if isinstance(arguments[0], Array) else len(arguments[0])
    if is_constant(*arguments):
        return function(*arguments)
    return FUNCTIONS[function](code, *arguments)


class _Call:
    def __init__(self, code: Code, function: FunctionType, arguments: Sequence[Any]) -> None:
        self.code, self.globals = code, vars(builtins) | function.__globals__
        self.file = function.__code__.co_filename
        source = function.__globals__.get("__source__") or "".join(linecache.getlines(self.file))
        self.definition = _definitions(source)[function.__name__]
        parameters = (each.arg for each in self.definition.args.args)
        self.names: Names = dict(zip(parameters, arguments, strict=True))
        self.leaving: dict[type, list[Way]] = {ast.Return: []}  # and a loop's breaks and continues

    def result(self) -> Any:
        self.run([*self.definition.body, ast.Return(lineno=self.definition.lineno)])
        return join(self.code, self.leaving[ast.Return])[_RESULT]

    def here(self) -> list[Way]:
        return [Way(self.code.block, dict(self.names))] if self.code.block else []

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for node in statements:
            try:
                if self.code.block:
                    self.statement(node)
            except Exception as error:
                error.add_note(f"while compiling line {node.lineno} of {self.file}")
                raise

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self.assign(target, result)
            case ast.AugAssign(target, symbol, value):
                self.assign(target, self.value(ast.BinOp(target, symbol, value)))
            case ast.If(test, yes, no):
                self.either(self.value(test), partial(self.run, yes), partial(self.run, no))
            case ast.While(test, body, []):
                self.loop(partial(self.value, test), partial(self.run, body), _assigned(node))
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self.count(target, [*map(self.value, limits)], body)
            case ast.For(target, items, body, []):
                for item in self.value(items):
                    self.assign(target, item)
                    self.run(body)
            case ast.Return() | ast.Break() | ast.Continue():
                if isinstance(node, ast.Return):
                    self.names = {_RESULT: node.value and self.value(node.value)}
                self.leaving[type(node)] += self.here()
                self.code.block = None
            case _:
                raise NotImplementedError(ast.unparse(node))

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.names[name] = value
            case ast.Tuple(targets):
                for each, item in zip(targets, value, strict=True):
                    self.assign(each, item)
            case ast.Subscript(array, index):
                item = arrays.view(self.code, self.value(array), self.value(index))
                arrays.write(self.code, item, value)
            case _:
                raise NotImplementedError(ast.unparse(target))

    def either(self, test: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
        condition, before, ways = truth(self.code, test), self.names, []
        if isinstance(condition, bool):
            return yes() if condition else no()
        for block, branch in zip(self.code.fork(condition), (yes, no), strict=True):
            self.code.block, self.names = block, dict(before)
            result = branch()
            self.names[_RESULT] = result
            ways += self.here()
        self.names = join(self.code, ways)
        return self.names.pop(_RESULT) if ways else None

    def loop(self, test: Callable[[], Any], body: Callable[[], None], changing: list[str]) -> None:
        """The test stands before the loop and at its end, so that names set within outlive it."""
        outer, self.leaving = self.leaving, self.leaving | {ast.Break: [], ast.Continue: []}

        def check() -> None:
            self.either(test(), lambda: None, partial(self.statement, ast.Break()))

        check()
        if self.code.block:
            head = Head(self.code, self.names, changing)
            self.names = head.names
            body()
            self.names = join(self.code, [*self.here(), *self.leaving[ast.Continue]])
            if self.code.block:
                check()
            head.close(next(iter(self.here()), None))
        self.names, self.leaving = join(self.code, self.leaving[ast.Break]), outer

    def count(self, target: ast.expr, limits: list[Any], body: list[ast.stmt]) -> None:
        """A loop over a range, whose step is a constant."""
        start, stop, step = [*([] if limits[1:] else [0]), *limits, 1][:3]
        self.names[counter := f" next {id(target)}"] = start

        def one_pass() -> None:
            self.assign(target, self.names[counter])
            self.names[counter] = binary(self.code, ast.Add, self.names[counter], step)
            self.run(body)

        def test() -> Any:
            return binary(self.code, ast.Lt if step > 0 else ast.Gt, self.names[counter], stop)

        self.loop(test, one_pass, [counter, *_assigned(*body)])

    def value(self, node: ast.expr | None) -> Any:
        code = self.code
        match node:
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name) if name not in _assigned(self.definition):
                found = self.globals[name]
                return arrays.constant(code, found) if isinstance(found, np.ndarray) else found
            case ast.Constant(constant):
                return constant
            case ast.BinOp():
                chain: list[ast.BinOp] = []  # a long sum would go too deep for recursion
                while isinstance(node, ast.BinOp):
                    chain, node = [node, *chain], node.left
                result = self.value(node)
                for link in chain:
                    result = binary(code, type(link.op), result, self.value(link.right))
                return result
            case ast.Call(function, arguments, []):
                return call(code, self.value(function), *map(self.value, arguments))
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Subscript(whole, index):
                if not isinstance(container := self.value(whole), Array):
                    return container[self.value(index)]
                part = arrays.view(code, container, self.value(index))
                return part if part.shape else arrays.read(code, part)
            case ast.Slice(start, stop, None):
                return slice(start and self.value(start), stop and self.value(stop))
            case ast.Attribute(owner, "size"):
                return arrays.size_of(code, self.value(owner).shape)
            case ast.Attribute(owner, name):
                return getattr(self.value(owner), name)
            case ast.UnaryOp(ast.USub(), operand):
                return negated(code, self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return binary(code, ast.Eq, self.value(operand), 0)
            case ast.IfExp(test, yes, no):
                branches = partial(self.value, yes), partial(self.value, no)
                return self.either(self.value(test), *branches)
            case ast.BoolOp(symbol, [first, *rest]):
                holds = truth(code, self.value(first))
                if not rest:
                    return holds
                further = partial(self.value, ast.BoolOp(symbol, rest))
                if isinstance(symbol, ast.And):
                    return self.either(holds, further, lambda: False)
                return self.either(holds, lambda: True, further)
            case ast.Compare(left, [ast.In()], [ast.Tuple(items)]):
                tests: list[ast.expr] = [ast.Compare(left, [ast.Eq()], [each]) for each in items]
                return self.value(ast.BoolOp(ast.Or(), tests))
            case ast.Compare(left, [comparison], [right]):
                return binary(code, type(comparison), self.value(left), self.value(right))
            case ast.Compare(left, [comparison, *others], [middle, *rest]):
                tests = [
                    ast.Compare(left, [comparison], [middle]),
                    ast.Compare(middle, others, rest),
                ]
                return self.value(ast.BoolOp(ast.And(), tests))
        raise NotImplementedError(f"{node and ast.unparse(node)} has no value here")


@lru_cache(maxsize=256)
def _assigned(*nodes: ast.AST) -> list[str]:
    found = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return [*dict.fromkeys(each.id for each in found if isinstance(each.ctx, ast.Store))]
