"""The text of one LLVM function as it is written, and the values that it computes."""

import itertools
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

WIDTH = 16  # candidates solved together: enough vectors to hide the latency of a step
BOOL, INT, FLOAT, POINTER = "i1", "i64", "double", "ptr"
VECTOR, FLAGS = f"<{WIDTH} x double>", f"<{WIDTH} x i1>"
_WIDENING = [BOOL, INT, FLOAT, VECTOR]  # each converts to those after it


@dataclass(frozen=True, slots=True)
class Value:
    """One that is known only when the code runs. Any other is a plain Python object."""

    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Lanes(tuple[Value, ...]):
    """A row of vectors, one for each compartment, say. Each lane of a vector is one candidate."""


class Array(NamedTuple):
    data: Value
    dtype: np.dtype
    shape: tuple[Any, ...]
    strides: tuple[Any, ...]  # in items


@dataclass
class Block:
    label: str
    lines: list[str] = field(default_factory=list)


def type_of(number: Any) -> str:
    if isinstance(number, Value):
        return number.type
    return BOOL if isinstance(number, bool) else INT if isinstance(number, int) else FLOAT


def widest(*types: str) -> str:
    return types[0] if len(set(types)) == 1 else max(types, key=_WIDENING.index)


def literal(number: float, kind: str) -> Value:
    """An integer wraps around at 64 bits."""
    if kind == VECTOR:
        return Value(kind, f"splat ({literal(number, FLOAT)})")
    if kind == FLOAT:
        return Value(kind, "0x" + struct.pack(">d", number).hex())
    return Value(kind, str((int(number) + 2**63) % 2**64 - 2**63))


class Code:
    """Instructions go to `block`, which is None where no way leads."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self.blocks: list[Block] = []
        self.globals: dict[str, str] = {}
        self.owned: list[Value] = []  # places that hold a pointer to free at the end
        self.block: Block | None = self.new_block()

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{next(self._numbers)}"))
        return self.blocks[-1]

    def new_value(self, kind: str) -> Value:
        return Value(kind, f"%v{next(self._numbers)}")

    def write(self, line: str) -> None:
        assert self.block
        self.block.lines.append(line)

    def do(self, kind: str, instruction: str) -> Value:
        result = self.new_value(kind)
        self.write(f"{result.name} = {instruction}")
        return result

    def call(self, kind: str, function: str, *arguments: Value) -> Value:
        types = ", ".join(each.type for each in arguments)
        self.globals[function] = f"declare {kind} @{function}({types})"
        line = f"call {kind} @{function}({', '.join(map(str, arguments))})"
        if kind != "void":
            return self.do(kind, line)
        self.write(line)
        return Value(kind, "")

    def local(self, kind: str, zeroed: bool = False) -> Value:
        """Room on the stack, for the whole call."""
        place = self.new_value(POINTER)
        lines = [f"{place.name} = alloca {kind}", f"store {kind} zeroinitializer, {place}"]
        self.blocks[0].lines[:0] = lines[: 1 + zeroed]
        return place

    def fork(self, condition: Value) -> tuple[Block, Block]:
        yes, no = self.new_block(), self.new_block()
        self.write(f"br {condition}, label %{yes.label}, label %{no.label}")
        return yes, no

    def require(self, condition: Value, otherwise: str) -> None:
        """Go on if it holds, or else to that label."""
        following = self.new_block()
        self.write(f"br {condition}, label %{following.label}, label %{otherwise}")
        self.block = following

    def widened(self, number: Any, kind: str) -> Value:
        if widest(type_of(number), kind) != kind:
            raise TypeError(f"{type_of(number)} does not fit into {kind}")
        if not isinstance(number, Value):
            return literal(number, kind)
        if number.type == kind:
            return number
        if kind == VECTOR:
            one = self.widened(number, FLOAT)
            first = self.do(kind, f"insertelement {kind} poison, {one}, i32 0")
            everywhere = f"<{WIDTH} x i32> zeroinitializer"
            return self.do(kind, f"shufflevector {first}, {kind} poison, {everywhere}")
        how = "sitofp" if number.type == INT else "zext" if kind == INT else "uitofp"
        return self.do(kind, f"{how} {number} to {kind}")

    @property
    def body(self) -> str:
        return "\n".join(f"{each.label}:\n  " + "\n  ".join(each.lines) for each in self.blocks)
