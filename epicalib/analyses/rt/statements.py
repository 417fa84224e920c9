"""The answers on R0, and on Rt and growth where transmission varies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epicalib.display.doubts import doubts_of
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.setup import has_drift, level_of
from epicalib.models.reproduction import DIFFERENT
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY, Key
from epicalib.results.reading import Results
from epicalib.results.statements import Answer

INFORMED = "informed"  # in rt.csv: whether the data yet show that day's transmission


def answers(results: Results) -> Iterator[Answer]:
    best = best_fits(results)
    rows = rows_of(results, "intervals", best)
    ends = {
        k: r for k, r in zip(keys_of(rows), rows.itertuples(), strict=True) if r.parameter == "r0"
    }
    drifting = {key for key in keys_of(best) if has_drift(results.manifest, key._asdict())}
    steady = best[[key not in drifting for key in keys_of(best)]] if drifting else best
    doubts = doubts_of(results, steady)
    for key, value, found in zip(keys_of(steady), steady["r0"], doubts, strict=True):
        if own := ends.get(key):
            yield Answer(key, "r0", own.estimate, own.lower, own.upper)
        elif found.of_kind("no_threshold") or not np.isnan(value):
            yield Answer(key, "r0", value)
    rows = rows_of(results, "r0_variants", best)
    for key, row in zip(keys_of(rows), rows.itertuples(), strict=True):
        if row.question == "r0" or not np.isnan(row.estimate):
            quantity = row.quantity if pd.notna(row.quantity) else ""
            yield Answer(key, row.question, row.estimate, row.lower, row.upper, quantity)
    if not len(rt := rows_of(results, "rt", best)):
        return
    is_forecast = results.manifest["config"].get("forecast")
    changing = (best if is_forecast else rows_of(results, "varying", best))[KEY].drop_duplicates()
    informed = rt[rt[INFORMED] != "false"] if INFORMED in rt else rt
    last = changing.merge(informed.drop_duplicates(KEY, keep="last"))
    for key, row in zip(keys_of(last), last.itertuples(), strict=True):
        yield from _trend(key, row, level_of(results.manifest))
    first = steady[[*KEY, "r0"]].merge(rt.drop_duplicates(KEY)).dropna(subset="rt")
    # After mcmc Rt is the posterior's median, and so is the R0 of the intervals.
    medians = [ends[key].estimate if key in ends else np.nan for key in keys_of(first)]
    r0 = np.array([first["r0"], medians], dtype=float)
    is_alike = (np.abs(first["rt"].to_numpy() - r0) <= DIFFERENT * r0).any(axis=0)
    if not (is_forecast or is_alike.all()):
        for key, row in zip(keys_of(first), first.itertuples(), strict=True):
            yield Answer(key, "rt_at_start", row.rt, row.lower, row.upper, date=row.date)


def _trend(key: Key, row: Any, level: float) -> Iterator[Answer]:
    """Yield the answers of a row of rt.csv.

    The chance takes the growth rate as normal, with the SD that its interval has towards 0.
    """
    from scipy.special import ndtr, ndtri

    if pd.notna(row.rt):
        yield Answer(key, "rt", row.rt, row.lower, row.upper, date=row.date)
    if pd.notna(rate := row.growth_rate):
        yield Answer(key, "growth_rate", rate, row.growth_lower, row.growth_upper, date=row.date)
    if row.growth_lower < rate < row.growth_upper:
        reach = rate - row.growth_lower if rate > 0 else row.growth_upper - rate
        chance = ndtr(rate / reach * ndtri((1 + level) / 2))
        yield Answer(key, "chance_of_growth", float(chance), date=row.date)
