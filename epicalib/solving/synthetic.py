"""Data simulated from known parameters, to see whether a fit can recover them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, under
from epicalib.base.settings import Settings, as_list, or_text, short_for
from epicalib.expressions import Formula, Name, names, show
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.problems.fixing import by_stratum, numbered_days, with_values
from epicalib.problems.noise import FAMILIES
from epicalib.problems.posing import problem_on
from epicalib.problems.problem import Problem
from epicalib.series import Series
from epicalib.solving.simulation import NO_POINT, PRINTED_TOLERANCE, Draws, simulate
from epicalib.solving.state_space.disturbance import disturbed
from epicalib.solving.state_space.variances import Variance

_DATA_STREAM = 0xDA7A  # keeps the noise apart from an optimizer that has the same seed
_PROCESS_STREAM = 0xD1CE


class SimulatedNoise(Settings):
    """The error added to each observation."""

    kind: Literal["gaussian", "relative_gaussian", "poisson", "negative_binomial"] = Field(
        description="The distribution of an observation around its true value."
    )
    level: Annotated[
        tuple[NonNegativeFloat, ...],
        BeforeValidator(as_list, json_schema_input_type=float | list[float]),
    ] = Field(
        (),
        description="The standard deviation, that as a share of the value, or the dispersion. "
        "A list makes an axis of the grid. poisson has none.",
    )

    @model_validator(mode="after")
    def _level_suits_kind(self) -> Self:
        if self.kind == "poisson" and self.level:
            raise InputError("poisson noise has no level. Remove it.", ("level",))
        if self.kind != "poisson" and not self.level:
            raise InputError(f"{self.kind} noise needs a level. Add one, such as level: 0.1.")
        if self.kind == "negative_binomial" and 0 in self.level:
            raise InputError("is the dispersion here. Make it more than 0.", ("level",))
        if len(set(self.level)) < len(self.level):
            raise InputError("lists a level twice. Keep one.", ("level",))
        return self

    def draw(self, true: Floats, level: float, rng: np.random.Generator) -> Floats:
        if self.kind == "relative_gaussian":
            return FAMILIES["gaussian"].draw(true, level * true, rng)
        return FAMILIES[self.kind].draw(true, np.full(true.shape, level), rng)


NoiseEntry: Any = or_text(SimulatedNoise, short_for("kind"))


class Synthetic(Settings):
    """The experiment's first model, solved at known values and observed with noise."""

    parameters: dict[str, float | dict[str, float]] = Field(
        {}, description="The true values. Those that the experiment fixes may be left out."
    )
    initial: dict[str, Formula] = Field(
        {}, description="The true start, where it differs from the experiment's initial."
    )
    days: PositiveInt = Field(le=limits.DAYS, description="The last day; the first is 0.")
    every: PositiveInt = Field(1, description="Days from one observation to the next.")
    noise: NoiseEntry | None = Field(
        None, description="Default: that of each observe entry, or none."
    )
    process_variance: Variance | None = Field(
        None,
        description="Of Gaussian noise added to the true compartments each day: a number for all, "
        "or a mapping by compartment. Default: none.",
    )
    replicates: PositiveInt = Field(1, le=limits.RUNS, description="Data sets at each noise level.")
    seed: NonNegativeInt = Field(0, description="Of the noise alone, not of the optimizers.")

    @property
    def levels(self) -> tuple[float | None, ...]:
        return self.noise.level if self.noise and self.noise.level else (None,)


@dataclass(frozen=True, eq=False)
class Truth:
    parameters: dict[str, float]
    states: dict[str, Floats]  # on the days of the series
    days: Ints  # of the series as drawn, before any cleaning


@dataclass(frozen=True, eq=False)
class Sample:
    """One group's series as read or drawn, before cleaning."""

    series: Series
    noise: float | None = None
    replicate: int | None = None
    truth: Truth | None = None


