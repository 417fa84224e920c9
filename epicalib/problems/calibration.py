"""A model tied to the kind of data that it is fitted to, before any numbers are read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import KeyPath
from epicalib.base.settings import ALL
from epicalib.expressions import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    Name,
    add,
    calls,
    date_in,
    names,
    rewrite,
    substitute,
)
from epicalib.kernels import BY_NOISE, DISPERSION, LOSSES, Apart, Loss, LossName, Program, Solver
from epicalib.kernels.losses import MEAN
from epicalib.models import POPULATION, Flow, Model, Parameter, TimeUnit
from epicalib.models.settings import DAYS_IN, Vary
from epicalib.models.strata import Matrix, own, stratum_of
from epicalib.problems.covariates import INDICATORS, Covariate
from epicalib.problems.drift import scale_name
from epicalib.problems.observation import Observation
from epicalib.problems.walks import penalty_name
from epicalib.series import Kind, Series, guess_kind
from epicalib.series.matching import Role

T = TypeVar("T")


def flow_name(flow: str) -> str:
    """What stands for a flow's rate in a formula, until the model is expanded.

    It stays under the binomial solver, which counts the people who take that flow.
    """
    return f"the flow {flow}"


class Noise(NamedTuple):
    kind: str  # one of `kernels.losses.TERMS`
    size: Expr | None = None  # a formula of constants, or the covariate that holds the trials
    has_heavy_tails: bool = False  # as in `problems.tails`; it then takes shares and rates too
    # A negative binomial that scores a running total's increases, leaves negative counts out, and
    # has heavy tails only past `kernels.losses.STRAY`.
    is_tolerant: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether its size is constant and it is not rounded, as compiled derivatives need."""
        return self.kind != "rounded_gaussian" and not (self.size and MEAN in names(self.size))

    @property
    def term(self) -> str:
        return "tolerant_" * self.is_tolerant + self.kind


@dataclass(frozen=True)
class Quantity:
    label: str  # for readers: its name, or else the data side as written
    model_label: str
    model: Expr  # with each flow's name replaced by its rate
    data: Expr
    weight: float
    kind: Kind | None  # what the model side says the data should be
    key: KeyPath  # where the config gives it
    entry: Observation  # what it says there
    noise: Noise | None = None
    tests: Expr | None = None  # a formula of columns

    def kind_given(self, model: Model, series: Series, values: Floats) -> Kind:
        """Return its kind. The data decide only where the model does not, as whatever has just
        risen looks cumulative.
        """
        known, read = values[~np.isnan(values)], set(names(self.model)) & set(model.compartments)
        passing = {flow.source for flow in model.flows.values()} - {model.compartments[0]}
        is_contact = model.infected and read >= {model.compartments[0], model.infected[-1]}
        may_accrue = not (is_contact or (read and read <= passing | set(model.infected)))
        rises = len(known) > 1 and known[-1] > known[0] and guess_kind(known) == "cumulative"
        may_accrue &= not (
            self.noise and self.noise.kind == "binomial"
        )  # it is of its row's trials
        if self.kind == "cumulative" or (not self.kind and may_accrue and rises):
            return "cumulative"
        is_difference = isinstance(self.data, Call) and self.data.function == "diff"
        is_listed = isinstance(self.data, Name) and self.data.name in series.new_counts
        return "new" if self.kind == "new" or is_difference or is_listed else "current"


