"""A model's equations as single gains and losses, each with the compartments at its other end.

Flows state those ends. In equations they are found by matching what one compartment loses with
what another gains.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

from epicalib.expressions import (
    MIX,
    OF,
    ONE,
    SUM,
    ZERO,
    Call,
    Expr,
    divide,
    evaluate,
    folded,
    multiply,
    names,
    negate,
    rewrite,
    show,
)

_MOST_PRODUCTS = 2048  # from one multiplication; a larger one stays in its brackets
_ROUNDING = 1e-9

Key = tuple[tuple[str, ...], tuple[str, ...]]  # a product, whatever the order of its factors


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: Expr
    noise: Expr | None = None  # the size of the gamma white noise on the rate


class Product(NamedTuple):
    sign: int = 1
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()

    def times(self, other: "Product") -> "Product":
        return Product(self.sign * other.sign, self.above + other.above, self.below + other.below)

    def part(self, keep: Callable[[Expr], bool]) -> "Product":
        return Product(1, (*filter(keep, self.above),), (*filter(keep, self.below),))

    @property
    def expr(self) -> Expr:
        whole = reduce(divide, self.below, reduce(multiply, self.above, ONE))
        return whole if self.sign > 0 else negate(whole)

    @property
    def key(self) -> Key:
        return (*sorted(map(_text, self.above)),), (*sorted(map(_text, self.below)),)


@dataclass(eq=False)
class Term:
    """A coefficient times a function of the state, in one compartment's equation."""

    compartment: str
    coefficient: Product  # it has the sign
    state: Product
    flow: str = ""
    partners: set[str] = field(default_factory=set)  # where it comes from, or goes to
    enters: bool = False  # it is of a flow into its compartment, whatever its own sign

    def __str__(self) -> str:
        return self.flow or f"{show(self.rate)} in d{self.compartment}/dt"

    @property
    def is_gain(self) -> bool:
        return self.coefficient.sign > 0

    @property
    def rate(self) -> Expr:
        return self.coefficient.times(self.state).expr

    @cached_property
    def key(self) -> Key:
        return self.state.key

    @cached_property
    def factors(self) -> list[str]:
        """The compartments of which any one, if empty, stops it."""
        return [name for name in names(*self.state.above) if self.vanishes({name})]

    def vanishes(self, empty: Collection[str]) -> bool:
        """Return whether it is 0 where these compartments are."""
        bases = ((_arguments(factor, "^") or [factor])[0] for factor in self.state.above)
        return any(folded(base, empty) == ZERO for base in bases)

    @cached_property
    def monomials(self) -> dict[Key, float]:
        """Its coefficient multiplied out, with the number in front of each part."""
        found: dict[Key, float] = defaultdict(float)
        for each in _products(self.coefficient.expr, None):
            size = float(evaluate(each.part(lambda f: not names(f)).expr, {}))
            found[each.part(lambda f: bool(names(f))).key] += each.sign * size
        return found


def terms_of(
    equations: Mapping[str, Expr], flows: Mapping[str, Flow], strata: Mapping[str, str | None]
) -> list[Term]:
    """Return the terms without their delays, which move people in time and keep their number.

    `strata` has each compartment's. Before those are written out, `mix` and `sum` count as one.
    """

    def split(compartment: str, rate: Expr, flow: str = "", end: str | None = None) -> list[Term]:
        def moves(expr: Expr) -> bool:
            return any(name in equations for name in names(expr))

        return [
            Term(
                compartment,
                each.part(lambda f: not moves(f))._replace(sign=each.sign),
                each.part(moves),
                flow,
                {end} if end else set(),
                bool(flow) and flows[flow].target == compartment,
            )
            for each in _products(_undelayed(rate), moves)
            if ZERO not in each.above
        ]

    terms = []
    for name, flow in flows.items():
        terms += split(flow.source, negate(flow.rate), name, flow.target) if flow.source else []
        terms += split(flow.target, flow.rate, name, flow.source) if flow.target else []
    if not flows:
        terms = [term for name, rate in equations.items() for term in split(name, rate)]
    used = {name for term in terms for name in names(*term.state.above)}
    alike = defaultdict[object, list[Term]](list)
    for term in terms:
        alike[strata[term.compartment], term.key].append(term)
    for own in alike.values():
        for group in () if flows else _matched(own, used):
            _join([t for t in group if not t.is_gain], [t for t in group if t.is_gain])
        # What comes of a meeting is the one who met, though some are lost on the way.
        meeting = [t for t in own if not t.is_gain and t.compartment in t.factors and t.factors[1:]]
        unmatched = [t for t in own if t.is_gain and not t.partners and t.compartment in used]
        _join([t for t in meeting if not t.partners], unmatched)
    return terms


