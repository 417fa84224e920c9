"""The knots of varying parameters, which results number, by their dates."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from epicalib.display.setup import model_of
from epicalib.models.settings import knot_title
from epicalib.models.strata import own
from epicalib.results.assemble import keys_of
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.results.statements import COORDINATES


class Knot(NamedTuple):
    parameter: str  # with any stratum
    shape: str
    date: str  # empty for a value from before the data

    def __str__(self) -> str:
        return knot_title(*self)


def knots_of(results: Results, rows: pd.DataFrame) -> list[dict[str, Knot]]:
    """Return the knots by name, in order, for each row that has the key columns."""
    known = _all_knots(results)
    return [known.get(key, {}) for key in keys_of(rows)] if known else [{}] * len(rows)


def by_date(results: Results, rows: pd.DataFrame, column: str) -> list[str]:
    """Return the names in a column, with `beta[2]` as `beta from 2021-03-01`."""
    pairs = zip(rows[column], knots_of(results, rows), strict=True)
    return [str(knots.get(name, name)) for name, knots in pairs]


@lru_cache(maxsize=1)
def _all_knots(results: Results) -> dict[Key, dict[str, Knot]]:
    found: dict[Key, dict[str, Knot]] = defaultdict(dict)
    if (table := results.files.get(COORDINATES)) is not None:
        rows = table[table["knot"] != ""]
        for key, row in zip(keys_of(rows), rows.to_dict("records"), strict=True):
            name = own(row["parameter"], row["stratum"]) if row["stratum"] else row["parameter"]
            shape = model_of(results.manifest, row)["parameters"][name]["vary"].get("shape", "step")
            found[key][row["name"]] = Knot(name, shape, row["date"])
    return dict(found)
