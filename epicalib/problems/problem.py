"""A calibration with the numbers of one segment."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError, under
from epicalib.expressions import Expr, calls, evaluate, names, show
from epicalib.kernels import INTERVAL_BEGINS, OBSERVED, RATES_JUMP, Case, Timeline
from epicalib.kernels.losses import MEAN
from epicalib.models import TIME, Parameter
from epicalib.models.settings import knot_title
from epicalib.problems.calibration import Calibration
from epicalib.problems.counting import count_units, earlier_rows, first_total_tells
from epicalib.problems.covariates import INDICATORS, Schedule, indicator
from epicalib.problems.expansion import INSTANT
from epicalib.problems.knots import between_knots, knot_dates, knot_times
from epicalib.problems.noise import FAMILIES
from epicalib.problems.pending import Pending
from epicalib.problems.space import Space
from epicalib.series import Kind, Series


def time_of(when: date | str, series: Series, unit: float = 1) -> float:
    """The value of t at the start of a day, where t is 0 at the end of the series' first."""
    if not series.calendar:
        raise InputError(f"{when} is a date, but the data have none. Write a value of t.")
    return float(series.day(when) - 1 - series.days[0]) / unit


def describe_span(series: Series) -> str:
    dates = f"{series.label(series.days[0])} to {series.label(series.days[-1])}"
    return f"{series.group}, {dates}" if series.group else dates


