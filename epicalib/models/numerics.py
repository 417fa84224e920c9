"""Formulas as arrays and matrices, with a leading axis of cases."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import Expr, derivative, evaluate, names


def count(values: Mapping[str, Floats]) -> int:
    return len(next(iter(values.values())))


def column(exprs: Sequence[Expr], values: Mapping[str, Floats]) -> Floats:
    found = np.empty((count(values), len(exprs)))
    for index, expr in enumerate(exprs):
        found[:, index] = evaluate(expr, values)
    return found


def square(
    entries: Mapping[tuple[int, int], Expr], size: int, values: Mapping[str, Floats]
) -> Floats:
    """Return the matrices that have these entries, by row and column, and otherwise 0."""
    matrix = np.zeros((count(values), size, size))
    for (row, at), expr in entries.items():
        matrix[:, row, at] = evaluate(expr, values)
    return matrix


def jacobian(exprs: Sequence[Expr], by: Sequence[str], values: Mapping[str, Floats]) -> Floats:
    return square(_derivatives((*exprs,), (*by,)), len(by), values)


@lru_cache(maxsize=16)
def _derivatives(exprs: tuple[Expr, ...], by: tuple[str, ...]) -> dict[tuple[int, int], Expr]:
    return {
        (row, by.index(name)): derivative(expr, name)
        for row, expr in enumerate(exprs)
        for name in names(expr)
        if name in by
    }


def solve(a: Floats, b: Floats) -> Floats:
    """Solve a batch of linear systems, with NaN for the singular ones."""
    solution = np.full(b.shape, np.nan)
    finite = np.flatnonzero(np.isfinite(a).all(axis=(1, 2)))
    regular = finite[np.linalg.slogdet(a[finite]).sign != 0]
    solution[regular] = np.linalg.solve(a[regular], b[regular])
    return solution


def eigenvalues(matrices: Floats) -> np.ndarray:
    """Return each matrix's, or NaN where it is not finite."""
    found = np.full(matrices.shape[:2], np.nan, complex)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    found[finite] = np.linalg.eigvals(matrices[finite])
    return found
