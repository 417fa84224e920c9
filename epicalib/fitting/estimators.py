"""The entries of the `optimizer` axis: box searches, and methods that need more than a loss."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Union

import numpy as np
from pydantic import BeforeValidator, Field, SerializationInfo, WrapSerializer, WrapValidator

from epicalib.base.errors import InputError, nearest, suggest
from epicalib.base.settings import short_for
from epicalib.fitting.apart import falls_apart, fit_apart
from epicalib.fitting.drift import fit_drifting
from epicalib.fitting.hierarchy import fit_hierarchy
from epicalib.fitting.kalman.estimators import AugmentedFilter, ParameterFilter
from epicalib.fitting.logistic import Logistic
from epicalib.fitting.method import Method
from epicalib.fitting.plugins.estimator import Plugin
from epicalib.fitting.plugins.registry import REGISTERED, Function, register
from epicalib.fitting.sequential import fit_sequentially
from epicalib.fitting.stochastic.if2 import IteratedFiltering
from epicalib.optimizers import OPTIMIZERS, Auto, History, Outcome
from epicalib.optimizers.compiled import Part
from epicalib.optimizers.harmony_frame import Harmony
from epicalib.optimizers.optimizer import Optimizer, minimise
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch
from epicalib.solving.step_check import owes_loss_to_step

Estimator = Optimizer | Method | IteratedFiltering
ESTIMATORS: tuple[type[Estimator], ...] = (
    *OPTIMIZERS,
    Logistic,
    ParameterFilter,
    AugmentedFilter,
    IteratedFiltering,
)


def estimator_names() -> dict[str, type[Estimator]]:
    return {kind.model_fields["name"].default: kind for kind in ESTIMATORS}


def _entry() -> Any:
    """An estimator in a config: its name, or a mapping of its settings."""
    long_form: Any = Annotated[Union[ESTIMATORS], Field(discriminator="name")]  # noqa: UP007
    short_form = Annotated[str, Field(json_schema_extra={"enum": list(estimator_names())})]
    either = Union[short_form, long_form]  # noqa: UP007
    expand = BeforeValidator(short_for("name"), json_schema_input_type=either)
    return Annotated[long_form, WrapValidator(_or_plugin), expand, WrapSerializer(_dumped)]


def _or_plugin(given: Any, handler: Callable[[Any], Estimator]) -> Estimator:
    name = given.get("name") if isinstance(given, dict) else None
    if not isinstance(name, str) or name in estimator_names():
        return handler(given)
    if name in REGISTERED:
        return Plugin.of(REGISTERED[name], given)
    choices = [*estimator_names(), *REGISTERED]
    own = " For one of your own, add --plugin FILE.py." * (nearest(name, choices) is None)
    raise InputError(f"{name:.60} is not known here. {suggest(name, choices)}{own}")


def _dumped(entry: Estimator, handler: Callable[[Any], Any], info: SerializationInfo) -> Any:
    return entry.model_dump(mode=info.mode) if isinstance(entry, Plugin) else handler(entry)


def optimizer(function: Function) -> Function:
    """Let configs name `function(objective, rng, *, setting=default)` as an optimizer.

    It makes one run. The objective keeps the best point, and ends it when the budget is spent.
    """
    return register(function, frozenset(estimator_names()))


EstimatorEntry: Any = _entry()


def meant_by(estimator: Estimator, calibration: Calibration) -> Estimator:
    """Return the estimator that an entry stands for: under the binomial solver, auto is if2."""
    is_plain = isinstance(estimator, Auto) and estimator.model_fields_set <= {
        "name",
        "label",
        "budget",
    }
    if calibration.is_stochastic and is_plain:
        return IteratedFiltering(label=estimator.label or estimator.name, budget=estimator.budget)
    return estimator


def posed_for(estimator: Estimator, problem: Problem) -> Problem:
    return estimator.pose(problem) if isinstance(estimator, Method) else problem


def search(estimator: Estimator, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
    """A run whose best point fails the step check may stop early, and must be made again."""
    assert not isinstance(estimator, IteratedFiltering)  # its problems make no batch
    if not len(batch.space):
        return _score(batch)
    if batch.space.hyper.any():
        return fit_hierarchy(partial(search, estimator), batch, seeds, budget)
    if isinstance(estimator, Method):
        return estimator.estimate(batch, seeds, budget)
    if batch.traced:
        return fit_drifting(batch, seeds, budget)
    if estimator.descends and falls_apart(batch.problems[0]) and not batch.space.pools:
        return fit_apart(estimator, _in_full, batch, seeds, budget)
    if _has_knots(batch.problems[0]):
        return _in_full(estimator, batch, seeds, budget)
    checked = replace(batch.landscape, misleads=partial(owes_loss_to_step, batch))
    return minimise(estimator, checked, seeds, budget)


def _in_full(optimizer: Optimizer, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
    if optimizer.descends and _has_knots(batch.problems[0]):
        return fit_sequentially(optimizer, batch, seeds, budget)
    return minimise(optimizer, batch.landscape, seeds, budget)


def compiled_parts(estimator: Estimator) -> list[Part]:
    """What its search will load."""
    parts: list[Part] = ["harmonies"] if isinstance(estimator, Harmony) else []
    if estimator.descends or getattr(estimator, "polish", False) or not estimator.fits_model:
        parts += "trials", "moves"
    return ["accounts", *parts]


def _has_knots(problem: Problem) -> bool:
    return any(len(times) > 1 for times in problem.knots.values())


def _score(batch: Batch) -> Outcome:
    """With every parameter fixed, a run is one evaluation."""
    runs = len(batch.problems)
    x, everyone, once = np.empty((runs, 1, 0)), np.ones(runs, bool), np.ones((runs, 1), np.int64)
    loss = batch.losses(x, everyone)
    return Outcome(x[:, 0], loss[:, 0], once[:, 0], everyone, tuple(map(History, once, loss, x)))
