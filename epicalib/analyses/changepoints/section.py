"""The breaks that were found."""

from collections.abc import Iterator

from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import grouped

_NAME = "changepoints"


def tables(results: Results) -> Iterator[Table]:
    entries = results.manifest["config"]["segmentation"]
    searched = [e["label"] or e["name"] for e in entries if e["name"] == _NAME]
    segments = results.runs[results.runs["segmentation"].isin(searched)].drop_duplicates(PROBLEM)
    if not len(segments):
        return
    keys = [name for name in PROBLEM if name != "segment"]
    later = segments["segment"] > 1
    alone = grouped(segments, keys)["segment"].transform("max") == 1
    found = segments[keys].assign(**{"break": segments["start"].astype(str).where(later, "none")})
    title = "Breaks found: the first day of each new segment"
    yield Table.of(title, found[later | alone], keys).named("breaks")


def applicable(config: dict) -> dict:
    """Drop the search's defaults from the segmentations that do not search."""
    own = [e | {"min_days": None} if e["name"] != _NAME else e for e in config["segmentation"]]
    return config | {"segmentation": own}


SECTION = Section("Fit and estimates", tables)