@dataclass(frozen=True, eq=False)
class Problem:
    calibration: Calibration
    series: Series  # its first row is t = 0
    observed: Floats  # (rows, quantities), NaN where missing
    given: dict[str, float]  # N, each first(...) and each date(...)
    holdout: int = 0  # the last rows, which are not fitted
    schedules: Mapping[str, Schedule] = field(default_factory=dict)  # of its covariates
    # In a posterior: the factor by which the log-likelihood of the data is divided.
    inflation: float | None = None
    pending: Pending | None = None  # with drift: the rows whose reports are not all in

    @property
    def fitted_rows(self) -> int:
        return len(self.observed) - self.holdout

    @property
    def observations(self) -> int:
        """The values that are fitted."""
        return int(np.count_nonzero(self.weights))

    @property
    def is_too_short(self) -> bool:
        """Whether the fit is arbitrary. A prior serves for an observation."""
        with_prior = int((self.space.has_prior | self.space.hyper).sum())
        needed = 1 if self.calibration.drifts else self.space.freedom - with_prior
        return bool(self.calibration.quantities) and self.observations <= needed

    @property
    def where(self) -> str:
        return describe_span(self.series)

    def date_of(self, step: int | np.integer) -> str:
        """In words, so many days after the model's start."""
        label = self.series.label(self.start + int(step))
        return str(label) if self.series.calendar else f"day {label}"

    @cached_property
    def start(self) -> int:
        """The day on which the model starts."""
        series, begins = self.series, self.calibration.begins
        if begins is None:
            return int(series.interval_starts[0] if self.counts_new else series.days[0])
        with under("begins"):
            return int(
                series.days[0] + (time_of(begins, series) if isinstance(begins, date) else begins)
            )

    @property
    def counts_new(self) -> bool:
        return bool(calls("new", *self.calibration.program.outputs))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The calibration's, with values of t in place of dates."""
        found, unit = {}, self.calibration.unit
        for name, parameter in self.calibration.parameters.items():
            with under("parameters", name):
                found[name] = parameter.in_time(lambda when: time_of(when, self.series, unit))
        return found

    @cached_property
    def rows(self) -> Ints:
        """Each row's place among the days that are solved."""
        return self.series.days - self.start

    @cached_property
    def knots(self) -> dict[str, Ints]:
        """The days from the first row to each varying parameter's knots."""
        last = int(self.series.days[self.fitted_rows - 1] - self.series.days[0])
        found = {}
        for name, parameter in self.calibration.parameters.items():
            if parameter.vary:
                with under("parameters", name, "vary", "at"):
                    found[name] = knot_times(parameter.vary, self.series, -self.rows[0], last)
        return found

    @cached_property
    def knot_dates(self) -> dict[str, str]:
        """The date of each knot, by its name. It is empty for a value from before the data."""
        found: dict[str, str] = {}
        for name, times in self.knots.items():
            vary = self.calibration.parameters[name].vary
            assert vary is not None
            dates = knot_dates(vary, times, self.series, self.series.days[self.fitted_rows - 1])
            found |= {f"{name}[{knot}]": date for knot, date in enumerate(dates, start=1)}
        return found

    @cached_property
    def titles(self) -> dict[str, str]:
        """What a reader calls each coordinate: a knot goes by its date."""
        found = {}
        for item in self.space.coordinates:
            vary, date = self.parameters[item.parameter].vary, self.knot_dates.get(item.name, "")
            found[item.name] = knot_title(item.parameter, vary.shape, date) if vary else item.name
        return found

    @cached_property
    def kinds(self) -> list[Kind]:
        """Whether each observed quantity is a new count, a running total or a current one."""
        pairs = zip(self.calibration.quantities, self.observed[: self.fitted_rows].T, strict=False)
        return [q.kind_given(self.calibration.model, self.series, values) for q, values in pairs]

    @cached_property
    def space(self) -> Space:
        calibration = self.calibration
        return Space.of(
            self.parameters, calibration.program.inputs, self.knots, calibration.hyperparameters
        )

    @cached_property
    def assumable(self) -> Mask:
        """The coordinates of constants that act after the start, which a drift may stand in for."""
        program = self.calibration.program
        acting = set(names(*program.rates, *program.outputs))
        found = np.array([name in acting for name in self.space.names], dtype=np.bool_)
        found[self.space.weeks] = False
        return found

    def held_in(self, natural: Floats) -> Mask:
        """Return the constants that a fit with drift has left at their priors' medians."""
        (medians,) = self.space.prior_quantiles(np.array([0.5]))
        return self.assumable & np.isclose(self.space.to_search(natural), medians, 1e-10, 1e-12)

    @cached_property
    def constants(self) -> dict[str, float]:
        """Every input that is not estimated."""
        parameters = self.parameters.items()
        return self.given | {name: p.value for name, p in parameters if p.value is not None}

    @property
    def inherited(self) -> dict[str, float]:
        """The values of those coordinates that were fixed in a problem that this one runs on."""
        return {}

    @cached_property
    def since(self) -> Ints:
        """For each fitted value, the row whose value is taken from it, or -1."""
        return np.where(self.by_increases, earlier_rows(self.observed[: self.fitted_rows]), -1)

    @cached_property
    def by_increases(self) -> Mask:
        """The running totals that are scored by their increases: with drift, or by default."""
        calibration = self.calibration
        totals = [kind == "cumulative" for kind in self.kinds] if calibration.drifts else ()
        return np.array(totals or calibration.by_increases or [False])

    @cached_property
    def increases(self) -> Floats:
        """The fitted rows, with a running total's increases where those are scored."""
        observed, calibration = self.observed[: self.fitted_rows], self.calibration
        pairs = zip(calibration.quantities, calibration.by_increases, strict=True)
        tells = [is_total and first_total_tells(calibration, each) for each, is_total in pairs]
        earlier = np.take_along_axis(observed, self.since, axis=0)
        earlier = np.where(self.since < 0, np.where(tells or False, 0, np.nan), earlier)
        return np.where(self.by_increases, observed - earlier, observed)

    @property
    def completed(self) -> Floats:
        """`observed`, with a rough guess at what is pending."""
        if not self.pending:
            return self.observed
        added = np.nan_to_num(self.pending.expected - self.increases)
        added = np.where(self.by_increases, added.cumsum(axis=0), added)
        return self.observed + np.where((self.observed % 1 > 0).any(axis=0), added, added.round())

    @property
    def is_mostly_in(self) -> Mask:
        """The fitted values of which at least a quarter is reported."""
        is_known = ~np.isnan(self.observed[: self.fitted_rows])
        return is_known & (self.pending.share >= 0.25) if self.pending else is_known

    @cached_property
    def units(self) -> Floats:
        """What the noise of each quantity takes for one count."""
        takes_any = [noise.has_heavy_tails for noise in self.calibration.noises]
        return np.where(takes_any, count_units(self.observed[: self.fitted_rows]), 1.0)

    @cached_property
    def scored(self) -> Floats:
        """What the loss compares in each fitted row, in `units`; NaN where it compares nothing.

        Unless the config states the noise of a fit without drift, a negative count is taken as a
        correction of earlier ones, which says nothing of its day.
        """
        if not (self.calibration.drifts or self.calibration.noises[0].is_tolerant):
            return self.observed[: self.fitted_rows]
        found = self.increases / self.units / (self.pending.usable_share if self.pending else 1)
        for column, noise in zip(found.T, self.calibration.noises, strict=True):
            column[FAMILIES[noise.kind].refused(column)] = np.nan
        return found

    @cached_property
    def weights(self) -> Floats:
        """The weights of each fitted row's terms in the loss."""
        by_quantity = np.array([quantity.weight for quantity in self.calibration.quantities] or [1])
        loss = self.calibration.loss
        weights = loss.weights(self.scored, by_quantity)
        return weights / self.inflation if self.inflation and loss.likelihood else weights

    @cached_property
    def loss_constant(self) -> float:
        """The part of a likelihood that no parameter changes."""
        terms: list[float] = []
        for at, noise in enumerate(
            self.calibration.noises if self.calibration.loss.likelihood else ()
        ):
            (rows,) = self.weights[:, at].nonzero()
            own = FAMILIES[noise.kind].constant(self.scored[rows, at], self.trials[rows, at])
            terms += (self.weights[rows, at] * own).tolist()
        return math.fsum(terms)

    @cached_property
    def trials(self) -> Floats:
        """Shape (rows, quantities); NaN but for binomial noise."""
        found = np.full(self.observed.shape, np.nan)
        for at, noise in enumerate(self.calibration.noises):
            if noise.kind == "binomial" and noise.size:
                found[:, at] = self.covariate(show(noise.size), self.series.days)
        return found

    def noise_sizes(self, natural: Floats) -> Floats:
        """Shape (..., quantities), at points (..., n). Infinite for poisson and binomial, and NaN
        where it takes `size_around`.
        """
        found = np.full((*natural.shape[:-1], len(self.calibration.noises)), np.inf)
        columns, sizes = self._sized_noise
        for size, quantities in sizes.items():
            values = self.constants | {name: natural[..., at] for name, at in columns.items()}
            found[..., quantities] = np.asarray(evaluate(size, values | {MEAN: np.nan}))[..., None]
        return found

    def size_around(self, quantity: int, natural: Floats, means: Floats) -> Floats:
        """Return the size of one quantity's noise around means (..., count), at points (..., n)."""
        noise, (columns, _) = self.calibration.noises[quantity], self._sized_noise
        if not noise.size or noise.kind == "binomial":
            return np.full(means.shape, np.inf)
        values = self.constants | {name: natural[..., at, None] for name, at in columns.items()}
        return np.broadcast_to(evaluate(noise.size, values | {MEAN: means}), means.shape)

    @cached_property
    def _sized_noise(self) -> tuple[dict[str, int], dict[Expr, list[int]]]:
        """The coordinates that the sizes depend on, and the quantities that have each size."""
        sizes: dict[Expr, list[int]] = {}
        for at, noise in enumerate(self.calibration.noises):
            if noise.size and noise.kind != "binomial":
                sizes.setdefault(noise.size, []).append(at)
        used = names(*sizes)
        return {name: at for at, name in enumerate(self.space.names) if name in used}, sizes

    @property
    def poisson_above(self) -> Mask:
        """The dispersions whose upper bound is ours, and stands for Poisson's noise."""
        own = names(*(n.size for n in self.calibration.noises if n.size and n.is_tolerant))
        return np.isin(self.space.names, own)

    def covariate(self, name: str, days: Ints) -> Floats:
        """Its value through each of these days."""
        if name in INDICATORS:
            return indicator(name, days, self.series.calendar)
        return self.schedules[name].on(days)

    @cached_property
    def whole_case(self) -> Case:
        """For a kernel: every day up to the last row, with only the fitted rows scored."""
        fixed = np.zeros(len(self.space.columns))
        for slot, name in enumerate(self.space.inputs):
            fixed[slot] = self.constants.get(name, np.nan)
        return Case(self._timeline(), fixed)

    @cached_property
    def case(self) -> Case:
        """The same up to the last fitted row, so that a search knows nothing of the holdout."""
        days = self.rows[self.fitted_rows - 1] + 1
        if days > self.rows[-1]:
            return self.whole_case
        timeline = Timeline._make(part[:days] for part in self.whole_case.timeline)
        return Case(timeline, self.whole_case.fixed)

    def cost(self, steps: int = 1) -> float:
        """A rough count of the seconds that one candidate takes, by which work is shared out."""
        if (solver := self.calibration.solver).is_stochastic:  # a whole filter
            draws = solver.filter_size * len(self.calibration.model.flows)
            return (1e-5 + 1e-8 * draws) * solver.steps * float(self.rows[-1] + 1)
        size = sum(rate.size for rate in self.calibration.program.rates)
        return 1.5e-7 + 6e-11 * size * steps * float(self.rows[-1] + 1)

    def _timeline(self) -> Timeline:
        days, scored = self.rows[-1] + 1, self.rows[: self.fitted_rows]
        time = np.arange(days, dtype=float) - self.rows[0]
        observed, weights = np.zeros((2, days, self.observed.shape[1]))
        observed[scored], weights[scored] = np.nan_to_num(self.scored), self.weights
        if any(self.calibration.by_increases):
            is_known = ~np.isnan(self.observed[: self.fitted_rows])
            weights[scored] -= self.by_increases & is_known & np.isnan(self.scored)
        events = OBSERVED * weights.any(axis=1).astype(np.int64)
        events[: max(self.series.interval_starts[0] - self.start, 0)] |= INTERVAL_BEGINS
        events[np.maximum(self.series.interval_starts - self.start, 0)] |= INTERVAL_BEGINS
        knots = np.zeros((days, len(self.knots), 2), dtype=np.int64)
        shares = np.zeros((days, len(self.knots), 3))
        for index, (name, times) in enumerate(self.knots.items()):
            neighbours, shares[:, index] = self._between_knots(name, time)
            knots[:, index] = self.space.first_knot_slot(name) + neighbours
            changes = times[1:] + self.rows[0]
            events[changes[changes < days]] |= RATES_JUMP
        covariates = np.zeros((days, len(self.calibration.program.covariates)))
        for index, name in enumerate(self.calibration.program.covariates):
            covariates[:, index] = self.covariate(name, self.start + np.arange(days))
        return Timeline(time, events, observed, weights, knots, shares, covariates)

    def _between_knots(self, name: str, time: Floats) -> tuple[Ints, Floats]:
        vary = self.calibration.parameters[name].vary
        assert vary is not None
        return between_knots(vary, self.knots[name], time)

    def values(self, natural: Floats, time: Floats, ahead: bool = False) -> dict[str, Floats]:
        """Every input, covariate and `t` by name, of shape (points, times), of points (points, n).

        What jumps at one of these whole days has the row's own value or, with `ahead`, the next.
        """
        values: dict[str, Floats] = {name: np.array(v) for name, v in self.constants.items()}
        for name in dict.fromkeys(item.parameter for item in self.space.coordinates):
            values[name] = own = natural[:, self.space.indices(name)]
            if name in self.knots:
                neighbours, shares = self._between_knots(name, time)
                before, after = own[:, neighbours[:, 0]], own[:, neighbours[:, 1]]
                values[name] = before + shares[:, 0 if ahead else 2] * (after - before)
        for name in self.calibration.program.covariates:
            values[name] = self.covariate(name, self.series.days[0] + time.astype(np.int64) + ahead)
        if self.calibration.comparisons:
            time = time + (INSTANT if ahead else -INSTANT)
        shape = len(natural), len(time)
        return {name: np.broadcast_to(v, shape) for name, v in (values | {TIME: time}).items()}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two problems only if every result of theirs is."""
        calibration, model = self.calibration, self.calibration.model
        program = calibration.program
        formulas = [*program.rates, *program.initial, *program.outputs, program.onset, model.r0]
        settings = [calibration.solver, *calibration.parameters.values()]
        days = self.start + np.arange(self.rows[-1] + 1)
        parts: list[object] = [
            [show(expr) if expr else None for expr in formulas],
            [item.model_dump_json(exclude_defaults=True) for item in settings],
            [(quantity.label, quantity.weight) for quantity in calibration.quantities],
            [(noise.term, noise.size and show(noise.size)) for noise in calibration.noises],
            [noise.has_heavy_tails for noise in calibration.noises],
            (program.compartments, model.infected, program.inputs, calibration.loss_name),
            (sorted(self.given.items()), self.holdout, self.series.calendar, self.start),
            [array.tolist() for array in (self.series.days, self.series.interval_starts)],
            (self.observed.tolist(), self.scored.tolist(), calibration.time_unit),
            self.pending and (self.pending.expected.tolist(), self.pending.doubt.tolist()),
            [(name, self.covariate(name, days).tolist()) for name in program.covariates],
        ]
        # Other flows may have the same equations.
        parts += [repr(model.flows), model.settings.infections]
        parts += [show(each.model) for each in calibration.quantities]
        return hashlib.sha256(repr(parts).encode()).hexdigest()
