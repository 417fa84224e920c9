"""The filters: rankings of estimators and hybrids, and the latest tracked values."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.states.tables import (
    AHEAD,
    HYBRID_RANKS,
    PARAMETER_RANKS,
    PATHS,
    SCORES,
    STATES,
    STUDY,
    TRUTH,
)
from epicalib.base.errors import counted, listed
from epicalib.display.section import Section
from epicalib.display.selection import has_chance
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM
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
_POOR_COVERAGE = 0.7
_CLEARLY_NEGATIVE = 3.0  # standard deviations below 0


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


def warnings(results: Results) -> Iterator[str]:
    if (scores := results.files.get(SCORES)) is None:
        return
    by_particles = has_chance(results)
    lost = scores[scores["status"] != "ok"].drop_duplicates([*KEY, "run", "filter"])
    for name, rows in lost.groupby("filter", sort=False):
        first = rows.iloc[0]
        remedy = ". Try a finer step or other variances" * (not by_particles)
        yield (
            f"the filter {name} has no score in {counted(len(rows), 'run')}; the first, after "
            f"{first['optimizer']}, {first['warnings']}{remedy}"
        )
    coverage = grouped(scores, [*PROBLEM[:3], "optimizer", "filter", "compartment"])["coverage_95"]
    narrow = coverage.mean().loc[lambda share: share < _POOR_COVERAGE].reset_index()
    if len(narrow):
        hybrids = dict.fromkeys(narrow["optimizer"] + "-" + narrow["filter"])
        yield (
            f"the 95% bands of {listed(narrow['compartment'].unique())} cover under "
            f"{_POOR_COVERAGE:.0%} with {listed(hybrids, most=6)}. A filter takes the "
            "fitted parameters as exact: "
        ) + (
            "the bands of uncertainty: mcmc do not"
            if by_particles
            else "list the uncertain ones under its track, or raise its process_variance"
        )
    if (states := results.files.get(STATES)) is not None:
        below = states[states["estimate"] < -_CLEARLY_NEGATIVE * states["sd"]]
        if len(below):
            yield (
                f"the filtered {listed(below['compartment'].unique())} falls clearly below 0 in "
                f"{STATES}.csv. nonnegative: true on the filter prevents that"
            )


SECTION = Section("Filters", tables, warnings)
