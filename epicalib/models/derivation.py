"""The disease-free state, F, V and R0 as formulas."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from typing import Any

import sympy

from epicalib.expressions import ZERO, Call, Expr, Name, calls, folded, names, substitute
from epicalib.models.algebra import Algebra, time_limit
from epicalib.models.disease_free import all_susceptible, healthy_rates
from epicalib.models.model import Model
from epicalib.models.next_generation import next_generation, taken_from_nobody
from epicalib.models.seasons import frequencies
from epicalib.models.structure import Structure

SECONDS = 4.0
_MOST_ROWS = 10  # of F and V
_READABLE, _INSERTED = 160, 7  # names, numbers and operations: in R0, and in a value within it


@dataclass
class Derivation:
    """What was found in time. A compartment in a formula stands for its disease-free value."""

    compartments: tuple[str, ...]  # the rows and columns of F and V
    state: dict[str, Expr] = field(default_factory=dict)  # without those that are 0
    f: list[list[Expr]] = field(default_factory=list)
    v: list[list[Expr]] = field(default_factory=list)
    r0: Expr | None = None


def derive(model: Model, initial: Mapping[str, Expr], zeros: Collection[str]) -> Derivation:
    """`zeros` are the parameters that are fixed at 0."""
    structure, algebra = model.structure, Algebra()
    matrices = next_generation(structure)
    found, size = Derivation(matrices.compartments), len(matrices.compartments)
    if size > _MOST_ROWS:
        return found

    def written(entries: Mapping[tuple[int, int], Expr], state: Mapping[str, Expr]) -> Any:
        def entry(*place: Any) -> Any:
            at_rest = folded(entries.get((*place,), ZERO), {*structure.infected, *zeros})
            return sympy.factor_terms(algebra.of(folded(substitute(at_rest, state))))

        return sympy.Matrix(size, size, entry)

    state: dict[str, Expr] = {}
    with time_limit(SECONDS / 2):
        state = _disease_free(structure, initial, zeros, algebra)
    found.state = {name: value for name, value in state.items() if value != ZERO}
    # A long one stays a name, and so does a number, which the formula's N may well be.
    state = {n: e for n, e in state.items() if e == ZERO or (names(e) and e.size <= _INSERTED)}
    with time_limit(SECONDS / 2):
        f, v = written(matrices.f, state), written(matrices.v, state)
        if f.has(sympy.nan, sympy.zoo) or v.has(sympy.nan, sympy.zoo):
            return found
        found.f, found.v = ([[*map(algebra.formula, row)] for row in m.tolist()] for m in (f, v))
        if not (frequencies(structure) or taken_from_nobody(structure)):
            r0 = _spectral_radius(f, v, algebra)
            found.r0 = r0 if r0 and r0.size <= _READABLE else None
    return found


def _disease_free(
    structure: Structure, initial: Mapping[str, Expr], zeros: Collection[str], algebra: Algebra
) -> dict[str, Expr]:
    """Return the compartments whose value there has one short formula."""
    naive = {
        n: folded(substitute(e, initial), zeros) for n, e in all_susceptible(structure).items()
    }
    rates = {name: folded(rate, zeros) for name, rate in healthy_rates(structure).items()}
    empty = {name for name, start in naive.items() if start == ZERO}
    while filled := {name for name in empty & rates.keys() if folded(rates[name], empty) != ZERO}:
        empty -= filled
    used = structure.used - empty
    rates = {n: folded(rate, empty) for n, rate in rates.items() if n in used}
    moving = {name: algebra.of(rate) for name, rate in rates.items() if rate != ZERO}
    start = {name: algebra.of(naive[name]) for name in rates}
    unknown = {name: algebra.of(Name(name)) for name in rates}
    opaque = [algebra.meanings[s] for each in moving.values() for s in each.free_symbols]
    if any(
        isinstance(e, Call) and (rates.keys() & names(e) or calls(("sin", "cos"), e))
        for e in opaque
    ):
        return dict.fromkeys(empty, ZERO)
    equations = [*moving.values(), *(unknown[n] - start[n] for n in rates.keys() - moving.keys())]
    for group in dict.fromkeys(structure.population[name] for name in moving):
        own = [name for name in group if name in rates]
        if sympy.cancel(sum(moving.get(name, 0) for name in own)) == 0:  # it keeps its size
            equations.append(sum(unknown[name] - start[name] for name in own))
    roots = sympy.solve(equations, [*unknown.values()], dict=True) if unknown else [{}]
    if roots[1:]:  # a population that grows to its capacity has a second one, at 0
        alive = [unknown[name] for name in rates if name in structure.susceptible]
        roots = [root for root in roots if all(root.get(symbol) != 0 for symbol in alive)]
    state = dict.fromkeys(empty, ZERO)
    for name, symbol in unknown.items() if len(roots) == 1 else ():
        value = roots[0].get(symbol, symbol)
        if value.is_rational_function() and value.free_symbols.isdisjoint(unknown.values()):
            formula = algebra.formula(sympy.factor(value))
            state |= {name: formula} if formula.size <= _READABLE / 4 else {}
    return state


def _spectral_radius(f: Any, v: Any, algebra: Algebra) -> Expr | None:
    """Return the largest of the roots of the blocks of F / V, if each has rank 1 or two rows."""
    if not (rows := [at for at in range(f.rows) if any(f.row(at))]):
        return ZERO
    try:
        stays = v.LUsolve(sympy.eye(v.rows)[:, rows]).applyfunc(sympy.factor)
    except ValueError:  # someone stays infected for good
        return None
    generations, roots = (f[rows, :] * stays).applyfunc(sympy.factor_terms), list[Expr]()
    for block in (generations[own, own] for own in generations.strongly_connected_components()):
        pairs = [*map(list, combinations(range(block.rows), 2))]
        if all(sympy.cancel(_determinant(block[a, b])) == 0 for a in pairs for b in pairs):
            roots += [algebra.formula(sympy.factor_terms(block.trace()))] * (block.trace() != 0)
        elif block.rows == 2:
            gap = sympy.factor_terms((block[0, 0] - block[1, 1]) / 2)
            radical = Call("sqrt", (algebra.formula(gap**2 + block[0, 1] * block[1, 0]),))
            roots.append(folded(Call("+", (algebra.formula(block.trace() / 2), radical))))
        else:
            return None
    return reduce(lambda a, b: Call("max", (a, b)), roots) if roots else ZERO


def _determinant(m: Any) -> Any:
    return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
