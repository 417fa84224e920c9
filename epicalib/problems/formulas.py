"""What a config's formulas say about one model, with each name checked where it is written."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from epicalib.base.errors import InputError, KeyPath, nearest, suggest, under
from epicalib.expressions import (
    ZERO,
    Call,
    Expr,
    Name,
    add,
    calls,
    date_in,
    evaluate,
    is_name,
    is_number,
    names,
    negate,
    parse,
    rewrite,
    show,
    substitute,
    within_limits,
)
from epicalib.kernels import DISPERSION
from epicalib.kernels.losses import MEAN
from epicalib.models import POPULATION, TIME, Model, Parameter
from epicalib.models.strata import STRATA_FUNCTIONS
from epicalib.problems.calibration import flow_name
from epicalib.problems.covariates import INDICATORS, Covariate
from epicalib.problems.setup import Setup
from epicalib.series.quantities import DATA_FUNCTIONS, parse_quantity

Layers = Sequence[tuple[KeyPath, Setup]]  # each with its place in the config; later ones win

TALLIES = ("total", "new", "cumsum")
_OVER_TIME = {"lag": 2} | dict.fromkeys(TALLIES, 1)


class UnknownName(InputError):
    """A name with no value. Whoever can see the data may know a better remedy."""

    def __init__(self, name: str, message: str, key: KeyPath = ()) -> None:
        super().__init__(message, key)
        self.name = name


class Formulas:
    def __init__(
        self, model: Model, given: dict[str, Parameter], inputs: dict[str, Covariate]
    ) -> None:
        self.model, self.covariates, self._given = model, dict(inputs), given
        self.constants = {*given, *model.parameters(), DISPERSION, POPULATION} - set(inputs)
        self.firsts: dict[str, Expr] = {}
        self._flows = set(map(flow_name, model.flows))

    def as_written(self, text: str, known: Mapping[str, Expr]) -> Expr:
        """Return what a later formula takes in place of this one's name."""
        return within_limits(substitute(self._parse(text, _OVER_TIME), known))

    def is_given(self, name: str) -> bool:
        """Whether the data or the model give a name its value."""
        return name in (*self.firsts, *self.covariates, *INDICATORS, *self._flows, MEAN)

    def observed(self, text: str, known: Mapping[str, Expr] = {}, any_total: bool = False) -> Expr:
        """The model side of an `observe` entry. It may name the `known` ones of its kind.

        With `any_total`, a compartment or parameter may be summed over time, as a flow is.
        """
        resolve = partial(self._resolve, any_total=any_total)
        expr = within_limits(rewrite(self.as_written(text, known), resolve))
        moving = *self.model.compartments, *self.covariates, *self._flows, TIME
        self._check_names(expr, {*moving, *self.firsts})
        return expr

    def _resolve(self, node: Expr, any_total: bool = False) -> Expr | None:
        """Write out defined names, and mark the flows named in total and new."""
        if isinstance(node, Name):
            return self.model.defined.get(node.name)
        if not (isinstance(node, Call) and node.function in TALLIES):
            return None
        (inner,) = node.arguments
        if calls(TALLIES, inner):
            raise InputError(f"{show(node)} is a sum of a sum. Use total, new or cumsum alone.")
        if node.function == "cumsum":
            return None
        flows = self.model.flows
        if isinstance(inner, Name) and inner.name not in (
            *flows,
            *self.model.defined,
            *self.covariates,
            *((*self.model.compartments, *self.constants) if any_total else ()),
        ):
            remedy = suggest(inner.name, flows) if flows else "Write the flow's rate in its place."
            raise InputError(f"{node.function} takes a flow, and {inner.name} is none. {remedy}")

        def rate(part: Expr) -> Expr | None:
            if isinstance(part, Name) and part.name in flows:
                is_flow = part is inner or part.name not in (*self.constants, *self.covariates)
                return Name(flow_name(part.name)) if is_flow else None
            return self._resolve(part)

        return Call(node.function, (rewrite(inner, rate),))

    def initial(self, layers: Layers) -> tuple[Expr, ...]:
        stated: dict[str, tuple[KeyPath, str]] = {}
        for key, setup in layers:
            stated |= {name: (key, text) for name, text in setup.initial.items()}
        values = {}
        for name in self.model.compartments:
            if name in stated:
                key, text = stated[name]
                with under(*key, "initial", name):
                    values[name] = self.constant(text)
        if (first := self.model.compartments[0]) not in values:
            own = (values.get(name, ZERO) for name in self.model.structure.population[first])
            values[first] = add([Name(POPULATION), *map(negate, own)])
        return tuple(values.get(name, ZERO) for name in self.model.compartments)

    def onset(self, layers: Layers) -> Expr | None:
        for key, setup in reversed(layers):
            if setup.onset is not None:
                with under(*key, "onset"):
                    expr = self.constant(setup.onset)
                    if dates := [name for name in names(expr) if self._is_date(name)]:
                        raise InputError(
                            f"is a length of time, and {dates[0]} is a date. Set begins to the "
                            "earliest date, and give onset as the time from there."
                        )
                    return expr
        return None

    def constant(self, text: str, has_mean: bool = False) -> Expr:
        """A formula whose value is known at the start, but for any `mean` that is no parameter."""
        expr = within_limits(substitute(self._parse(text, {}), self.model.defined))
        if has_mean and "mean" not in self.constants:
            expr = substitute(expr, {"mean": Name(MEAN)})
        self._check_names(expr, {*self.firsts, MEAN}, at_start=True)
        return expr

    def entry(self, text: str) -> Expr:
        """Of a matrix. It may change in time, but not with the state."""
        expr = within_limits(substitute(self._parse(text, {}), self.model.defined))
        if state := set(names(expr)) & set(self.model.compartments):
            raise InputError(f"{min(state)} is a compartment. Use parameters, inputs and t.")
        self._check_names(expr, {*self.firsts, *self.covariates, TIME})
        if is_number(expr) and not 0 <= (value := evaluate(expr, {})) < math.inf:
            raise InputError(f"{value:g} is no number of contacts or trips. Write 0 or more.")
        return expr

    def _is_date(self, name: str) -> bool:
        return bool(date_in(name)) or (name in self._given and self._given[name].is_date)

    def _parse(self, text: str, functions: dict[str, int]) -> Expr:
        """Each first(...) becomes a name, whose value the data will give."""

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.function == "first":
                self.firsts[show(node)] = parse_quantity(show(node.arguments[0]))
                return Name(show(node))
            if isinstance(node, Call) and node.function in DATA_FUNCTIONS.keys() - functions.keys():
                raise InputError(
                    f"{show(node)} is a series of the data. Write first({show(node)})."
                )
            return None

        return rewrite(
            parse(text, {"first": 1, "date": 1} | STRATA_FUNCTIONS | DATA_FUNCTIONS | functions),
            rule,
        )

    def _check_names(self, expr: Expr, also: set[str], at_start: bool = False) -> None:
        for name in names(expr):
            if (
                name in self.constants - {*self.model.compartments, TIME}
                or name in also
                or date_in(name)
            ):
                continue
            if name in self.model.flows and not at_start:
                raise InputError(f"{name} is a flow. Write new({name}) or total({name}).")
            if name in (*self.model.compartments, *self.covariates, TIME):
                raise InputError(f"{name} has no value yet. Use parameters, N and first(...).")
            if meant := nearest(name, sorted(filter(is_name, self.constants | also))):
                raise InputError(f"{name} is not known. Did you mean {meant}?")
            other = f"write first({name}) for a column" if at_start else "name a compartment"
            text = f"{name} is not known. Add it under parameters, or {other}."
            raise InputError(text) if at_start else UnknownName(name, text)
