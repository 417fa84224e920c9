"""The answer on what each strategy averts."""

from collections.abc import Iterator

from epicalib.analyses.control.tables import NOTES, SUMMARY
from epicalib.analyses.scenarios.settings import BASELINE
from epicalib.display.selection import best_fits, rows_of
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import Answer


def answers(results: Results) -> Iterator[Answer]:
    """A plan has no number where it has a fault, or could not allow for the fit's error."""
    best = best_fits(results)
    if not len(rows := rows_of(results, SUMMARY, best)):
        return
    rows = rows[rows["strategy"] != BASELINE].merge(rows_of(results, NOTES, best), on=KEY)
    numbers = rows[["averted", "averted_lower", "averted_upper"]]
    numbers = numbers.where(rows["is_sound"].astype(bool) & ~rows["is_blind"].astype(bool))
    every = zip(keys_of(rows), rows.itertuples(), numbers.to_numpy(), strict=True)
    for key, row, (median, lower, upper) in every:
        yield Answer(key, "plan_averts", median, lower, upper, row.counted, row.strategy, row.until)
