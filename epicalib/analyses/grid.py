"""What an analysis sees of an experiment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

from epicalib.fitting.estimators import Estimator
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.problems.synthetic import Sample, Truth
from epicalib.results.keys import Key
from epicalib.series import Series
from epicalib.series.cleaning import Change, prepare
from epicalib.series.settings import DatasetSettings


@dataclass(frozen=True, eq=False)
class Study:
    """One model with one series."""

    key: Key
    calibration: Calibration
    preparation: DatasetSettings
    sample: Sample  # before cleaning
    series: Series
    changes: tuple[Change, ...]
    cuts: tuple[int, ...] = ()  # between fitted and held-out rows, as for `prepare`

    def cut_at(self, cuts: tuple[int, ...], moves_held_out: bool = True) -> "Study":
        """Return the study with its series cut first, and then cleaned."""
        series, changes = prepare(self.sample.series, self.preparation, cuts, moves_held_out)
        return replace(self, series=series, changes=changes, cuts=cuts)


@dataclass(frozen=True, eq=False)
class Cell:
    """What the runs of one key have in common."""

    key: Key
    problem: Problem
    estimator: Estimator
    budget: int
    truth: Truth | None

    @cached_property
    def inputs(self) -> object:
        """All that a run's result depends on, but for its seed."""
        settings = self.estimator.model_dump_json(
            exclude_defaults=True, exclude={"budget", "label"}
        )
        truth = sorted(self.truth.parameters.items()) if self.truth else None
        return self.problem.fingerprint, self.estimator.name, settings, self.budget, truth


@dataclass(frozen=True, eq=False)
class BreakSearch:
    """Segments that only a fit can find. Its result is stored, and the runs wait for it."""

    inputs: object  # all that the result depends on
    find: Callable[[], list[int]]  # the first day of each segment but the first
    most: int  # segments


class Grid(Protocol):
    settings: Any  # the whole config, with each analysis's `Keys`
    seeds: list[int]
    studies: list[Study]
    cells: list[Cell]
    as_fitted: dict[Key, Study]  # for each study and segmentation, cleaned apart from its holdout
