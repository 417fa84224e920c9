"""The scenarios' part of a forecast's brief. Any other brief opens with their sentences anyway."""

from collections.abc import Iterator

from epicalib.analyses.scenarios.section import sentences
from epicalib.display.brief import WHAT_IF, Part
from epicalib.display.places import fits_by_page
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    for page, fits in fits_by_page(results):
        *said, closing = [*sentences(results, fits)] or [""]
        yield Part(WHAT_IF, said, page=page)
        yield Part(WHAT_IF, notes=[closing] * bool(said), page=page, trails=True)
