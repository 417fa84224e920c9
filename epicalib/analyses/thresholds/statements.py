"""The answers on thresholds."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.scenarios.tables import NOTES
from epicalib.analyses.thresholds.tables import CHANCES
from epicalib.display.doubts import is_derived
from epicalib.display.selection import best_fits, rows_of
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import Answer
from epicalib.results.summary import parameter_columns

_SERIES = KEY[:5]


def chances(results: Results) -> pd.DataFrame:
    """Return the rows of thresholds.csv that are answers, each with the answer's `name`.

    The forecast of what is derived is the model's alone, so it takes the key of that fit.
    """
    if (rows := results.files.get(CHANCES)) is None:
        return pd.DataFrame()
    best, ahead = best_fits(results), rows[rows["scenario"] == ""]
    of_model = is_derived(results, ahead, "quantity") & (ahead["model"] != "")
    by_model = ahead[of_model].drop(columns=KEY[5:]).merge(best[KEY], on=_SERIES)
    if len(changed := rows_of(results, CHANCES, best)):
        notes = changed.merge(results[NOTES], "left", [*KEY, "scenario"])
        is_unsure = (notes["doubt"] != "") & bool(parameter_columns(results.runs))
        changed["chance"] = changed["chance"].mask(is_unsure | (notes["faults"] != ""))
    pieces = ahead[~of_model], by_model, changed
    rows = pd.concat([each for each in pieces if len(each)] or [ahead], ignore_index=True)
    if not results.manifest["config"]["strata"]:
        return rows.assign(name=rows["threshold"])
    strata = rows["quantity"].str.extract(r"(\[[^\[]+\])$")[0].fillna("")
    return rows.assign(name=rows["threshold"] + strata)


def answers(results: Results) -> Iterator[Answer]:
    if len(rows := chances(results)):
        for key, row in zip(keys_of(rows), rows.itertuples(), strict=True):
            where = {"quantity": row.name, "scenario": row.scenario, "date": row.date}
            yield Answer(key, "chance_above", row.chance, **where)
