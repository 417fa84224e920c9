"""A function's whole LLVM module, with the entry by which Python calls it.

The entry takes a tuple of arguments, and reads the arrays through the buffer protocol. It works
without Python's lock, so that a worker can notice in mid-call that its parent has died.
"""

import inspect
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from epicalib.compiler import arrays
from epicalib.compiler.code import BOOL, INT, POINTER, Array, Code, Value, literal
from epicalib.compiler.machine import ENTRY, NOT_AS_DECLARED, OUT_OF_MEMORY
from epicalib.compiler.translate import call

_BUFFER = "{ptr, ptr, i64, i64, i32, i32, ptr, ptr, ptr, ptr, ptr}"  # Py_buffer
_DATA, _ITEM_SIZE, _DIMENSIONS, _FORMAT, _SHAPE = 0, 3, 5, 6, 7  # its fields
_WANTED = Value("i32", "61")  # PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | PyBUF_WRITABLE
_FORMATS = {"f": "d", "i": "ilq", "u": "LQ", "b": "?"}
_REFUSED = "refused"

# The stack is aligned, as vectors that wait there would else straddle cache lines.
_MODULE = """\
{globals}
define i64 @{entry}(ptr %arguments) nounwind alignstack(64) {{
{body}
}}
"""


def module_of(function: Callable[..., Any]) -> str:
    """Its result is nothing, or an integer from 0 up. `arguments.py` has its arguments' types."""
    code, buffers = Code(), []
    values: list[Value | Array] = []
    given, types = Value(POINTER, "%arguments"), inspect.get_annotations(function)
    types.pop("return", None)
    _expect(code, code.call(INT, "PyTuple_Size", given), len(types))
    for index, kind in enumerate(types.values()):
        argument = code.call(POINTER, "PyTuple_GetItem", given, literal(index, INT))
        if kind is int:
            values.append(code.call(INT, "PyLong_AsLongLong", argument))
            _expect(code, code.call(POINTER, "PyErr_Occurred"), "null")
        else:
            buffers.append(code.local(_BUFFER, zeroed=True))
            values.append(_array(code, argument, buffers[-1], *get_args(kind)[1:]))
    thread = code.call(POINTER, "PyEval_SaveThread")
    result = code.widened(call(code, function, *values) or 0, INT)
    assert code.block
    code.write("br label %ended")
    outcomes = f"[{result.name}, %{code.block.label}], [{OUT_OF_MEMORY}, %{arrays.NO_MEMORY}]"

    _begin(code, arrays.NO_MEMORY, "br label %ended")
    _begin(code, "ended", f"%result = phi i64 {outcomes}")
    for owner in code.owned:
        code.call("void", "PyMem_RawFree", code.do(POINTER, f"load ptr, {owner}"))
    code.call("void", "PyEval_RestoreThread", thread)
    code.write("br label %release")
    _begin(code, _REFUSED, "br label %release")
    _begin(code, "release", f"%said = phi i64 [%result, %ended], [{NOT_AS_DECLARED}, %{_REFUSED}]")
    for buffer in buffers:
        code.call("void", "PyBuffer_Release", buffer)  # which does nothing to one that is zeroed
    code.write("ret i64 %said")
    return _MODULE.format(globals="\n".join(code.globals.values()), entry=ENTRY, body=code.body)


def _begin(code: Code, label: str, line: str) -> None:
    code.block = code.new_block()
    code.block.label = label
    code.write(line)


def _expect(code: Code, value: Value, expected: object) -> None:
    code.require(code.do(BOOL, f"icmp eq {value}, {expected}"), _REFUSED)


def _array(code: Code, argument: Value, buffer: Value, item: type, dimensions: int) -> Array:
    def field(kind: str, index: int) -> Value:
        place = code.do(POINTER, f"getelementptr {_BUFFER}, {buffer}, i32 0, i32 {index}")
        return code.do(kind, f"load {kind}, {place}")

    dtype = np.dtype(item)
    _expect(code, code.call("i32", "PyObject_GetBuffer", argument, buffer, _WANTED), 0)
    _expect(code, field("i32", _DIMENSIONS), dimensions)
    _expect(code, field(INT, _ITEM_SIZE), dtype.itemsize)
    letter, known = code.do("i8", f"load i8, {field(POINTER, _FORMAT)}"), code.new_block()
    cases = " ".join(f"i8 {ord(each)}, label %{known.label}" for each in _FORMATS[dtype.kind])
    code.write(f"switch {letter}, label %{_REFUSED} [{cases}]")
    code.block = known
    lengths = Array(field(POINTER, _SHAPE), np.dtype(np.int64), (dimensions,), (1,))
    shape = tuple(arrays.read(code, arrays.view(code, lengths, at)) for at in range(dimensions))
    return arrays.contiguous(code, field(POINTER, _DATA), dtype, shape)
