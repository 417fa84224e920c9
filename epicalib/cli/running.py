"""epicalib run"""

import shlex
from pathlib import Path

import typer

from epicalib.base.errors import InputError, RunError
from epicalib.cli.console import progress_bar, tell, warn
from epicalib.cli.reporting import print_results
from epicalib.experiment.runner import execute, load, refuse_unsolved


def run_configs(configs: list[str], out: Path, jobs: int | None, fresh: bool) -> None:
    """Every config is checked before the first one runs."""
    experiments = [load(config) for config in configs]
    names = [experiment.name for experiment in experiments]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(
                f"is also called {name}, like {configs[names.index(name)]}. Give it another name.",
                file=configs[index],
            )
    failures = []
    for index, experiment in enumerate(experiments):
        warn(experiment.warnings, most=6)
        try:
            with progress_bar(experiment.name) as progress:
                results = execute(experiment, out, jobs, fresh, progress)
        except KeyboardInterrupt:
            again = " without --fresh" if fresh else ""
            tell(f"Interrupted. What had finished is kept; run again{again} to resume.")
            raise typer.Exit(130) from None
        print_results(results, first=index == 0)
        try:
            refuse_unsolved(results)
        except RunError as failure:
            failures.append(str(failure))
    folder = out / names[0] if len(names) == 1 else out
    tell(f"\nThe results are in {folder}\nNext: epicalib report {shlex.quote(str(folder))}")
    if failures:
        raise RunError("\n".join(failures))
