"""A config to its cells: each problem with each optimizer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from epicalib.base.errors import InputError, counted, under
from epicalib.config.reading import Config
from epicalib.config.settings import ExperimentSettings, check_grid_size, label_of
from epicalib.config.studies import Data, Group
from epicalib.experiment.notes import grid_warnings, input_warnings
from epicalib.inference.calibration import Calibration
from epicalib.inference.changepoints import find_breaks
from epicalib.inference.estimators import Estimator, posed_for
from epicalib.inference.problem import Problem, pose
from epicalib.inference.synthetic import Truth
from epicalib.results.keys import Key
from epicalib.series import Segmentation, Series
from epicalib.series.segmentation import split_at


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


class Experiment:
    """A validated config with its models and data read. `name` and `warnings` are public."""

    def __init__(self, config: Config, data: list[Data]) -> None:
        self.config, self.data = config, data
        self.name = config.name
        self.settings: ExperimentSettings = config.settings
        with config.document.placing_errors():
            self.cells = list(self._expand())
        self.seeds = self.settings.run_seeds
        problems = {cell.key: cell.problem for cell in self.cells}
        self.warnings = (*input_warnings(data), *grid_warnings(self.settings, data, problems))

    def __repr__(self) -> str:
        return f"<Experiment {self.name}: {counted(len(self.cells) * len(self.seeds), 'run')}>"

    def studies(self) -> Iterator[tuple[Key, Calibration, Data, Group]]:
        """Each model with each series, and the part of the key that they share."""
        for entry in self.settings.model:
            for data in self.data:
                for group in data.groups:
                    sample = group.sample
                    key = Key(
                        entry.title, data.label, group.series.group, sample.noise, sample.replicate
                    )
                    yield key, data.calibrations[entry.title], data, group

    def _expand(self) -> Iterator[Cell]:
        runs = 0
        for study, calibration, _, group in self.studies():
            for key, problem in self._problems(study, calibration, group.series):
                runs += self.settings.runs_per_problem
                check_grid_size(runs)
                for index, estimator in enumerate(self.settings.optimizer):
                    with under("optimizer", index):
                        posed = posed_for(estimator, problem)
                    budget = estimator.budget or self.settings.budget
                    budget = budget or estimator.default_budget(len(posed.space))
                    own_key = key._replace(optimizer=label_of(estimator))
                    yield Cell(own_key, posed, estimator, budget, group.sample.truth)

    def _problems(
        self, study: Key, calibration: Calibration, series: Series
    ) -> Iterator[tuple[Key, Problem]]:
        for index, segmentation in enumerate(self.settings.segmentation):
            with under("segmentation", index):
                segments = _segments(segmentation, calibration, series, self.settings.holdout)
            if forecast := self.settings.forecast:
                posed = [forecast.latest_problem(calibration, series)]
            else:
                posed = [
                    pose(calibration, series, part, self.settings.holdout) for part in segments
                ]
            problems = [problem for problem in posed if problem]
            if not problems:
                raise InputError(
                    f"has no value in {study._replace(model='')}. Observe another column, or "
                    "leave that group out with dataset.select.",
                    (*calibration.quantities[0].key, "data"),
                )
            for number, problem in enumerate(problems, start=1):
                yield study._replace(segmentation=segmentation.title, segment=number), problem


def _segments(
    segmentation: Segmentation, calibration: Calibration, series: Series, holdout: int
) -> list[Series]:
    if segmentation.name != "changepoints":
        return segmentation.split(series)
    whole = pose(calibration, series, holdout=holdout)
    breaks = find_breaks(whole, segmentation.min_days, segmentation.penalty) if whole else []
    return split_at(series, breaks)
