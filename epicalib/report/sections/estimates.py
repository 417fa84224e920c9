"""The answer: the best fit's parameters, and how near they come to a known truth."""

import re
from collections.abc import Iterator

import pandas as pd

from epicalib.display.dates import as_dates
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, has_data, naming_columns
from epicalib.display.table import Table
from epicalib.display.tally import tally
from epicalib.models.strata import plain, stratum_of
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, parameter_columns

_MOST_KNOTS = 6  # that are shown one by one
_KNOT = re.compile(r"\[\d+\]$")
_WEEKDAY = re.compile(rf"{PARAMETER}weekday\[(.*)\]\[(\w+)\]")


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if (recovery := results.files.get("tables/recovery")) is not None:
        keys = ["model", "dataset", "noise", "segmentation", "optimizer", "parameter"]
        table = Table.of("Recovery of the true parameters", recovery, keys, always="parameter")
        yield table.named("recovery").best_in_columns(["rmse", "mae"])
    if not len(best) or best["replicate"].nunique() > 1:
        return
    keys = naming_columns(best)
    if not has_data(results):
        if best["r0"].notna().any():
            yield Table.of("R0", best[[*keys, "r0"]], keys).named("estimates")
        return
    scores = ["optimizer"] * (results.runs["optimizer"].nunique() > 1) + ["loss", "r2", "r0"]
    strata = list(
        dict.fromkeys(s for m in results.manifest.get("models", ()) for s in m.get("strata", ()))
    )
    stated = {
        PARAMETER + name for m in results.manifest.get("models", ()) for name in m["parameters"]
    }
    knots = [name for name in parameter_columns(best) if _KNOT.search(name) and name not in stated]
    factors = [match for name in parameter_columns(best) if (match := _WEEKDAY.fullmatch(name))]
    owned = [
        name for name in parameter_columns(best) if name in stated and stratum_of(name, strata)
    ]
    hidden = (knots if len(knots) > _MOST_KNOTS else []) + [match[0] for match in factors] + owned
    estimates = [name for name in parameter_columns(best) if name not in hidden]
    short = {name: name.removeprefix(PARAMETER) for name in estimates}
    dated = {name: as_dates(results, best, short[name], best[name]) for name in estimates}
    shown = best[scores].assign(**dated).dropna(axis=1, how="all")
    shown = shown.rename(columns={k: v for k, v in short.items() if v not in (*keys, *scores)})
    title = "Best fit" if len(best) == 1 else "Best fit of each problem"
    yield Table.of(title, pd.concat([best[keys], shown], axis=1), keys).named("estimates")
    if owned:
        yield _by_stratum(results, best, keys, owned, strata)
    if factors:
        yield _weekdays(best, keys, factors)


def _by_stratum(
    results: Results, best: pd.DataFrame, keys: list[str], owned: list[str], strata: list[str]
) -> Table:
    def columns(stratum: str) -> dict[str, pd.Series]:
        names = [name.removeprefix(PARAMETER) for name in owned if stratum_of(name, [stratum])]
        return {plain(n, [stratum]): as_dates(results, best, n, best[PARAMETER + n]) for n in names}

    rows = pd.concat(best[keys].assign(stratum=s, **own) for s in strata if (own := columns(s)))
    rows = rows.sort_index(kind="stable").reset_index(drop=True)
    title = "Each stratum's own estimates"
    return Table.of(title, rows, [*keys, "stratum"], always="stratum").named("strata")


def _weekdays(best: pd.DataFrame, keys: list[str], factors: list[re.Match[str]]) -> Table:
    weeks = [
        best[keys].assign(data=side, **{m[2]: best[m[0]].round(3) for m in factors if m[1] == side})
        for side in dict.fromkeys(match[1] for match in factors)
    ]
    rows = pd.concat(weeks, ignore_index=True).dropna(subset="mon")
    title = "Weekday factors: what is reported on each day, over the week's mean"
    return Table.of(title, rows, [*keys, "data"], always="data").named("weekdays")


def warnings(results: Results) -> Iterator[str]:
    best = best_fits(results)
    return tally(best, (cell.split("; ") for cell in best["warnings"]), "runs.csv")


SECTION = Section("Fit and estimates", tables, warnings)
