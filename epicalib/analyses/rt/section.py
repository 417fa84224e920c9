"""R0 beside Rt, and the range of what varies."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.rt.words import sentences
from epicalib.display.doubts import answers_of, doubts_of, r0_is_withheld
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, naming_columns, rows_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import grouped


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if best["replicate"].nunique() < 2 and len(answers_of(results, best, "rt_at_start")):
        both = best.merge(rows_of(results, "rt", best).drop_duplicates(KEY)[[*KEY, "rt"]])
        keys, quoted = naming_columns(best), answers_of(results, best, "r0")[[*KEY, "estimate"]]
        both["r0"] = both[KEY].merge(quoted, "left")["estimate"].fillna(both["r0"])
        shown = both[keys].assign(**{"R0": both["r0"], "Rt at the start": both["rt"]})
        title = "R0 at the disease-free equilibrium, and Rt on the first day of data"
        marks = [["R0", "Rt at the start"] * each for each in r0_is_withheld(results, both)]
        yield Table.of(title, shown, keys).doubting(marks).named("reproduction")
    yield from _ranges(results)


def _ranges(results: Results) -> Iterator[Table]:
    """The range of each varying parameter of the best fits, and of the Rt that follows."""
    best = best_fits(results)
    if "varying" not in results.files or best["replicate"].nunique() > 1:
        return
    chosen = best[[*KEY, "start"]]
    daily = results["varying"].merge(chosen, on=KEY)
    files = "varying.csv"
    is_guess = any(doubts.of_kind("guessed") for doubts in doubts_of(results, best))
    if "rt" in results.files and not is_guess:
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


SECTION = Section("Fit and estimates", tables, sentences)
