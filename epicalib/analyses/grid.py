"""What an analysis sees of an experiment."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from epicalib.base.advice import Advice
from epicalib.fitting.estimators import Estimator
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.results.keys import Key
from epicalib.series import Series
from epicalib.series.cleaning import Change, prepare
from epicalib.series.settings import DatasetSettings
from epicalib.solving.synthetic import Sample, Truth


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
    advice: Advice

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


class Grid(Hashable, Protocol):
    settings: Any  # the whole config, with each analysis's `Keys`
    folder: Path  # from which the config's paths lead
    seeds: list[int]
    studies: list[Study]
    cells: list[Cell]
    as_fitted: dict[Key, Study]  # for each study and segmentation, cleaned apart from its holdout


def cells_of_models(grid: Grid) -> list[Cell]:
    """Return the cells without those of a baseline, which estimates nothing of the model."""
    return [cell for cell in grid.cells if cell.estimator.fits_model]


def latest_cells(grid: Grid) -> list[Cell]:
    """An earlier segment's fit knows nothing of what came after it."""
    return list({cell.key._replace(segment=None): cell for cell in cells_of_models(grid)}.values())


def beyond_the_fit(cells: Sequence[Cell]) -> str:
    """A digest of what no fit depends on: the inputs after the data."""
    digest = hashlib.sha256()
    for problem in dict.fromkeys(cell.problem for cell in cells):
        for schedule in problem.schedules.values():
            digest.update(b"".join(np.asarray(part).tobytes() for part in schedule))
    return digest.hexdigest()
