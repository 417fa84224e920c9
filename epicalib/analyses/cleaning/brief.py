"""The brief's lines on what was repaired."""

from collections.abc import Iterator

from epicalib.analyses.cleaning.section import sentences
from epicalib.display.brief import Part
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    if "forecast" in results.files:  # any other brief opens with the report's own sentences
        yield Part("The data", sentences(results))
