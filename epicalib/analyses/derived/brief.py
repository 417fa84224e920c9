"""The derived quantities' part of a forecast's brief."""

from collections.abc import Iterator

from epicalib.analyses.derived.section import sentences
from epicalib.display.brief import NOW, Part
from epicalib.display.places import fits_by_page
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    for page, fits in fits_by_page(results):
        yield Part(NOW, [*sentences(results, fits)], page=page, trails=True)
