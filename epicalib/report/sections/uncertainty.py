from collections.abc import Iterator

from epicalib.report.sections.table import Table
from epicalib.results.reading import Results


def tables(results: Results) -> Iterator[Table]:
    yield from ()


def warnings(results: Results) -> Iterator[str]:
    yield from ()
