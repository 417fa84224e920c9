"""A user's function as an entry of the `optimizer` axis, with the accounts that ours have."""

import inspect
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import Field, PrivateAttr, create_model

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.base.settings import Settings
from epicalib.fitting.method import Method
from epicalib.fitting.objective import UserObjective, only_inside
from epicalib.fitting.plugins.registry import described, line_in
from epicalib.fitting.plugins.source import source_digest
from epicalib.optimizers import Outcome
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import SHARED_BUDGET, Budgeted
from epicalib.problems.space import Space
from epicalib.solving.batch import Batch

_CALL_SHARE = 20  # a call from Python costs about as much as so many evaluations


class _Spent(BaseException):
    """It ends a function whose budget is used up, and passes any `except Exception`."""


class Plugin(Method):
    settings: dict[str, Any] = Field(description="The function's own.")
    source: str = Field(description="A digest of its source.")
    _function: Callable[..., Any] = PrivateAttr()

    @classmethod
    def of(cls, function: Callable[..., Any], given: dict[str, Any]) -> "Plugin":
        """From an entry of a config, whose keys the function's arguments and their types allow."""
        kind: Any = create_model(function.__name__, __base__=Settings, **_fields(function))
        values = dict(kind.model_validate(given))
        shared = {key: values.pop(key) for key in Budgeted.model_fields}
        plugin = cls(**shared, settings=values, source=source_digest(function))
        plugin._function = function
        return plugin

    def __hash__(self) -> int:
        return hash((self.name, self.label, self.source))

    def default_budget(self, n: int) -> int:
        return SHARED_BUDGET * n

    def typical_evaluations(self, n: int, budget: int) -> int:
        return _CALL_SHARE * budget

    def estimate(self, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
        runs = zip(batch.problems, batch.steps, seeds, strict=True)
        ends = [self._run(Batch([problem], [n]), seed, budget) for problem, n, seed in runs]
        outcomes, failures = zip(*ends, strict=True)
        return replace(Outcome.joined(outcomes), failure=failures)

    def _run(self, batch: Batch, seed: int, budget: int) -> tuple[Outcome, str]:
        accounts, failure = Objective(batch.landscape, [seed], budget), ""
        try:
            with _seeded(seed), suppress(_Spent):
                objective = _BudgetedObjective(batch.space, accounts)
                self._function(objective, np.random.default_rng(seed), **self.settings)
        except (Exception, SystemExit) as error:
            file = self._function.__code__.co_filename
            failure = f"{Path(file).name}, line {line_in(file, error)}: {described(error)}"
        if not failure and np.isnan(accounts.best_x).any():
            failure = f"{self.name} tried no point within objective.bounds"
        return accounts.outcome(), failure


class _BudgetedObjective(UserObjective):
    def __init__(self, space: Space, accounts: Objective) -> None:
        super().__init__(space, partial(_charged, accounts))
        self.budget = accounts.budget


def _charged(accounts: Objective, x: Floats) -> Floats:
    """A point outside the bounds costs an evaluation too."""
    paid = x[: accounts.remaining[0]]
    losses = only_inside(lambda part: accounts(part[None], np.array([True]))[0], paid)
    accounts.charge(np.array([np.isnan(paid).any(axis=1).sum()]))
    if not accounts.remaining[0]:
        raise _Spent
    return losses


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """The global generators too, as other libraries' optimizers draw from them."""
    states = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])


def _fields(function: Callable[..., Any]) -> dict[str, Any]:
    fields = {name: (field.annotation, field) for name, field in Budgeted.model_fields.items()}
    own = list(inspect.signature(function).parameters.values())[2:]
    written = type("Hints", (), {"__annotations__": {e.name: e.annotation for e in own}})
    try:
        hints = get_type_hints(written, function.__globals__, include_extras=True)
    except NameError as error:
        raise InputError(f"{function.__name__} has a setting of unknown type: {error}.") from None
    return fields | {
        each.name: (
            Any if each.annotation is each.empty else hints[each.name],
            ... if each.default is each.empty else each.default,
        )
        for each in own
    }
