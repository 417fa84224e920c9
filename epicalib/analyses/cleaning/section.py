"""The latest repairs and any censoring, each in one sentence."""

from functools import lru_cache

import pandas as pd

from epicalib.base.errors import counted
from epicalib.display.brief import dates_in_words
from epicalib.display.names import counts_in, is_plain
from epicalib.display.places import locations
from epicalib.display.section import Section
from epicalib.results.reading import Results

_MOST = 3


def _repairs(results: Results) -> pd.DataFrame:
    """Return their findings, the latest first."""
    if not len(rows := results.findings):
        return pd.DataFrame(columns=["text"])
    rows = rows.assign(location=locations(rows)).query("kind == 'repaired'").drop_duplicates("text")
    return rows.sort_values(
        "date", key=lambda d: d.astype(str).str.zfill(12), ascending=False, kind="stable"
    )


@lru_cache(maxsize=1)
def repairs_in_plain_words(results: Results) -> dict[str, list[tuple[str, str]]]:
    """Return each location's, as dates and sentences that name neither it nor a column."""
    found: dict[str, list[tuple[str, str]]] = {}
    for row in _repairs(results).itertuples():
        text = dates_in_words(row.text.removeprefix(f"{row.group}: " * bool(row.group)))
        text = text.replace(
            f", {row.quantity} ", f", the count of {counts_in(results, row.quantity)} ", 1
        )
        found.setdefault(row.location, []).append((row.date, text))
    return found


def first_few(texts: list[str], most: int = _MOST) -> list[str]:
    rest = f"The full results list {counted(len(texts) - most, 'more repair')}."
    return texts[:most] + [rest] * (len(texts) > most)


def sentences(results: Results, *_: object) -> list[str]:
    if is_plain(results):
        found = repairs_in_plain_words(results)
        is_one = results.runs["group"].nunique() == 1
        return first_few(
            [f"{at}: " * (not is_one) + text for at, own in found.items() for _, text in own]
        )
    texts = _repairs(results)["text"].tolist()
    rest = f"findings.csv has {counted(len(texts) - _MOST, 'earlier one')}."
    return texts[:_MOST] + [rest] * (len(texts) > _MOST)


SECTION = Section("Checks", sentences=sentences, is_asked=True, trails=True)