def true_calibration(settings: Synthetic, calibration: Calibration) -> Calibration:
    if calibration.firsts:
        raise InputError(
            f"{next(iter(calibration.firsts))} needs data, which is yet to be simulated. "
            "Give the true start here, as in initial: {I: 10}, and use no first(...) in observe."
        )
    for covariate in calibration.covariates.values():
        if names(covariate.data):
            raise InputError(
                f"cannot give {show(covariate.data)}, as only what is observed is simulated. "
                f"Write a number or a formula of t in its place, or fit a file that has it."
            )
    noisy = settings.noise is None and any(each.noise for each in calibration.quantities)
    with under("parameters"):
        return with_values(calibration, settings.parameters, "Give the truth here.", noisy)


def draw_samples(
    settings: Synthetic, calibration: Calibration, population: float | None
) -> Iterator[Sample]:
    """Each observed quantity becomes the column that its data side names.

    A replicate uses the same random numbers at every noise level.
    """
    columns = _column_names(calibration)
    blank = numbered_days(settings.days, population, settings.every)
    problem = problem_on(calibration, blank, blank, blank)
    courses = _true_courses(settings, problem)
    kinds = [quantity.kind for quantity in calibration.quantities]
    new_counts = frozenset(name for name, kind in zip(columns, kinds, strict=True) if kind == "new")
    for level in settings.levels:
        for replicate, (values, truth) in enumerate(courses, start=1):
            rng = np.random.default_rng([_DATA_STREAM, settings.seed, replicate])
            if settings.noise:
                values = settings.noise.draw(values, level or 0, rng)
            elif calibration.loss.likelihood:
                values = _with_own_noise(problem, values, rng)
            drawn = dict(zip(columns, values, strict=True))
            series = replace(blank, columns=drawn, new_counts=new_counts)
            yield Sample(series, level, replicate, truth)


def _with_own_noise(problem: Problem, values: Floats, rng: np.random.Generator) -> Floats:
    own = [problem.size_around(at, np.empty(0), each) for at, each in enumerate(values)]
    sizes = np.where(np.isnan(problem.trials), np.transpose(own), problem.trials)
    if not ((sizes > 0) | ((sizes == 0) & (values.T == 0))).all():
        raise InputError("makes a noise's size 0 or less. Check the true values.", ("parameters",))
    parts = zip(problem.calibration.noises, values, sizes.T, strict=True)
    return np.array([FAMILIES[noise.kind].draw(true, size, rng) for noise, true, size in parts])


def _true_values(settings: Synthetic, problem: Problem) -> dict[str, float]:
    """Weekday factors as they act, with a mean of 1."""
    values = problem.constants | by_stratum(settings.parameters, problem.calibration)
    week = {
        n: [v for m, v in values.items() if weekday_set(m) == s]
        for n in values
        if (s := weekday_set(n))
    }
    return values | {name: values[name] / float(np.mean(own)) for name, own in week.items()}


def _true_courses(settings: Synthetic, problem: Problem) -> list[tuple[Floats, Truth]]:
    """Each replicate's observed quantities before measurement noise, and the truth behind them."""
    replicates = range(1, settings.replicates + 1)

    def course(outputs: Floats, states: Floats) -> tuple[Floats, Truth]:
        compartments = problem.calibration.model.compartments
        named = dict(zip(compartments, states[:, problem.rows], strict=True))
        truth = Truth(_true_values(settings, problem), named, problem.series.days)
        return outputs[:, problem.rows], truth

    if not settings.process_variance:
        draws = Draws.free(problem, NO_POINT, settings.seed, settings.replicates)
        parts = simulate(problem, draws, tolerance=PRINTED_TOLERANCE).sound_parts()
        courses = [each for part in parts for each in map(course, part.outputs, part.states)]
        return courses * (len(replicates) // len(courses))
    rngs = [np.random.default_rng([_PROCESS_STREAM, settings.seed, each]) for each in replicates]
    with under("process_variance"):
        return list(map(course, *disturbed(problem, settings.process_variance, rngs)))


def _column_names(calibration: Calibration) -> list[str]:
    columns = []
    for quantity in calibration.quantities:
        if not isinstance(quantity.data, Name):
            raise InputError(
                f"{quantity.label} cannot name a simulated column. Write one word, such as cases.",
                (*quantity.key, "data"),
            )
        columns.append(quantity.data.name)
    return columns
