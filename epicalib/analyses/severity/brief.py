"""Severity's part of a forecast's brief."""

from collections.abc import Iterator

from epicalib.analyses.severity.section import sentences
from epicalib.display.brief import SEVERE, Part
from epicalib.display.places import fits_by_page
from epicalib.results.reading import Results

_MEANING = "That is for reported cases, not all infections, and rests on the delay between the two."


def parts(results: Results) -> Iterator[Part]:
    for page, fits in fits_by_page(results):
        if said := [*sentences(results, fits)]:
            yield Part(
                SEVERE, [*said, *[_MEANING] * any("lead to" in each for each in said)], page=page
            )
