"""The answers on severity."""

from collections.abc import Iterator

from epicalib.display.selection import best_fits, rows_of
from epicalib.results.assemble import keys_of
from epicalib.results.reading import Results
from epicalib.results.statements import Answer

SEVERITY = "severity"


def answers(results: Results) -> Iterator[Answer]:
    rows = rows_of(results, SEVERITY, best_fits(results))
    for key, row in zip(keys_of(rows), rows.itertuples(), strict=True):
        yield Answer(
            key, "severity", row.estimate, row.lower, row.upper, row.quantity, date=row.date
        )
