"""The reproduction numbers in words, and the range of what varies."""

from collections.abc import Iterator

import pandas as pd

from epicalib.display.plain import day, number
from epicalib.display.section import Section
from epicalib.display.selection import SERIES, best_fits, naming_columns, rows_of
from epicalib.display.table import Table
from epicalib.models.reproduction import DIFFERENT
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import grouped


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if best["replicate"].nunique() < 2 and len(both := _beside_rt(results, best)):
        keys = naming_columns(best)
        shown = both[keys].assign(**{"R0": both["r0"], "Rt at the start": both["rt"]})
        title = "R0 at the disease-free equilibrium, and Rt on the first day of data"
        yield Table.of(title, shown, keys).named("reproduction")
    yield from _ranges(results)


def _beside_rt(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """The fits with their first Rt, if that is not R0 in some of them."""
    if not len(rt := rows_of(results, "rt", fits)) or results.manifest["config"].get("forecast"):
        return rt.head(0)  # a forecast's runs start in mid-outbreak
    both = fits.merge(rt.drop_duplicates(KEY)[[*KEY, "rt"]], on=KEY)
    same = (both["rt"] - both["r0"]).abs() <= DIFFERENT * both["r0"]
    return both if (~same & both["rt"].notna()).any() else both.head(0)


def _ranges(results: Results) -> Iterator[Table]:
    """The range of each varying parameter of the best fits, and of the Rt that follows."""
    best = best_fits(results)
    if "varying" not in results.files or best["replicate"].nunique() > 1:
        return
    chosen = best[[*KEY, "start"]]
    daily = results["varying"].merge(chosen, on=KEY)
    files = "varying.csv"
    if "rt" in results.files:
        rt = results["rt"].merge(daily[[*KEY, "start"]].drop_duplicates(), on=KEY)
        daily = pd.concat([daily, rt.rename(columns={"rt": "value"}).assign(parameter="Rt")])
        files += " and rt.csv"
    keys = [*naming_columns(best), "parameter"]
    ranges = grouped(daily, keys)["value"].agg(
        first="first", lowest="min", median="median", highest="max", last="last"
    )
    if len(ranges):
        ordered = best[keys[:-1]].merge(ranges.reset_index())
        title = f"Changes in time, day by day in {files}"
        yield Table.of(title, ordered, keys, always="parameter").named("varying")


def findings(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    if len(rows_of(results, "varying", fits)) and len(rt := rows_of(results, "rt", fits)):
        last = rt.drop_duplicates(["model", *SERIES], keep="last")
        when = day(last["date"].iloc[0]) if last["date"].nunique() == 1 else "the last day"
        yield f"The fitted Rt on {when} is {_span(last['rt'])}. The last days are least sure."
    elif len(both := _beside_rt(results, fits)):
        text = f"The fitted Rt at the start is {_span(both['rt'])}."
        if both["r0"].notna().any():
            r0 = _span(both["r0"]) + (_interval(results, fits) if len(fits) == 1 else "")
            text += (
                f" R0 is {r0} at the disease-free equilibrium, where nobody has had the disease "
                "and any vaccination has run its course."
            )
        yield text
    elif len(fits) == 1 and fits["r0"].notna().all():
        yield f"The fitted R0 is {_span(fits['r0'])}{_interval(results, fits)}."
    elif fits["r0"].notna().any():
        yield f"The fitted R0 is {_span(fits['r0'])}."


def _span(values: pd.Series) -> str:
    low, median, high = (number(value, 3) for value in values.quantile([0, 0.5, 1]).round(6))
    if low == high:
        return low
    return f"between {low} and {high}" + f", with a median of {median}" * (len(values) > 2)


def _interval(results: Results, fit: pd.DataFrame) -> str:
    found = rows_of(results, "intervals", fit)
    for row in found[found["parameter"] == "r0"].itertuples() if len(found) else ():
        if pd.isna(row.lower):
            return ", but the chains have not mixed, so it has no interval"
        level = 100 * results.manifest["config"]["uncertainty"]["level"]
        text = f" ({level:g}% interval: {number(row.lower, 3)} to {number(row.upper, 3)})"
        return text + ", but the data do not determine it" * (row.identifiable == "false")
    return ""


SECTION = Section("Fit and estimates", tables, findings=findings)
