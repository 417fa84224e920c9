"""The scenarios' part of a forecast's brief. Any other brief opens with their sentences anyway."""

from collections.abc import Iterator

from epicalib.analyses.scenarios.section import HEADING, sentences
from epicalib.display.brief import Part
from epicalib.display.selection import leading_fits
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    if "forecast" in results.files:
        yield Part(HEADING, [*sentences(results, leading_fits(results))])