def connected(members: Iterable[object], pairs: Iterable[tuple[object, object]]) -> list[list]:
    """Return the groups that the pairs join, all in the order of the members."""
    groups = {member: [member] for member in members}
    for a, b in pairs:
        if groups[a] is not groups[b]:
            groups |= dict.fromkeys(whole := groups[a] + groups[b], whole)
    found = defaultdict(list)
    for member, group in groups.items():
        found[id(group)].append(member)
    return [*found.values()]


def _join(losses: list[Term], gains: list[Term]) -> None:
    for loss, gain in product(losses, gains):
        if loss.compartment != gain.compartment:
            loss.partners.add(gain.compartment)
            gain.partners.add(loss.compartment)


def _matched(terms: list[Term], used: Collection[str]) -> list[list[Term]]:
    """Group terms of one function of the state by the monomials that cancel between them.

    A loss feeds no more than its size. Where more is gained, as by a counter beside the real
    target, a gain of just that size comes first, and then a compartment that some rate uses.
    Where more is lost, as by bacteria that are drunk, the compartments listed first feed the gain.
    """
    pairs, sizes = [], defaultdict[Key, dict[Term, float]](dict)
    for term in terms:
        for monomial, size in term.monomials.items():
            sizes[monomial][term] = size
    for own in sizes.values():
        left = {term: -size * (1 + _ROUNDING) for term, size in own.items() if size < 0}
        exact = {
            t
            for t, size in own.items()
            for lost in left.values()
            if 0 < lost - size < 2 * _ROUNDING * lost
        }
        for gain in sorted(own, key=lambda t: (t not in exact, t.compartment not in used)):
            wanted = own[gain] * (own[gain] <= sum(left.values()))
            for loser, size in left.items():
                if (taken := min(wanted, size)) > 2 * _ROUNDING * abs(own[gain]):
                    left[loser], wanted = size - taken, wanted - taken
                    pairs.append((loser, gain))
    return connected(terms, pairs)


def _products(
    expr: Expr, moves: Callable[[Expr], bool] | None, is_factor: bool = False
) -> list[Product]:
    """Multiply out the sums that change with the state or, without `moves`, all of them."""
    match expr:
        case Call("-", (operand,)):
            return [each.times(Product(-1)) for each in _products(operand, moves, is_factor)]
        case Call("/", (a, b)):
            (whole,) = _products(b, lambda _: False)
            inverse = Product(whole.sign, whole.below, whole.above)
            return [each.times(inverse) for each in _products(a, moves, is_factor)]
        case Call("*", (a, b)):
            left = _products(a, moves, is_factor or bool(moves and moves(b)))
            right = _products(b, moves, is_factor or bool(moves and moves(a)))
            if len(left) * len(right) <= _MOST_PRODUCTS:
                return [x.times(y) for x, y in product(left, right)]
        case Call("+", parts) if not (moves and parts[1:]) or (
            moves(expr) and not (is_factor and _is_rest(parts, moves))
        ):
            return [each for part in parts for each in _products(part, moves, is_factor)]
        case Call("where", (holds, yes, no)) if moves and (moves(yes) or moves(no)):
            sides = (yes, (ONE, ZERO)), (no, (ZERO, ONE))
            switched = (Call("*", (Call("where", (holds, *on)), side)) for side, on in sides)
            return [each for side in switched for each in _products(side, moves, is_factor)]
    return [Product(above=(expr,) * (expr != ONE))]


def _is_rest(parts: tuple[Expr, ...], moves: Callable[[Expr], bool]) -> bool:
    """Return whether a sum is what is left of a whole, as N - I and 1 - exp(-I) are."""
    whole, *taken = parts
    inner = [operand for part in taken for operand in _arguments(part, "-")]
    is_plain = whole == ONE or not any(_arguments(each, "*") for each in inner)
    return not moves(whole) and len(inner) == len(taken) and is_plain and all(map(moves, inner))


def _arguments(expr: Expr, function: str) -> tuple[Expr, ...]:
    """Return those of a call of this function, and of anything else none."""
    return expr.arguments if isinstance(expr, Call) and expr.function == function else ()


def _undelayed(expr: Expr) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.function.startswith(("lag", MIX, OF, SUM)):
            return rewrite(node.arguments[0], rule)
        return None

    return rewrite(expr, rule)


def _text(factor: Expr) -> str:
    return " + ".join(sorted(map(show, _arguments(factor, "+") or [factor])))
