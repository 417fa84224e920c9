"""Run what an experiment still lacks, and write its results."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from pandas import DataFrame

from epicalib.analyses.grid import BreakSearch
from epicalib.analyses.journal import Round
from epicalib.analyses.reading import derivations
from epicalib.analyses.stage import Estimates, Independent, Recalling, Stage
from epicalib.base.errors import InputError, RunError, listed
from epicalib.config.reading import Source, read_config
from epicalib.config.studies import read_studies
from epicalib.experiment.grid import Experiment
from epicalib.experiment.history import with_history
from epicalib.experiment.provenance import manifest_of
from epicalib.experiment.runs import stored_estimates
from epicalib.experiment.updating import archive_if_outdated, newest_archive, stages_from_archive
from epicalib.experiment.workers import Workers, open_workers
from epicalib.experiment.written import as_written
from epicalib.fitting.fit import UNSOLVABLE
from epicalib.results.assemble import keys_of
from epicalib.results.batches import Tables
from epicalib.results.keys import PROBLEM, RUNS, Unit
from epicalib.results.reading import Results
from epicalib.results.store import Store, open_store
from epicalib.results.summary import grouped

log = logging.getLogger(__name__)

_BREAKS, _SEARCH_SECONDS = "_breaks", 3.0

Progress = Callable[[str, int, int], None]  # a stage's title, its finished units, all its units


def run(
    config: Experiment | Source,
    out: str | os.PathLike[str] = "results",
    *,
    jobs: int | None = None,
    fresh: bool = False,
    update: bool = False,
    scheduler: str | None = None,
) -> Results:
    """Run an experiment into `out`/its name, computing only what is not there yet.

    `config` is what `load` takes or gives. `jobs` defaults to all cores. `fresh` discards earlier
    results first, and `update` archives them if the data have changed. `scheduler` is the address
    of a Dask cluster that is to do the work.
    """
    experiment = config if isinstance(config, Experiment) else load(config)
    with open_workers(jobs, scheduler) as workers:
        results = execute(experiment, Path(out), workers, fresh, lambda *_: None, update)
    refuse_unsolved(results)
    return results


def load(config: Source, data: DataFrame | None = None) -> Experiment:
    """Validate a config, and read its models and data. Nothing is fitted or written.

    `config` is a path, a bundled config's name, or a mapping of the same keys. `data` stands in for
    the dataset's file.
    """
    read = read_config(config)
    return Experiment(read, read_studies(read, data))


def execute(
    experiment: Experiment,
    out: Path,
    workers: Workers,
    fresh: bool,
    progress: Progress,
    update: bool = False,
    tell: Callable[[str], None] = log.warning,
) -> Results:
    if fresh and update:
        raise InputError("keeps the results that fresh discards. Choose one.", ("update",))
    with open_store(out / experiment.name, fresh) as store:
        manifest = manifest_of(experiment)
        for text in archive_if_outdated(experiment, store, manifest, update):
            tell(text)
        archive = newest_archive(store)
        experiment, history, said = with_history(experiment, [store.stored, *(archive or ())[:1]])
        for text in said if update else ():
            tell(text)
        manifest = manifest_of(experiment)
        if searches := _searches(experiment):
            if not store.holds_runs:  # else the plan stays, until the breaks show that it may go
                store.plan(manifest, list(searches))
            work = {unit: partial(_breaks, search) for unit, search in searches.items()}
            _complete([Independent("breaks", work, _SEARCH_SECONDS)], store, workers, progress)
            experiment = _segmented(experiment, store)
            manifest = manifest_of(experiment)
        stages = [*experiment.stages, history]
        stages += stages_from_archive(experiment, *archive) if archive else []
        units = [unit for stage in stages for unit in stage.units]
        store.plan(manifest | as_written(experiment.data), [*searches, *units])
        _complete(stages, store, workers, progress)
        return store.export(derivations())


def _breaks(search: BreakSearch) -> Tables:
    return {_BREAKS: {"day": np.array(search.find(), dtype=np.int64)}}


def _searches(experiment: Experiment) -> dict[Unit, BreakSearch]:
    return {Unit.of("breaks", key, s.inputs): s for key, s in experiment.searches.items()}


def _segmented(experiment: Experiment, store: Store) -> Experiment:
    """Return the experiment with the breaks that its searches have found."""
    days = store.stored.by_unit(_BREAKS, "day")
    breaks = {unit.key: days[unit.id] for unit in _searches(experiment)}
    cut = Experiment(experiment.config, experiment.data, breaks)
    for text in cut.warnings:
        if text not in experiment.warnings:
            log.warning("%s", text)
    return cut


def _complete(stages: Sequence[Stage], store: Store, workers: Workers, progress: Progress) -> None:
    finished = store.stored.finished
    estimates: Estimates | None = None
    for stage in stages:
        wanted = {unit.id for unit in stage.units} - finished
        if not wanted:
            continue
        if estimates is None and stage is not stages[0]:
            estimates = stored_estimates(store.stored.tables(only=RUNS)[RUNS])
        progress(stage.title, len(stage.units) - len(wanted), len(stage.units))
        while wanted:
            if isinstance(stage, Recalling):
                stage.recall(store.stored)
            tasks = stage.tasks(set(wanted), estimates or {}, workers.jobs)
            rounds: list[Round] = []
            with closing(workers.finish(sorted(tasks, key=lambda task: -task.seconds))) as results:
                for ids, batch, paused in results:
                    store.save(batch, {unit: each.journal for unit, each in paused.items()})
                    wanted, rounds = wanted.difference(ids), [*rounds, *paused.values()]
                    progress(stage.title, len(stage.units) - len(wanted), len(stage.units))
            for title in dict.fromkeys(each.title for each in rounds):
                own = [each for each in rounds if each.title == title]
                progress(title, sum(each.done for each in own), sum(each.total for each in own))
            if not rounds:
                break


def refuse_unsolved(results: Results) -> None:
    """A problem that no run could solve is a failure, although the rest is stored."""
    runs = results.runs.assign(solved=results.runs["status"] == "ok")
    unsolved = runs[~grouped(runs, PROBLEM)["solved"].transform("any")]
    if len(unsolved):
        places = dict.fromkeys(f"({key._replace(optimizer='')})" for key in keys_of(unsolved))
        why = unsolved["warnings"].iloc[0]
        remedy = (
            "Mend the plug-in, and run again."
            if any("source" in entry for entry in results.manifest["config"]["optimizer"])
            and why != UNSOLVABLE
            else "Check the bounds, and the formulas for a division by zero or a negative root or "
            "logarithm."
        )
        raise RunError(f"{results.name}: {why}, in {listed(places, most=3)}. {remedy}")
