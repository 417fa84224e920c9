"""A model with everything but its compartments held still: its rates, and what it conserves."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import (
    Call,
    Expr,
    Name,
    Number,
    derivative,
    evaluate,
    names,
    rewrite,
    substitute,
)
from epicalib.models import Model

_SHORTEST_DELAY = 1e-3  # days; a shorter one counts as none
_NODES = 48  # on which each delay's history is held

Known = dict[str, Any]


class Formulas:
    """Several formulas of the same variables, with their Jacobian."""

    def __init__(self, exprs: Sequence[Expr], variables: Sequence[str], known: Known) -> None:
        self._exprs, self._variables, self._known = exprs, variables, known

    def __call__(self, x: Floats) -> Floats:
        """Shape (points, formulas), at x of shape (points, variables)."""
        values = self._known | dict(zip(self._variables, x.T, strict=True))
        found = np.empty((len(x), len(self._exprs)))
        for at, expr in enumerate(self._exprs):
            found[:, at] = evaluate(expr, values)
        return found

    @cached_property
    def _slopes(self) -> dict[tuple[int, int], Expr]:
        return {
            (row, self._variables.index(name)): derivative(expr, name)
            for row, expr in enumerate(self._exprs)
            for name in names(expr)
            if name in self._variables
        }

    def jacobian(self, x: Floats) -> Floats:
        values = self._known | dict(zip(self._variables, x.T, strict=True))
        found = np.zeros((len(x), len(self._exprs), len(self._variables)))
        for (row, column), slope in self._slopes.items():
            found[:, row, column] = evaluate(slope, values)
        return found


class System:
    """`values` fixes every name but the compartments. Time is in days.

    `moving` leaves out the compartments that no rate depends on, such as the dead, as they need
    not come to rest. Each `lag` is a further variable, the delayed value of its source.
    The `free` names can be `set` anew.
    """

    def __init__(self, model: Model, values: Mapping[str, float], free: Sequence[str] = ()) -> None:
        numbers = {name: Number(float(value)) for name, value in values.items() if name not in free}
        self._free: Known = {name: values[name] for name in free}
        self._lags: dict[tuple[Expr, Expr], Name] = {}
        rates = {n: self._named(substitute(rate, numbers)) for n, rate in model.equations.items()}
        sources = [source for source, _ in self._lags]
        used = {*names(*rates.values(), *sources), *model.structure.infected}
        self.moving = [name for name in model.compartments if name in used]
        self.people = np.isin(self.moving, [*model.structure.people])
        self.infected = np.isin(self.moving, model.structure.infected)
        lagged = [name.name for name in self._lags.values()]
        own = [*map(rates.__getitem__, self.moving), *sources]
        self._delayed = Formulas(own, [*self.moving, *lagged], self._free)
        at_rest: dict[str, Expr] = {}
        for name, source in zip(lagged, sources, strict=True):  # an inner lag comes first
            at_rest[name] = substitute(source, at_rest)
        self.at_rest = Formulas(
            [substitute(each, at_rest) for each in own], self.moving, self._free
        )

    def set(self, value: Floats | float) -> None:
        """Give the free names a value, or one for each point."""
        self._free.update(dict.fromkeys(self._free, value))

    @property
    def delays(self) -> Floats:
        """Shape (..., lags)."""
        found = [evaluate(delay, self._free) for _, delay in self._lags]
        own = np.stack(np.broadcast_arrays(*found), axis=-1) if found else np.empty(0)
        return np.maximum(own, _SHORTEST_DELAY)

    def _named(self, expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not (isinstance(node, Call) and node.function == "lag"):
                return None
            source, delay = self._named(node.arguments[0]), node.arguments[1]
            if not names(delay):
                delay = Number(float(evaluate(delay, {})))
                if delay.value < _SHORTEST_DELAY:
                    return source
            return self._lags.setdefault((source, delay), Name(f"lag {len(self._lags)}"))

        return rewrite(expr, rule)

    def conservation_laws(self, size: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Weights on the compartments and on the lags' sources, whose sums stay the same at rest.

        They are the left null space of the rates at random states. Those whom a delay holds
        count too: the integral of its source, which grows by the source less its delayed value.
        """
        count, width = len(self.moving), len(self.moving) + len(self._lags)
        states, past = size * 10 ** rng.uniform(-4, 0, (2, 4 * width + 64, count))
        lagged = self.at_rest(past)[:, count:]
        rates = self._delayed(np.hstack([states, lagged]))
        rates[:, count:] -= lagged
        rates = rates[np.isfinite(rates).all(axis=1)]
        scale = np.abs(rates).mean(axis=0)
        scale[scale == 0] = 1
        _, sizes, directions = np.linalg.svd(rates / scale, full_matrices=False)
        laws = directions[sizes <= 1e-11 * sizes.max(initial=0)] / scale
        return laws[:, :count], laws[:, count:] * self.delays

    def eigenvalues(self, x: Floats) -> tuple[np.ndarray, float]:
        """Of the linearised model at an equilibrium, with the size of their rounding errors.

        A delay's history is collocated on Chebyshev nodes (Breda, Maset and Vermiglio 2005).
        """
        count = len(self.moving)
        whole = np.concatenate([x, self.at_rest(x[None])[0, count:]])
        slopes = self._delayed.jacobian(whole[None])[0]
        oldest = count + _NODES * np.arange(1, len(self._lags) + 1) - 1
        size = count + _NODES * len(self._lags)
        matrix, columns = np.zeros((size, size)), np.concatenate([np.arange(count), oldest])
        matrix[:count, columns] = slopes[:count]
        for at, delay in enumerate(self.delays):
            nodes, step = (
                slice(oldest[at] + 1 - _NODES, oldest[at] + 1),
                2 / delay * _chebyshev()[1:],
            )
            matrix[nodes, nodes] = step[:, 1:]
            matrix[nodes, columns] += np.outer(step[:, 0], slopes[count + at])
        if not np.isfinite(matrix).all():
            return np.full(size, np.nan), 0.0
        found = np.linalg.eigvals(matrix)
        return found, 1e-12 * float(np.abs(found).max())


def _chebyshev() -> Floats:
    """The matrix that differentiates on the nodes from 1 to -1 (Trefethen 2000, chapter 6)."""
    order = np.arange(_NODES + 1)
    x, weights = np.cos(np.pi * order / _NODES), np.r_[2, np.ones(_NODES - 1), 2] * (-1.0) ** order
    matrix = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(_NODES + 1))
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))
