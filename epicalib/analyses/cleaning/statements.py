"""The findings on what was done to the data."""

from collections.abc import Iterator

from epicalib.base.errors import counted
from epicalib.base.findings import Finding
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import Placed
from epicalib.results.summary import grouped


def findings(results: Results) -> Iterator[Placed]:
    changes = results.files.get("cleaning")
    for (*_, step, column), own in (
        grouped(changes, [*KEY, "step", "column"]) if changes is not None else ()
    ):
        text = f"{step} changed {counted(len(own), 'value')} of {column}; cleaning.csv lists them"
        yield keys_of(own.head(1))[0], Finding("cleaned", text, column, date=own["date"].iloc[0])
