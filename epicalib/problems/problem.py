"""A calibration with the numbers of one segment."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted, under
from epicalib.expressions import calls, show
from epicalib.kernels import INTERVAL_BEGINS, OBSERVED, RATES_JUMP, Case, Timeline
from epicalib.models import POPULATION, TIME
from epicalib.problems.calibration import Calibration
from epicalib.problems.knots import between_knots, knot_times
from epicalib.problems.space import Space
from epicalib.series import Series
from epicalib.series.quantities import quantity_values


@dataclass(frozen=True, eq=False)
class Problem:
    calibration: Calibration
    series: Series  # its first row is t = 0
    observed: Floats  # (rows, quantities), NaN where missing
    given: dict[str, float]  # N, and each first(...)
    holdout: int = 0  # the last rows, which are not fitted

    @property
    def fitted_rows(self) -> int:
        return len(self.observed) - self.holdout

    @property
    def observations(self) -> int:
        """The values that are fitted."""
        return int(np.count_nonzero(self.weights))

    @property
    def is_too_short(self) -> bool:
        return self.observations <= len(self.space)

    @property
    def where(self) -> str:
        return _describe(self.series)

    def date_of(self, step: int | np.integer) -> str:
        """In words, so many days after the model's start."""
        label = self.series.label(self.start + int(step))
        return str(label) if self.series.calendar else f"day {label}"

    @cached_property
    def start(self) -> int:
        """The day on which the model starts."""
        counts_new = calls("new", *self.calibration.program.outputs)
        return int(self.series.interval_starts[0] if counts_new else self.series.days[0])

    @cached_property
    def rows(self) -> Ints:
        """Each row's place among the days that are solved."""
        return self.series.days - self.start

    @cached_property
    def knots(self) -> dict[str, Ints]:
        """The values of t at each varying parameter's knots."""
        last = int(self.series.days[self.fitted_rows - 1] - self.series.days[0])
        found = {}
        for name, parameter in self.calibration.parameters.items():
            if parameter.vary:
                with under("parameters", name, "vary", "at"):
                    found[name] = knot_times(parameter.vary, self.series, last)
        return found

    @cached_property
    def space(self) -> Space:
        counts = {name: len(times) for name, times in self.knots.items()}
        return Space.of(self.calibration.parameters, self.calibration.program.inputs, counts)

    @cached_property
    def constants(self) -> dict[str, float]:
        """Every input that is not estimated."""
        parameters = self.calibration.parameters.items()
        return self.given | {name: p.value for name, p in parameters if p.value is not None}

    @cached_property
    def weights(self) -> Floats:
        """Of each fitted row's terms in the loss."""
        by_quantity = np.array([quantity.weight for quantity in self.calibration.quantities] or [1])
        return self.calibration.loss.weights(self.observed[: self.fitted_rows], by_quantity)

    @cached_property
    def loss_constant(self) -> float:
        return self.calibration.loss.constant(self.observed[: self.fitted_rows], self.weights)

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
        timeline = Timeline._make(part[:days] for part in self.whole_case.timeline)
        return Case(timeline, self.whole_case.fixed)

    def cost(self, steps: int = 1) -> float:
        """A rough count of the seconds that one candidate takes, by which work is shared out."""
        size = sum(rate.size for rate in self.calibration.program.rates)
        return 1.5e-7 + 6e-11 * size * steps * float(self.rows[-1] + 1)

    def _timeline(self) -> Timeline:
        days, scored = self.rows[-1] + 1, self.rows[: self.fitted_rows]
        time = np.arange(days, dtype=float) - self.rows[0]
        observed, weights = np.zeros((2, days, self.observed.shape[1]))
        observed[scored] = np.nan_to_num(self.observed[: self.fitted_rows])
        weights[scored] = self.weights
        events = OBSERVED * weights.any(axis=1).astype(np.int64)
        events[np.maximum(self.series.interval_starts - self.start, 0)] |= INTERVAL_BEGINS
        knots = np.zeros((days, len(self.knots), 2), dtype=np.int64)
        shares = np.zeros(knots.shape)
        for index, (name, times) in enumerate(self.knots.items()):
            neighbours, shares[:, index] = self._between_knots(name, time)
            knots[:, index] = self.space.first_knot_slot(name) + neighbours
            events[times[1:] + self.rows[0]] |= RATES_JUMP
        return Timeline(time, events, observed, weights, knots, shares)

    def _between_knots(self, name: str, time: Floats) -> tuple[Ints, Floats]:
        vary = self.calibration.parameters[name].vary
        assert vary is not None
        return between_knots(vary, self.knots[name], time)

    def values(self, natural: Floats, time: Floats) -> dict[str, Floats]:
        """Every input and `t` by name, of shape (points, times), from points (points, n)."""
        values: dict[str, Floats] = {name: np.array(v) for name, v in self.constants.items()}
        for name in dict.fromkeys(item.parameter for item in self.space.coordinates):
            values[name] = own = natural[:, self.space.indices(name)]
            if name in self.knots:
                neighbours, shares = self._between_knots(name, time)
                before, after = own[:, neighbours[:, 0]], own[:, neighbours[:, 1]]
                values[name] = before + shares[:, 0] * (after - before)
        shape = len(natural), len(time)
        return {name: np.broadcast_to(v, shape) for name, v in (values | {TIME: time}).items()}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two problems only if every result of theirs is."""
        calibration, model = self.calibration, self.calibration.model
        program = calibration.program
        formulas = [*program.rates, *program.initial, *program.outputs, program.onset, model.r0]
        settings = [calibration.solver, *calibration.parameters.values()]
        parts = [
            [show(expr) if expr else None for expr in formulas],
            [item.model_dump_json(exclude_defaults=True) for item in settings],
            [(quantity.label, quantity.weight) for quantity in calibration.quantities],
            (program.compartments, model.infected, program.inputs, calibration.loss_name),
            (sorted(self.given.items()), self.holdout, self.series.calendar, self.start),
            [array.tolist() for array in (self.series.days, self.series.interval_starts)],
            self.observed.tolist(),
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def pose(
    calibration: Calibration, series: Series, segment: Series | None = None, holdout: int = 0
) -> Problem | None:
    """The problem of a series, or of one segment of it. None if nothing is observed there."""
    segment = segment or series
    columns = [quantity_values(item.data, series, segment) for item in calibration.quantities]
    observed = np.column_stack(columns)
    present = np.flatnonzero(~np.isnan(observed).all(axis=1))
    if not len(present):
        return None
    given = given_values(calibration, series, segment)
    problem = Problem(calibration, segment.rows(present), observed[present], given, holdout)
    _check(problem)
    return problem


def given_values(calibration: Calibration, series: Series, segment: Series) -> dict[str, float]:
    given = {}
    if calibration.needs_population:
        if series.population is None:
            raise InputError(
                "the model needs N, but the dataset has no population. Add population: NUMBER, "
                "or estimate it with N: [low, high] under parameters.",
                ("dataset",),
            )
        given[POPULATION] = float(series.population)
    for name, expr in calibration.firsts.items():
        values = quantity_values(expr, series, segment)
        if np.isnan(values).all():
            raise InputError(
                f"{name} has no value in {_describe(segment)}. Use another column, or a parameter.",
                ("initial",),
            )
        given[name] = float(values[~np.isnan(values)][0])
    return given


def _describe(series: Series) -> str:
    dates = f"{series.label(series.days[0])} to {series.label(series.days[-1])}"
    return f"{series.group}, {dates}" if series.group else dates


def _check(problem: Problem) -> None:
    if problem.fitted_rows < 1:
        raise InputError(
            f"leaves nothing to fit in {problem.where}, which has "
            f"{counted(len(problem.observed), 'observation')}. Hold out fewer.",
            ("holdout",),
        )
    if len(problem.space) > limits.ESTIMATED_PARAMETERS:
        raise InputError(
            f"{len(problem.space):,} values are to be estimated, over the limit of "
            f"{limits.ESTIMATED_PARAMETERS:,}. Fix some, or set the knots further apart.",
            ("parameters",),
        )
    calibration = problem.calibration
    for quantity, values in zip(calibration.quantities, problem.observed.T, strict=True):
        fitted = values[: problem.fitted_rows]
        if calibration.loss.relative:
            refused, remedy = fitted == 0, "Start later with dataset.start, or use log_mse"
        else:
            refused = (fitted < 0) & (not calibration.loss.takes_negatives)
            remedy = "Add redistribute_negatives to dataset.clean, or use sse"
        if refused.any():
            row = int(refused.argmax())
            raise InputError(
                f"{calibration.loss_name} cannot score {quantity.label} = {values[row]:g} on "
                f"{problem.series.label(problem.series.days[row])}"
                f"{' in ' + problem.series.group if problem.series.group else ''}. {remedy}.",
                ("loss",),
            )
