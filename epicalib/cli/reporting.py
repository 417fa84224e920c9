"""epicalib report"""

from pathlib import Path

from epicalib.analyses.reading import read_results
from epicalib.base.errors import InputError, RunError
from epicalib.cli.console import tell, warn
from epicalib.report.sections.cautions import folded_warnings
from epicalib.report.terminal import tables_text
from epicalib.results.reading import Results, experiment_folders
from epicalib.results.report_files import BRIEF, INDEX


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
    _write_pages(folder, opened, [str(error) for error in errors])


def _write_pages(folder: Path, opened: list[Results], unread: list[str]) -> None:
    from epicalib.report.pages import write_index, write_report  # too slow for run

    reports, unwritten = [], []
    for results in opened:
        try:
            reports.append(write_report(results))
        except RunError as error:
            unwritten.append(str(error))
        else:
            warn(reports[-1].failures)
            tell(f"Wrote {reports[-1].page}, and {BRIEF} beside it, to hand over")
    if reports:
        tell("Beside a report, figures/ has PNG, SVG and PDF, and tables/ Markdown and LaTeX.")
    if reports and opened[0].folder != folder:
        if index := write_index(folder, reports, unread + unwritten):
            tell(f"Open {index}")
        else:
            warn([f"{folder / INDEX} is not epicalib's, so it stays. Move it to get an index."])
    if unwritten:
        raise RunError("\n".join(unwritten))


def print_results(results: Results, first: bool) -> None:
    print(("" if first else "\n") + tables_text(results) + "\n", flush=True)
    problems = [f"{problem}. Run its config again to mend this." for problem in results.problems]
    warn([*problems, *folded_warnings(results)])
