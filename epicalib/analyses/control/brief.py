"""The plan's part of a forecast's brief."""

from collections.abc import Iterator

from epicalib.analyses.control.section import sentences
from epicalib.display.brief import WHAT_IF, Part
from epicalib.display.places import fits_by_page
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    for page, fits in fits_by_page(results):
        yield Part(WHAT_IF, [*sentences(results, fits)], page=page)