def traced(label: str, formula: Expr, kind: Kind | None = None, key: KeyPath = ()) -> Quantity:
    """A quantity that is solved for, and compared with nothing."""
    return Quantity(label, label, formula, ZERO, 1.0, kind, key, Observation(model="0", data="0"))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Its formulas count time in days. Parameters and inputs stay in the config's `time_unit`."""

    model: Model
    quantities: tuple[Quantity, ...]
    initial: tuple[Expr, ...]  # in the order of the compartments
    firsts: dict[str, Expr]  # the names that stand for first(...), and their data
    onset: Expr | None
    parameters: dict[str, Parameter]  # N is one only where the config makes it so
    loss_name: LossName
    solver: Solver
    covariates: dict[str, Covariate] = field(default_factory=dict)
    time_unit: TimeUnit = "day"
    begins: date | float | None = None  # a number counts days
    matrices: Mapping[str, Matrix] = field(default_factory=dict)  # until strata are written out
    populations: dict[str, float] = field(default_factory=dict)  # of the strata, by N[stratum]
    source: "Calibration | None" = None  # the same as the config has it, where that differs
    why_loss: str = ""  # a clause, where the config leaves the loss to the data
    derived: tuple[Quantity, ...] = ()  # no fit depends on them
    asked: tuple[Quantity, ...] = ()  # the same, for an analysis: of all strata together
    spare: tuple[str, ...] = ()  # fixed parameters that they alone use, and hold as numbers

    @property
    def written(self) -> "Calibration":
        return self.source or self

    @property
    def unit(self) -> float:
        """Days in the unit of time."""
        return DAYS_IN[self.time_unit]

    @property
    def is_stochastic(self) -> bool:
        return self.solver.is_stochastic

    @cached_property
    def drifts(self) -> list[str]:
        """The parameters with `vary: drift`."""
        return [name for name, each in self.parameters.items() if each.vary and each.vary.drift]

    def moving_along(self, flows: Iterable[str]) -> Expr:
        """What total and new take, to count those who move along these flows of a solved model."""
        if self.is_stochastic:
            return add(Name(flow_name(name)) for name in flows)
        return add(self.model.flows[name].rate for name in flows)

    @cached_property
    def loss(self) -> Loss:
        return BY_NOISE if any(each.noise for each in self.quantities) else LOSSES[self.loss_name]

    @property
    def loss_title(self) -> str:
        if self.why_loss:
            return self.loss_name + " of increases" * any(self.by_increases)
        return "negative log-likelihood" if self.loss is BY_NOISE else self.loss_name

    @cached_property
    def by_increases(self) -> tuple[bool, ...]:
        """The quantities whose increases the kernel scores."""
        pairs = zip(self.quantities, self.noises, strict=False)
        return tuple(noise.is_tolerant and each.kind == "cumulative" for each, noise in pairs)

    @cached_property
    def noises(self) -> tuple[Noise, ...]:
        """How each quantity is scored: by its own noise, or by the term of the loss."""
        size = Name(DISPERSION) if self.loss_name == "negative_binomial" else None
        shared = Noise(LOSSES[self.loss_name].term, size)
        return tuple(each.noise or shared for each in self.quantities) or (shared,)

    @cached_property
    def curve_formulas(self) -> list[Expr]:
        """All that the curves and R0 depend on."""
        optional = [expr for expr in (self.onset, self.model.r0) if expr]
        outputs = [quantity.model for quantity in self.quantities]
        entries = [entry for matrix in self.matrices.values() for entry in matrix.values()]
        return [
            *self.model.equations.values(),
            *outputs,
            *self.initial,
            *optional,
            *entries,
            *self.model.noises,
        ]

    @cached_property
    def all_formulas(self) -> list[Expr]:
        """Those, and the noise's sizes and what is derived."""
        sizes = [each.size for each in self.noises if each.size]
        return [
            *self.curve_formulas,
            *sizes,
            *(each.model for each in (*self.derived, *self.asked)),
        ]

    @cached_property
    def hyperparameters(self) -> tuple[str, ...]:
        """Those that only priors use: in their formulas, or as the penalty of a walk."""
        used = [name for each in self.parameters.values() if each.prior for name in each.prior.uses]
        used += [penalty_name(name) for name, each in self.parameters.items() if each.vary]
        if not (used := [name for name in dict.fromkeys(used) if name in self.parameters]):
            return ()
        acting = set(names(*self.curve_formulas, *(n.size for n in self.noises if n.size)))
        return tuple(name for name in used if name not in acting)

    @cached_property
    def noise_parameters(self) -> list[str]:
        """Those that set the size of the noise, of a drift or of a prior, and move no curve."""
        sizes, moving = names(*(n.size for n in self.noises if n.size)), names(*self.curve_formulas)
        sizes += *map(scale_name, self.drifts), *self.hyperparameters
        return [name for name in sizes if name in self.parameters and name not in moving]

    def scored_by(self, loss: LossName) -> "Calibration":
        """The same curves under another loss, without the parameters that only their noise had."""
        quantities = tuple(replace(each, noise=None) for each in self.quantities)
        kept = {n: each for n, each in self.parameters.items() if n not in self.noise_parameters}
        for name in [name for name, each in kept.items() if each.prior and each.prior.uses]:
            kept[name] = kept[name].model_copy(update={"prior": None})
        for name in self.drifts:  # it keeps its knots only in a problem that runs a fit on
            lines = Vary(every=7, shape="linear")
            kept[name] = kept[name].model_copy(update={"vary": lines})
        return replace(self, quantities=quantities, parameters=kept, loss_name=loss)

    @property
    def labels(self) -> list[str]:
        return [quantity.label for quantity in self.quantities]

    @property
    def columns(self) -> list[str]:
        """The data columns that it reads."""
        sides = [each.data for each in self.quantities] + [c.data for c in self.covariates.values()]
        tests = (each.tests for each in self.quantities if each.tests)
        return names(*sides, *self.firsts.values(), *tests)

    @cached_property
    def roles(self) -> dict[str, Role]:
        """What the columns are used as, where that is more than a value on a day."""
        observed = names(*(each.data for each in self.quantities))
        inputs = [each.data for each in self.covariates.values() if each.role == "input"]
        flows = [each.data for each in self.quantities if each.kind == "new"]
        sums = calls("cumsum", *(each.data for each in self.quantities))
        found: dict[str, Role] = dict.fromkeys(set(names(*inputs)) - set(observed), "input")
        found |= dict.fromkeys(names(*flows, *sums), "count")
        return found | dict.fromkeys(names(*calls("diff", *flows, *inputs)), "total")

    @cached_property
    def needs_population(self) -> bool:
        return POPULATION in self.program.inputs and POPULATION not in {
            *self.parameters,
            *self.populations,
        }

    @cached_property
    def comparisons(self) -> list[Expr]:
        """Those in the rates of the model, and of the flows that are counted."""
        tallies = calls(("total", "new"), *(quantity.model for quantity in self.quantities))
        return [*calls(COMPARISONS, *self.model.equations.values(), *tallies)]

    @cached_property
    def parts(self) -> "list[Calibration]":
        """Each stratum's own, if they are alike and only parameters join them. Else none."""
        return _parts_of(self) if len(self.model.strata) > 1 and not self.is_stochastic else []

    @cached_property
    def program(self) -> Program:
        """Under the binomial solver, it gives the names and their slots, and has no kernel."""
        rates = {flow_name(name): flow.rate for name, flow in self.model.flows.items()}
        outputs = [quantity.model for quantity in self.quantities]
        if self.is_stochastic:
            outputs = [substitute(output, rates) for output in outputs]
        used = names(*self.curve_formulas, *(each.size for each in self.noises if each.size))
        known = {POPULATION, *self.firsts, *self.populations}
        given = [name for name in used if name in known or date_in(name)]
        # With drift the kernel only traces curves, and so serves any noise.
        noises = [Noise("squared_error")] * len(self.noises) if self.drifts else self.noises
        return Program(
            compartments=self.model.compartments,
            rates=tuple(self.model.equations.values()),
            initial=self.initial,
            onset=self.onset,
            outputs=tuple(outputs) or (ZERO,),  # as in a simulation
            inputs=tuple(dict.fromkeys([*self.parameters, *given])),
            varying=tuple(name for name, parameter in self.parameters.items() if parameter.vary),
            covariates=tuple(name for name in used if name in (*self.covariates, *INDICATORS)),
            method=self.solver.method,
            terms=tuple(each.term for each in noises),
            sizes=tuple(each.size for each in noises),
            increases=self.by_increases,
            apart=self._apart(),
        )

    def _apart(self) -> Apart | None:
        if not self.parts:
            return None
        strata, places = self.model.strata, {label: at for at, label in enumerate(self.labels)}
        outputs = (tuple(places[own(label, s)] for label in self.parts[0].labels) for s in strata)
        return Apart(self.parts[0].program, strata, tuple(outputs))


