"""Compiled functions against the same source, run by Python."""

import sys
import textwrap
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from epicalib.compiler import machine
from epicalib.compiler.cache import translated

HEAD = """\
import math
import numpy as np
from epicalib.compiler.arguments import *
PRIMES, ROOTS = (2, 3, 5), np.sqrt(np.arange(9.0))

def signed(x):
    if x < 0:
        return -1, -x
    return 1, x

def solve(x: Rows, found: Row, n: int):
"""
BODIES = {
    "break and continue": """
        total = 0.0
        for i in range(len(x)):
            for j in range(x.shape[1] - 1, -1, -2):
                if x[i, j] < -1:
                    break
                if x[i, j] < 0:
                    continue
                total += x[i, j] * j
        found[0], found[1], found[2] = total, i, j
    """,
    "a loop that is not entered": """
        last = 7
        for last in range(n, 3):
            found[0] += 1
        found[1] = last
    """,
    "a counter that the body sets": """
        for i in range(n):
            i = i * i
            found[0] += i
    """,
    "while": """
        steps, n = 0, 27 * n
        while True:
            n, steps = n // 2 if n % 2 == 0 else 3 * n + 1, steps + 1
            if n == 1:
                return steps
    """,
    "names swapped in a loop": """
        a, b = 0, 1
        for _ in range(n + 20):
            a, b = b, a + b
        return a
    """,
    "an integer on one way and a float on the other": """
        for i in range(8):
            sign, size = signed(x[i, 0])
            found[i] = (sign if i & 1 else size) / 2
    """,
    "short circuits, chains and NaN": """
        for i in range(8):
            y = math.nan if i == 3 else x[i, 1]
            found[i] = (-1 < y <= 0.5) + 2 * (y != y) + 4 * (i in (1, n) or not y > 0)
            found[i] += 8 * (i > 99 and x[i * 10**9, 0] > 0) + 16 * math.isfinite(y)
    """,
    "views": """
        column, part = x[:, 2], x[n, 1:4]
        found[0], found[1], found[2] = column[n], part[2], len(part) + x[2:].size
        part[0] = 99
    """,
    "constants and the library": """
        for prime in PRIMES:
            y = abs(x[prime, 0])
            found[prime] = math.lgamma(y) + math.log1p(y) + max(y, 1) ** 2 + min(ROOTS[n], y)
        found[0] = int(x[0, 0] * 10) + np.floor(x[0, 1]) + np.fmax(math.nan * y, 2.0)
    """,
    "arrays of its own": """
        room = np.empty((n, 2), np.int32)
        for i in range(n):
            room[i, 0], room[i, 1] = -i, i > 2
        found[0] = room[4, 0] + 10 * room[4, 1]
    """,
    "a long sum": "found[0] = " + " + ".join(["x[0, 0]"] * 900),
}


def source_of(body):
    return HEAD + textwrap.indent(textwrap.dedent(body), "    ")


def compiled(body):
    return machine.Function(machine.machine_code(translated(source_of(body), Path("test.py"))))


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_it_does_what_python_does(body):
    exec(source_of(body), names := {})
    ours, pythons = ([np.random.default_rng(1).normal(size=(8, 7)), np.zeros(8)] for _ in "ab")
    assert compiled(body)(*ours, 5) == (names["solve"](*pythons, 5) or 0)
    for found, expected in zip(ours, pythons, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize(
    "body",
    [
        "found[-1] = 1",
        "found[:] = 1",
        "found[0] = x[0, 0, 0]",
        "found[0] = [1, 2][n]",
        "found[0] = x[0, 0] // 2",
        "total = 0\nfor i in range(n):\n    total += x[i, 0]",
        "ROOTS = x if n else 1.0\nfound[0] = ROOTS[0]",
        "if x:\n    return",
    ],
)
def test_what_it_would_get_wrong_is_refused_with_the_line(body):
    with pytest.raises(Exception, match=r"while compiling line 1\d of test.py"):
        compiled(body)


def test_other_arguments_than_declared_are_refused_and_no_array_is_kept():
    function, x, found = compiled("found[0] += 1"), np.zeros((4, 4)), np.zeros(2)
    held = sys.getrefcount(x)
    for wrong in (np.zeros(2, np.int64), np.zeros(2, np.float32), x, x[:, 0], [0.0], None):
        with pytest.raises((TypeError, ValueError)):
            function(x, wrong, 1)
    for arguments in ((x, found), (x, found, 1, 1), (x, found, 1.5)):
        with pytest.raises(TypeError):
            function(*arguments)
    del wrong, arguments
    function(x, found, 1)
    assert (found[0], sys.getrefcount(x)) == (1, held)


def test_memory_is_freed_on_the_way_and_its_lack_is_an_error():
    function = compiled("for i in range(100):\n    room = np.empty(n)\n    room[i] = 1")
    arrays = np.zeros((1, 1)), np.zeros(1)
    tracemalloc.start()
    function(*arrays, 10**5)
    left, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert left < 10**5 < 8 * 10**5 < most < 10**6
    with pytest.raises(MemoryError):
        function(*arrays, 2**58)
