"""The findings on the filters."""

from collections.abc import Iterator

from epicalib.analyses.states.tables import (
    SCORES,
    STATES,
)
from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.display.selection import is_stochastic
from epicalib.results.keys import KEY, PROBLEM, Key
from epicalib.results.reading import Results
from epicalib.results.statements import Placed
from epicalib.results.summary import grouped

_POOR_COVERAGE = 0.7
_CLEARLY_NEGATIVE = 3.0  # standard deviations below 0


def findings(results: Results) -> Iterator[Placed]:
    if (scores := results.files.get(SCORES)) is None:
        return
    by_particles = is_stochastic(results)
    lost = scores[scores["status"] != "ok"].drop_duplicates([*KEY, "run", "filter"])
    for name, rows in lost.groupby("filter", sort=False):
        first = rows.iloc[0]
        remedy = ". Try a finer step or other variances" * (not by_particles)
        yield (
            Key(),
            Finding(
                "filter_failed",
                f"the filter {name} has no score in {counted(len(rows), 'run')}; the first, after "
                f"{first['optimizer']}, {first['warnings']}{remedy}",
            ),
        )
    coverage = grouped(scores, [*PROBLEM[:3], "optimizer", "filter", "compartment"])["coverage_95"]
    narrow = coverage.mean().loc[lambda share: share < _POOR_COVERAGE].reset_index()
    if len(narrow):
        hybrids = dict.fromkeys(narrow["optimizer"] + "-" + narrow["filter"])
        text = (
            f"the 95% bands of {listed(narrow['compartment'].unique())} cover under "
            f"{_POOR_COVERAGE:.0%} with {listed(hybrids, most=6)}. A filter takes the "
            "fitted parameters as exact: "
        ) + (
            "the bands of uncertainty: mcmc do not"
            if by_particles
            else "list the uncertain ones under its track, or raise its process_variance"
        )
        yield Key(), Finding("filter_narrow", text)
    if (states := results.files.get(STATES)) is not None:
        below = states[states["estimate"] < -_CLEARLY_NEGATIVE * states["sd"]]
        if len(below):
            yield (
                Key(),
                Finding(
                    "filter_negative",
                    f"the filtered {listed(below['compartment'].unique())} falls clearly below 0 "
                    f"in {STATES}.csv. nonnegative: true on the filter prevents that",
                ),
            )
