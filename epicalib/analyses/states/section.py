"""The filters: rankings of estimators and hybrids, and the latest tracked values."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.states.tables import (
    AHEAD,
    HYBRID_RANKS,
    PARAMETER_RANKS,
    PATHS,
    STUDY,
    TRUTH,
)
from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import best_runs, grouped

_TITLES = {
    TRUTH: "Hybrids ranked by their error against the true states. baseline is the RMSE of the "
    "raw observations",
    AHEAD: "Hybrids ranked by their one-step-ahead predictions. baseline is the RMSE of repeating "
    "the last observation",
}
_NAMES = {TRUTH: "hybrid_ranking", AHEAD: "hybrid_ranking_ahead"}
_SHORT = {"rmse_rank": "rank", "baseline_rmse": "baseline", "coverage_95": "covered"}


def tables(results: Results) -> Iterator[Table]:
    if (ranks := results.files.get(PARAMETER_RANKS)) is not None:
        keys = [*(name for name in STUDY if name in ranks), "parameter", "optimizer"]
        title = "Estimators ranked by their error in each parameter; seconds are per run"
        table = Table.of(title, _shown(ranks), keys, "parameter").named("parameter_ranking")
        yield table.best_in_columns(["rmse", "mae"])
    if (ranks := results.files.get(HYBRID_RANKS)) is not None:
        for against, rows in ranks.groupby("against", sort=False):
            hybrid = rows["optimizer"] + "-" + rows["filter"]
            rows = rows.assign(optimizer=hybrid).rename(columns={"optimizer": "hybrid"})
            shown = _shown(rows.drop(columns=["against", "filter", "runs", "mae_rank"]))
            title = f"{_TITLES[against]}, and covered the share within the 95% bands."
            keys = [*STUDY, "compartment"]
            table = Table.of(title, shown, keys, "compartment")
            table = Table(title, table.frame, [*table.labels, "hybrid"], _NAMES[against])
            yield table.best_in_columns(["rmse", "mae"], among="hybrid")
    yield from _latest(results)


def _shown(ranks: pd.DataFrame) -> pd.DataFrame:
    ranks = ranks if ranks["diverged"].any() else ranks.drop(columns="diverged")
    return ranks.rename(columns=_SHORT)


def _latest(results: Results) -> Iterator[Table]:
    paths = results.files.get(PATHS)
    if paths is None or results.runs["replicate"].nunique() > 1:
        return
    best = paths.merge(best_runs(results.runs, KEY)[[*KEY, "run"]])
    keys = [*KEY, "filter", "parameter"]
    last = grouped(best, keys).tail(1)[[*keys, "date", "estimate", "lower", "upper"]]
    if len(last):
        title = f"The last tracked values, with 95% bands; {PATHS}.csv has every date"
        yield Table.of(title, last, keys, "parameter").named("tracked")


SECTION = Section("Filters", tables)
