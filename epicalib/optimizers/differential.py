"""Differential evolution: the shared frame, and the variants with a fixed population."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Probability, Size
from epicalib.optimizers.population import Population, pick, roulette, spread, tournament
from epicalib.optimizers.streams import Streams

Factor = Annotated[float, Field(gt=0, le=2)]

_BEST_KEPT, _WORST_KEPT, _ENTRANTS = 2, 3, 4  # Sales et al., section V-C
_CODE_FACTORS, _CODE_RATES = np.array([1.0, 1.0, 0.8]), np.array([0.1, 0.9, 0.2])


def first_generation(objective: Objective, size: int) -> Population:
    x = objective.sample(size)
    return Population(x, objective(x))


def donors(rng: Streams, size: int, count: int, first: Ints | None = None) -> list[Ints]:
    """`count` members for each target, distinct from it and each other. The first may be given."""
    target = np.arange(size)
    chosen = [target] if first is None else [target, first - (first > target)]
    chosen += [rng.integers(size - taken, size) for taken in range(len(chosen), count + 1)]
    # Each draw is a place among the members not yet taken: step over those, latest first.
    for earlier in reversed(range(count)):
        for later in chosen[earlier + 1 :]:
            later += later >= chosen[earlier]
    return chosen[1:]


def binomial(rng: Streams, x: Floats, mutant: Floats, rate: float | Floats) -> Floats:
    """Each coordinate from the mutant with the chance `rate`, and one of them always."""
    crossed = rng.uniform_like(x) < (spread(rate, x) if isinstance(rate, np.ndarray) else rate)
    _, size, n = x.shape
    crossed.reshape(-1)[np.arange(0, x.size, n) + rng.integers(n, size).ravel()] = True
    return np.where(crossed, mutant, x)


def rand_1(rng: Streams, x: Floats, factor: float | Floats, base: Ints | None = None) -> Floats:
    """The mutants `x1 + F (x2 - x3)`."""
    x1, x2, x3 = (pick(x, donor) for donor in donors(rng, x.shape[1], 3, base))
    return x1 + (spread(factor, x) if isinstance(factor, np.ndarray) else factor) * (x2 - x3)


class DifferentialEvolution(Optimizer):
    """DE/rand/1/bin (Storn & Price 1997), with Sales et al.'s survivor rule as an option."""

    name: Literal["de"] = Field("de", description="Differential evolution, DE/rand/1/bin.")
    population: Size = Field(50, ge=4, description="Members.")
    mutation_factor: Factor | tuple[Factor, Factor] = Field(
        0.8, description="F: a number, or [low, high] to draw it anew for each mutant."
    )
    crossover_rate: Probability = Field(
        0.9, description="CR: the chance that a coordinate comes from the mutant."
    )
    survivors: Literal["pairwise", "tournament"] = Field(
        "pairwise",
        description="pairwise: each trial against its target. tournament: after that, keep the "
        "two best and three worst members, and fill up by tournaments of four.",
    )

    @field_validator("mutation_factor", mode="wrap")
    @classmethod
    def _explain_factor(cls, given: Any, validate: Any) -> Any:
        try:
            factor = validate(given)
        except ValueError:
            factor = None
        if factor is None or (isinstance(factor, tuple) and factor[0] > factor[1]):
            raise InputError(
                f"{given!r:.60} cannot be used here. Write a number above 0 and up to 2, "
                "or a range of them such as [0.5, 1]."
            )
        return factor

    @model_validator(mode="after")
    def _leave_room_for_tournaments(self) -> Self:
        if self.survivors == "tournament" and self.population <= _BEST_KEPT + _WORST_KEPT:
            raise InputError(
                f"{self.population} is too few for tournament survivors. Use 6 or more.",
                key=("population",),
            )
        return self

    def search(self, objective: Objective, rng: Streams) -> None:
        members = first_generation(objective, self.population)
        while objective.has_budget:
            mutant = rand_1(rng, members.x, self._factor(rng))
            trial = objective.clip(binomial(rng, members.x, mutant, self.crossover_rate))
            members.keep_unless_worse(trial, objective(trial))
            if self.survivors == "tournament":
                members = tournament_survivors(rng, members)

    def _factor(self, rng: Streams) -> float | Floats:
        if isinstance(self.mutation_factor, tuple):
            low, high = self.mutation_factor
            return low + (high - low) * rng.uniform(self.population)
        return self.mutation_factor


def tournament_survivors(rng: Streams, members: Population) -> Population:
    order = members.order()
    winners = tournament(rng, members.loss, members.size - _BEST_KEPT - _WORST_KEPT, _ENTRANTS)
    return members.select(np.hstack([order[:, :_BEST_KEPT], order[:, -_WORST_KEPT:], winners]))


