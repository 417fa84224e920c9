"""The data as read against the data as fitted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.sheet import Sheet
from epicalib.results.reading import Results

_RAW = "#ee3377"


def raw_and_cleaned(results: Results) -> Iterator[Chart]:
    if (changes := results.files.get("cleaning")) is None:
        return
    changes = changes[changes["replicate"].fillna(1) == 1]
    fit = rows_of(results, "fit", leading_fits(results))
    if len(fit) and changes["segmentation"].any():  # each was cleaned apart from its own holdout
        changes = changes.merge(fit[["model", *SERIES, "segmentation"]].drop_duplicates())
    if not len(changes):
        return
    sheet = Sheet(changes, [*SERIES, "column"], most=8)
    for axes, panel in sheet:
        cells = panel.drop_duplicates("date").set_index("date")[["before"]]
        cells["after"] = panel.drop_duplicates("date", keep="last").set_index("date")["after"]
        if whole := _whole_series(fit, panel, cells["after"] - cells["before"]):
            rows, name = whole
            marks.curve(axes, rows, "before", color=_RAW, linewidth=0.9, label="as read")
            marks.curve(axes, rows, "after", color=marks.INK, linewidth=0.9, label="cleaned")
        else:
            rows, name = cells.reset_index(), f"{panel['column'].iloc[0]}, where changed"
            marks.dots(axes, rows, "before", color=_RAW, label="as read", markersize=5)
            marks.dots(axes, rows, "after", color=marks.INK, label="cleaned", markersize=2.5)
        sheet.over_time(axes, rows["date"], name)
    counts = changes["step"].value_counts(sort=False)
    caption = f"Values changed: {', '.join(f'{n:,} by {step}' for step, n in counts.items())}."
    yield sheet.chart("cleaning", "Raw and cleaned data", caption, ["column"])


def _whole_series(
    fit: pd.DataFrame, changes: pd.DataFrame, added: pd.Series
) -> tuple[pd.DataFrame, str] | None:
    """Only changed cells are stored. The rest is in the fit, if that observes the column itself.

    A total is shown by its steps, as a correction is too small to see in the total.
    """
    if not len(fit) or (changes["step"] == "aggregate").any():
        return None
    column, own = changes["column"].iloc[0], fit.merge(changes[SERIES].head(1))
    for quantity in (column, f"diff({column})"):
        rows = own[own["quantity"] == quantity].drop_duplicates("date")
        if not len(rows):
            continue
        after, change = rows["observed"], rows["date"].map(added).fillna(0)
        if quantity != column:
            change = change - change.shift(fill_value=0)
        elif (np.diff(after.dropna()) >= 0).all():
            after, change = after.dropna().diff(), change[after.notna()].diff()
            quantity = f"diff({column})"
        return rows[["date"]].assign(before=after - change, after=after), quantity
    return None


PAGE = {"Checks": [raw_and_cleaned]}
