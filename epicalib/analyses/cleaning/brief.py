"""The brief's lines on what was done to the data."""

from collections.abc import Iterator

from epicalib.analyses.cleaning.section import first_few, repairs_in_plain_words
from epicalib.base.errors import listed
from epicalib.display.brief import DATA, Part
from epicalib.display.places import fits_by_page
from epicalib.results.reading import Results

_STEPS = {
    "rolling_mean": "The counts were smoothed by a running mean.",
    "spread_zeros": "Counts that came after days without a report were spread over those days.",
    "redistribute_negatives": "Downward corrections were spread over the earlier counts.",
}


def parts(results: Results) -> Iterator[Part]:
    """Any brief but a forecast's has the repairs among its opening sentences."""
    changes = results.files.get("cleaning")
    steps = " ".join(() if changes is None else changes["step"].unique())
    general = [text for step, text in _STEPS.items() if step in steps]
    pages, repairs = [page for page, _ in fits_by_page(results)], repairs_in_plain_words(results)
    for page in pages:
        said = general + first_few([text for _, text in repairs.get(page, ())])
        yield Part(
            DATA, said or ["No count was changed."] * (changes is None or len(pages) > 1), page=page
        )
    if len(pages) > 1:
        places = [page for page in pages if page in repairs]
        where = f"Faulty reports were repaired in {listed(places, 8)}: see their pages."
        yield Part(DATA, general + [where] * bool(places) or ["No count was changed."])
    elif not pages:
        yield Part(DATA, general)
