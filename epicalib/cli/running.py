"""epicalib run"""

import shlex
from pathlib import Path

import typer

from epicalib.base.errors import InputError, RunError
from epicalib.cli.console import progress_bar, tell, warn
from epicalib.cli.reporting import print_results
from epicalib.display.tally import fold
from epicalib.experiment.grid import Experiment
from epicalib.experiment.runner import execute, load, refuse_unsolved
from epicalib.experiment.workers import Workers, open_workers


def run_configs(
    configs: list[str],
    out: Path,
    jobs: int | None,
    fresh: bool,
    update: bool,
    scheduler: str | None,
) -> None:
    """Every config is checked before the first one runs."""
    try:
        experiments = _load_all(configs)
        with open_workers(jobs, scheduler) as workers:
            _run_all(experiments, out, workers, fresh, update)
    except KeyboardInterrupt:
        again = " without --fresh" if fresh else ""
        tell(f"Interrupted. What had finished is kept; run again{again} to resume.")
        raise typer.Exit(130) from None


def _load_all(configs: list[str]) -> list[Experiment]:
    experiments = [load(config) for config in configs]
    names = [experiment.name for experiment in experiments]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(
                f"is also called {name}, like {configs[names.index(name)]}. Give it another name.",
                file=configs[index],
            )
    return experiments


def _run_all(
    experiments: list[Experiment], out: Path, workers: Workers, fresh: bool, update: bool
) -> None:
    failures = []
    for index, experiment in enumerate(experiments):
        warn(fold((finding, [key.group]) for key, finding in experiment.findings))
        with progress_bar(experiment.name) as progress:
            results = execute(experiment, out, workers, fresh, progress, update, tell)
        print_results(results, first=index == 0)
        try:
            refuse_unsolved(results)
        except RunError as failure:
            failures.append(str(failure))
    folder = out / experiments[0].name if len(experiments) == 1 else out
    tell(f"The results are in {folder}\nNext: epicalib report {shlex.quote(str(folder))}")
    if failures:
        raise RunError("\n".join(failures))
