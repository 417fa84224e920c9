"""What a reader calls the series that a row belongs to."""

from collections.abc import Iterator

import pandas as pd

from epicalib.display.selection import leading_fits
from epicalib.results.reading import Results


def locations(frame: pd.DataFrame) -> pd.Series:
    """The group, or else the dataset; with the noise and replicate where those differ."""
    location = frame["group"].where(frame["group"] != "", frame["dataset"])
    for name in ("noise", "replicate"):
        if frame[name].nunique() > 1:
            location = location + f", {name} " + frame[name].astype(str)
    return location


def fits_by_page(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each location of a forecast with its fits. Any other brief has no such pages."""
    if "forecast" in results.files and len(fits := leading_fits(results)):
        yield from fits.groupby(locations(fits), sort=False)