def _parts_of(whole: Calibration) -> list[Calibration]:
    strata = (*whole.model.strata, ALL)
    if not whole.quantities or any(stratum_of(label, [ALL]) for label in whole.labels):
        return []
    parts: list[Calibration] = []
    for stratum in whole.model.strata:
        part = _part(whole, stratum)
        used = names(*part.curve_formulas, *filter(None, part.program.sizes))
        if any(stratum_of(name, strata) and name not in part.model.compartments for name in used):
            return []
        if parts and (part.program, part.labels) != (parts[0].program, parts[0].labels):
            return []
        parts.append(part)
    return parts


def seen_by(stratum: str, strata: tuple[str, ...], named: Mapping[str, T]) -> dict[str, T]:
    """What is shared, and the stratum's own under its plain name."""
    suffix, others = own("", stratum), tuple(own("", each) for each in strata if each != stratum)
    return {
        name.removesuffix(suffix): item for name, item in named.items() if not name.endswith(others)
    }


def _part(whole: Calibration, stratum: str) -> Calibration:
    model, suffix = whole.model, own("", stratum)

    def seen(named: Mapping[str, T]) -> dict[str, T]:
        return seen_by(stratum, model.strata, named)

    def plain(expr: Expr) -> Expr:
        return rewrite(
            expr, lambda x: Name(x.name.removesuffix(suffix)) if isinstance(x, Name) else None
        )

    flows = {
        name: Flow(
            f.source and f.source.removesuffix(suffix),
            f.target and f.target.removesuffix(suffix),
            f.rate,
        )
        for name, f in seen(model.flows).items()
    }
    starts = seen(dict(zip(model.compartments, whole.initial, strict=True)))
    alone = replace(
        model,
        compartments=tuple(starts),
        infected=tuple(seen(dict.fromkeys(model.infected))),
        defined=seen(model.defined),
        flows=flows,
        equations=seen(model.equations),
        strata=(),
    )
    quantities = [
        replace(each, label=label, model=plain(each.model))
        for label, each in seen(dict(zip(whole.labels, whole.quantities, strict=True))).items()
    ]
    for at, each in enumerate(quantities):
        if each.noise and each.noise.size:
            quantities[at] = replace(each, noise=each.noise._replace(size=plain(each.noise.size)))
    return replace(
        whole,
        model=alone.rewritten(plain),
        quantities=tuple(quantities),
        initial=tuple(map(plain, starts.values())),
        firsts=seen(whole.firsts),
        parameters=seen(whole.parameters),
        covariates=seen(whole.covariates),
        populations=seen(whole.populations),
    )
