"""F and V, of van den Driessche and Watmough, "Reproduction numbers and sub-threshold endemic
equilibria for compartmental models of disease transmission".

Each term enters as a rate for each of the infected who drive it. So (F - V) x is the infected
compartments' change at any state, and at the disease-free one F and V are the paper's Jacobians.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.expressions import (
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    add,
    derivative,
    divide,
    evaluate,
    folded,
    multiply,
    names,
    negate,
)
from epicalib.models.numerics import eigenvalues, solve, square
from epicalib.models.structure import Structure
from epicalib.models.terms import Term

_ROUNDING = 1e-9  # of a column's entries, which count as 0

Entries = dict[tuple[int, int], Expr]


class NextGeneration(NamedTuple):
    compartments: tuple[str, ...]
    f: Entries
    v: Entries

    def at(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """Return F and V, each of shape (cases, n, n)."""
        size = len(self.compartments)
        return square(self.f, size, values), square(self.v, size, values)


@lru_cache(maxsize=16)
def next_generation(structure: Structure, skips_vectors: bool = False) -> NextGeneration:
    """With `skips_vectors` their infection is a transition, so a generation is one of hosts."""
    places = {name: at for at, name in enumerate(structure.transmitting)}
    skipped = structure.vectors if skips_vectors else ()
    infections = {term for term in structure.infections if term.compartment not in skipped}
    f, v = (defaultdict[tuple[int, int], list[Expr]](list) for _ in "fv")
    for term in structure.driven:
        for driver, rate in _per_head(term, structure) if term.compartment in places else ():
            place = places[term.compartment], places[driver]
            (f if term in infections else v)[place].append(
                rate if term in infections else negate(rate)
            )
    return NextGeneration(
        structure.transmitting, *({p: add(e) for p, e in m.items()} for m in (f, v))
    )


@lru_cache(maxsize=16)
def separate_chains(structure: Structure, skips_vectors: bool = False) -> list[NextGeneration]:
    """Return the diagonal blocks of F and V, between which no entry leads either way."""
    whole = next_generation(structure, skips_vectors)
    blocks = {at: {at} for at in range(len(whole.compartments))}
    for row, column in (*whole.f, *whole.v):
        if blocks[row] is not blocks[column]:
            blocks |= dict.fromkeys(joined := blocks[row] | blocks[column], joined)
    found = []
    for block in sorted({(*sorted(each),) for each in blocks.values()}):
        place = {at: new for new, at in enumerate(block)}
        f, v = (
            {(place[i], place[j]): entry for (i, j), entry in own.items() if i in place}
            for own in (whole.f, whole.v)
        )
        found.append(NextGeneration(tuple(whole.compartments[at] for at in block), f, v))
    return found or [whole]


def _per_head(term: Term, structure: Structure) -> Iterator[tuple[str, Expr]]:
    """Yield who drives a term, with its rate for each of them. Those who move drive a move."""
    drivers = [name for name in term.factors if name in structure.transmitting]
    movers = term.partners if term.is_gain else {term.compartment}
    for driver in sorted(drivers, key=lambda name: name not in movers)[:1]:
        own, above = Name(driver), [*term.state.above]
        if own in above:
            above.remove(own)
            yield driver, term.coefficient.times(term.state._replace(above=(*above,))).expr
        else:
            yield driver, _if_positive(own, divide(term.rate, own), derivative(term.rate, driver))
    if not drivers:  # they share it as they do at the disease-free state
        used = (name for name in names(*term.state.above) if name in structure.transmitting)
        slopes = {name: folded(derivative(term.rate, name), structure.infected) for name in used}
        linear = add(multiply(slope, Name(name)) for name, slope in slopes.items())
        scale = _if_positive(Call("abs", (linear,)), divide(term.rate, linear), ONE)
        yield from ((name, multiply(slope, scale)) for name, slope in slopes.items())


def _if_positive(test: Expr, value: Expr, otherwise: Expr) -> Expr:
    return Call("where", (Call(">", (test, ZERO)), value, otherwise))


def wrong_signs(f: Floats, v: Floats) -> Mask:
    """Return the entries that break the paper's conditions: F below 0, or V above it aside."""
    least = _ROUNDING * (np.abs(f) + np.abs(v)).max(axis=1, keepdims=True)
    return (f < -least) | ((v > least) & ~np.eye(f.shape[-1], dtype=bool))


def spectral_radius(f: Floats, v: Floats) -> Floats:
    """Return that of F / V where the conditions hold, and otherwise NaN.

    With the right signs, V must give every stay a positive length. The radius is then above 1
    just where F - V has an eigenvalue that grows (the paper's theorem 2).
    """
    with np.errstate(all="ignore"):
        solved = solve(v, np.concatenate([f, np.ones((*f.shape[:2], 1))], axis=2))
        holds = (solved[..., -1] > 0).all(axis=1) & ~wrong_signs(f, v).any(axis=(1, 2))
        return np.where(holds, np.abs(eigenvalues(solved[..., :-1])).max(axis=1), np.nan)


def objection(structure: Structure, state: Mapping[str, Floats]) -> str:
    """Return what breaks the conditions at one disease-free state, or nothing."""
    for term in taken_from_nobody(structure):
        return f"{term} takes from {term.compartment} even when nobody is infected"
    order = structure.transmitting
    f, v = next_generation(structure).at(state)
    wrong = wrong_signs(f, v)[0]
    grows = eigenvalues(-v)[0].real.max() > _ROUNDING * np.abs(v[0].diagonal()).max()
    sources = []
    for term in (term for term in structure.driven if term.compartment in order):
        for driver, rate in _per_head(term, structure):
            size = np.max(evaluate(rate, state))
            if size < 0 and wrong[order.index(term.compartment), order.index(driver)]:
                return f"{term} makes {driver} lower {term.compartment}"
            if grows and size > 0 and term not in structure.infections and not term.partners:
                sources.append((driver != term.compartment, str(term)))
    return (
        f"{min(sources)[1]} lets the infected multiply without a new infection" if sources else ""
    )


def taken_from_nobody(structure: Structure) -> list[Term]:
    """Return the losses of the infected that do not end when they do. Importation has none."""
    return [
        t
        for t in structure.undriven
        if not (t.is_gain or t.enters) and t.compartment in structure.transmitting
    ]
