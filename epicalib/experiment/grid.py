"""A config to its cells: each problem with each optimizer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epicalib.analyses import offered
from epicalib.analyses.grid import BreakSearch, Cell, Study, cells_of_models
from epicalib.analyses.stage import Stage
from epicalib.base.errors import InputError, counted, under
from epicalib.base.findings import Finding
from epicalib.config.advice import advice_by_model, for_these_data
from epicalib.config.capabilities import Setting, refuse_pairs
from epicalib.config.folder_names import name_warnings
from epicalib.config.reading import Config
from epicalib.config.settings import check_grid_size, label_of
from epicalib.config.studies import Data
from epicalib.experiment.curves import curves
from epicalib.experiment.notes import grid_findings, input_findings
from epicalib.experiment.runs import Runs
from epicalib.experiment.timing import timing_findings
from epicalib.fitting.estimators import meant_by, posed_for
from epicalib.fitting.fit import fit
from epicalib.fitting.objective import UserObjective, objective_of
from epicalib.optimizers import Auto
from epicalib.problems.posing import holdout_cuts, pose
from epicalib.problems.problem import Problem
from epicalib.results.keys import Key, choose_problem
from epicalib.series import Series
from epicalib.series.segmentation import Segmentation, split_at
from epicalib.solving.stochastic.particles import refuse_too_many_particles


class Experiment:
    """A validated config with its models and data read.

    `name`, `warnings` and `objective` are public.

    A series whose `breaks` are yet to be found counts as one segment until they are.
    """

    def __init__(
        self, config: Config, data: list[Data], breaks: Mapping[Key, Sequence[int]] = {}
    ) -> None:
        self.config, self.data, self._breaks = config, data, breaks
        self.name, self.settings, self.folder = config.name, config.settings, config.folder
        with config.document.placing_errors():
            check_grid_size(self.settings.runs_per_problem)
            for index, each in enumerate(data):
                for calibration in each.calibrations.values():
                    refuse_pairs(Setting(self.settings, index, calibration), is_fitted=True)
        self.advice = advice_by_model(self.settings, data)
        self.seeds = self.settings.run_seeds
        self.studies = [study for e in self.settings.model for study in self._studies(e.title)]
        self.searches: dict[Key, BreakSearch] = {}
        self.as_fitted: dict[Key, Study] = {}
        with config.document.placing_errors():
            self.cells = list(self._expand())
            further = [stage for stages in offered("stage", "stages") for stage in stages(self)]
        self.stages: list[Stage] = [Runs(self), curves(self), *further]
        notes = [Finding("setting", text) for text in name_warnings(self.name)]
        notes += [*grid_findings(self, data), *timing_findings(self)]
        notes += [each for find in offered("stage", "findings") for each in find(self)]
        of_inputs = input_findings(data, self.advice)
        self.findings = list(dict.fromkeys([*of_inputs, *((Key(), f) for f in notes)]))
        self.warnings = tuple(dict.fromkeys(finding.text for _, finding in self.findings))

    def __repr__(self) -> str:
        return f"<Experiment {self.name}: {counted(len(self.cells) * len(self.seeds), 'run')}>"

    def objective(self, **keys: object) -> UserObjective:
        """The loss of one problem, as a function. Keywords choose it, as group="Sindh".

        It solves with the step that one run of `auto` finds fine enough.
        """
        if self.searches:
            raise InputError(
                "finds its segments by a fit. List the breaks under at.", ("segmentation",)
            )
        cells = cells_of_models(self)
        problems = {cell.key._replace(optimizer=""): cell.problem for cell in cells or self.cells}
        problem = problems[choose_problem(list(problems), keys)[0]]
        if problem.calibration.is_stochastic:
            raise InputError(
                "makes the loss random, so there is no objective. Use rk4.", ("solver",)
            )
        if not len(problem.space):
            raise InputError("are all fixed. Give one bounds, to search it.", ("parameters",))
        (trial,) = fit(Auto(), [problem], [0], Auto().default_budget(len(problem.space)))
        return objective_of(problem, trial.steps)

    def _studies(self, model: str) -> Iterator[Study]:
        for data in self.data:
            for sample, series, changes in data.groups:
                key = Key(model, data.label, series.group, sample.noise, sample.replicate)
                yield Study(key, data.calibrations[model], data.settings, sample, series, changes)

    def _expand(self) -> Iterator[Cell]:
        runs = 0
        for study in self.studies:
            for key, problem in self._problems(study):
                runs += self.settings.runs_per_problem
                check_grid_size(runs)
                if problem.calibration.is_stochastic:
                    refuse_too_many_particles(problem)
                advice = for_these_data(self.advice[key.model, key.dataset], problem)
                for index, entry in enumerate(self.settings.optimizer):
                    with under("optimizer", index):
                        estimator = meant_by(entry, problem.calibration)
                        posed = posed_for(estimator, problem)
                    budget = estimator.budget or self.settings.budget
                    budget = budget or estimator.default_budget(len(posed.space))
                    own_key = key._replace(optimizer=label_of(estimator))
                    yield Cell(own_key, posed, estimator, budget, study.sample.truth, advice)

    def _problems(self, study: Study) -> Iterator[tuple[Key, Problem]]:
        calibration = study.calibration
        for index, segmentation in enumerate(self.settings.segmentation):
            key = study.key._replace(segmentation=segmentation.title)
            with under("segmentation", index):
                segments = self._segments(key, study, segmentation)
            series = self.as_fitted[key].series
            posed = _first("problems", self, study) or [
                pose(calibration, series, series.rows(np.isin(series.days, part.days)), holdout)
                for part, holdout in segments
            ]
            if not any(posed):
                raise InputError(
                    f"has no value in {study.key._replace(model='')}. Observe another column, or "
                    "leave that group out with dataset.select.",
                    (*calibration.quantities[0].key, "data"),
                )
            for number, problem in enumerate(filter(None, posed), start=1):
                yield key._replace(segment=number), problem

    def _segments(
        self, key: Key, study: Study, segmentation: Segmentation
    ) -> list[tuple[Series, int]]:
        """Return the segments and each one's holdout, and clean the series apart from those.

        Where a search finds the breaks, it reads the rows before each, so only the last segment
        can hold any out.
        """
        is_searched, holdout = segmentation.name == "changepoints", self.settings.holdout
        segments = [study.series] if is_searched else segmentation.split(study.series)
        if holdout and study.preparation.clean:
            cuts = holdout_cuts(study.calibration, study.series, segments, holdout)
            study = replace(study, key=key).cut_at(cuts)
        self.as_fitted[key] = study
        if not is_searched:
            return [(segment, holdout) for segment in segments]
        self.searches[key] = _first("break_search", study, segmentation, holdout)
        *earlier, last = split_at(study.series, self._breaks.get(key, ()))
        return [*((segment, 0) for segment in earlier), (last, holdout)]


def _first(name: str, *arguments: object) -> Any:
    """The answer of the first analysis that has one."""
    return next(filter(None, (ask(*arguments) for ask in offered("stage", name))), None)
