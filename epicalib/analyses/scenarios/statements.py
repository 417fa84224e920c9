"""The answers on what each scenario averts."""

from collections.abc import Iterator

from epicalib.analyses.scenarios.tables import NOTES, SUMMARY
from epicalib.display.selection import best_fits, rows_of
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import Answer


def answers(results: Results) -> Iterator[Answer]:
    """A scenario has no number where it or the baseline, which comes first, has a fault."""
    best = best_fits(results)
    if not len(notes := rows_of(results, NOTES, best)):
        return
    is_baseline = ~notes.duplicated(KEY)
    has_fault = notes["faults"] != ""
    notes["is_sound"] = ~(
        has_fault | has_fault.where(is_baseline).astype(float).ffill().astype(bool)
    )
    rows = notes[~is_baseline].merge(rows_of(results, SUMMARY, best), on=[*KEY, "scenario"])
    rows = rows[(rows["measure"] == "averted") & (rows["quantity"] == rows["counted"])]
    numbers = rows[["median", "lower", "upper"]].where(rows["is_sound"]).to_numpy()
    for key, row, (median, lower, upper) in zip(
        keys_of(rows), rows.itertuples(), numbers, strict=True
    ):
        yield Answer(key, "averted", median, lower, upper, row.quantity, row.scenario, row.until)