class SelfAdaptiveDE(Optimizer):
    """jDE (Brest et al. 2006): each member carries the F and CR that last served it."""

    name: Literal["jde"] = Field("jde", description="Self-adaptive differential evolution, jDE.")
    population: Size | None = Field(
        None, ge=4, description="Members. Default: 100, or 50 with the majeed preset."
    )
    preset: Literal["canonical", "majeed"] = Field(
        "canonical", description="The constants of Brest et al., or those of Majeed et al."
    )

    def search(self, objective: Objective, rng: Streams) -> None:
        if self.preset == "canonical":
            size, tau, top, confine = self.population or 100, 0.1, 1.0, objective.reflect
        else:
            size, tau, top, confine = self.population or 50, 1 / math.sqrt(8), 2.0, objective.clip
        members = first_generation(objective, size)
        factor, rate = np.full_like(members.loss, 0.5), np.full_like(members.loss, 0.9)
        while objective.has_budget:
            drawn = 0.1 + (top - 0.1) * rng.uniform(size)
            new_factor = np.where(rng.chance(tau, size), drawn, factor)
            new_rate = np.where(rng.chance(tau, size), rng.uniform(size), rate)
            trial = confine(binomial(rng, members.x, rand_1(rng, members.x, new_factor), new_rate))
            won = members.keep_better(trial, objective(trial))
            factor, rate = np.where(won, new_factor, factor), np.where(won, new_rate, rate)


class CompositeDE(Optimizer):
    """CoDE (Wang, Cai & Zhang 2011): the best of three kinds of trial competes with each target."""

    name: Literal["code"] = Field("code", description="Composite differential evolution, CoDE.")
    population: Size = Field(30, ge=6, description="Members. Each costs three trials a generation.")

    def search(self, objective: Objective, rng: Streams) -> None:
        members = first_generation(objective, self.population)
        while objective.has_budget:
            trials = np.stack(self._trials(rng, members.x), axis=2)
            x = objective.reflect(trials.reshape(objective.runs, -1, objective.n))
            best = Population(x, objective(x)).best_of_each(3)
            members.keep_unless_worse(best.x, best.loss)

    def _trials(self, rng: Streams, x: Floats) -> list[Floats]:
        size = self.population
        settings = [rng.integers(3, size) for _ in range(3)]
        factor = [_CODE_FACTORS[setting] for setting in settings]
        first = binomial(rng, x, rand_1(rng, x, factor[0]), _CODE_RATES[settings[0]])

        x1, x2, x3, x4, x5 = (pick(x, donor) for donor in donors(rng, size, 5))
        rand_2 = x1 + spread(rng.uniform(size), x) * (x2 - x3) + spread(factor[1], x) * (x4 - x5)
        second = binomial(rng, x, rand_2, _CODE_RATES[settings[1]])

        x1, x2, x3 = (pick(x, rng.integers(size, size)) for _ in range(3))
        third = x + spread(rng.uniform(size), x) * (x1 - x) + spread(factor[2], x) * (x2 - x3)
        return [first, second, third]


class DiversityGuidedDE(Optimizer):
    """DSP-AMF-DE (Majeed et al. 2026): F decays, and good, outlying members are favoured bases."""

    name: Literal["dsp_amf_de"] = Field(
        "dsp_amf_de", description="DE with dynamic selection preference and an adaptive factor."
    )
    population: Size = Field(50, ge=4, description="Members.")
    crossover_rate: Probability = Field(
        0.9, description="CR: the chance that a coordinate comes from the mutant."
    )

    def search(self, objective: Objective, rng: Streams) -> None:
        members = first_generation(objective, self.population)
        generations = (objective.budget - 1) // self.population
        for g in range(generations):
            factor = 0.3 + 0.7 * math.exp(-2 * g / generations)
            base = roulette(rng, selection_weights(members), self.population, skip_own=True)
            mutant = objective.clip(rand_1(rng, members.x, factor, base))
            trial = binomial(rng, members.x, mutant, self.crossover_rate)
            members.keep_unless_worse(trial, objective(trial))


def selection_weights(members: Population) -> Floats:
    """`(N + 1 - rank) (1 + d / max d)`, with d the squared distance to the population's mean."""
    columns = np.ascontiguousarray(members.x.transpose(2, 0, 1))
    distance = sum((column - column.mean(axis=1, keepdims=True)) ** 2 for column in columns)
    farthest = np.max(distance, axis=1, keepdims=True)
    return (members.size - members.ranks()) * (1 + distance / np.where(farthest > 0, farthest, 1))
