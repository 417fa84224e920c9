"""epicalib report"""

from pathlib import Path

from epicalib.base.errors import InputError
from epicalib.cli.console import warn
from epicalib.report.sections import all_warnings
from epicalib.report.terminal import tables_text
from epicalib.results.reading import Results, experiment_folders, read_results


def report_folder(folder: Path) -> None:
    """One unreadable experiment does not keep the others from being shown."""
    opened, errors = [], []
    for path in experiment_folders(folder) or [folder]:
        try:
            opened.append(read_results(path))
        except InputError as error:
            errors.append(error)
    if not opened:
        raise errors[0]
    for index, results in enumerate(opened):
        print_results(results, first=index == 0)
    warn(map(str, errors))


def print_results(results: Results, first: bool) -> None:
    print(("" if first else "\n") + tables_text(results) + "\n", flush=True)
    problems = [f"{problem}. Run its config again to mend this." for problem in results.problems]
    warn([*problems, *all_warnings(results)])
