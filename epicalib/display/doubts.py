"""Which estimates of a fit the data leave open, by its findings and its intervals."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from epicalib.base.errors import listed
from epicalib.base.findings import Finding, Kind
from epicalib.display.lay import REASONS
from epicalib.display.names import is_plain
from epicalib.display.selection import rows_of
from epicalib.models.strata import bare
from epicalib.results.assemble import keys_of
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.results.statements import FINDINGS, placed_findings

_WIDEST = 7.4  # an interval's upper end over its lower: a factor of e on either side


@dataclass
class Doubts:
    """Of one fit."""

    findings: list[Finding]
    closed: dict[str, bool] = field(default_factory=dict)  # by name, where there is an interval

    def of_kind(self, *kinds: Kind) -> list[Finding]:
        return [each for each in self.findings if each.kind in kinds]

    def names(self, *kinds: Kind) -> list[str]:
        return list({name: 0 for each in self.of_kind(*kinds) for name in each.parameters})

    def unclosed(self, kind: Kind) -> list[str]:
        """Return the estimates that findings of a kind name, unless an interval overrules them."""
        return [name for name in self.names(kind) if not self.closed.get(name)]

    @property
    def open(self) -> list[str]:
        """An estimate on a bound of 0 is not among them, as that may be its true value."""
        intervals = (name for name, is_closed in self.closed.items() if not is_closed)
        named = *self.unclosed("not_identifiable"), *self.unclosed("on_bound"), *intervals
        return list(dict.fromkeys(named))

    @property
    def unsound(self) -> Finding | None:
        """The finding for which nothing of the fit is to be trusted, if there is one."""
        return next(iter(self.of_kind("impossible_fit", "poor_fit", "too_few_observations")), None)


@lru_cache(maxsize=1)
def findings_by_key(results: Results) -> dict[Key, list[Finding]]:
    found: dict[Key, list[Finding]] = defaultdict(list)
    for key, finding in placed_findings(results.files.get(FINDINGS)):
        found[key].append(finding)
    return dict(found)


def doubts_of(results: Results, fits: pd.DataFrame) -> list[Doubts]:
    found = {key: Doubts(findings_by_key(results).get(key, [])) for key in keys_of(fits)}
    rows = rows_of(results, "intervals", fits)
    rows = rows[~is_derived(results, rows)] if len(rows) else rows
    for key, row in zip(keys_of(rows), rows.itertuples(), strict=True):
        found[key].closed[row.parameter] = row.identifiable == "true"
    return list(found.values())


def is_derived(results: Results, rows: pd.DataFrame, column: str = "parameter") -> pd.Series:
    """Return which rows name one of the config's `derived`, with or without a stratum."""
    known = {name for model in results.manifest["models"] for name in model.get("derived", ())}
    return rows[column].map(bare).isin(known)


def is_tight(lower: float, upper: float) -> bool:
    return bool(0 <= upper <= _WIDEST * lower)


def answers_of(results: Results, fits: pd.DataFrame, question: str) -> pd.DataFrame:
    """Return the rows of answers.csv that these fits have for one question."""
    rows = rows_of(results, "answers", fits)
    return rows[rows["question"] == question] if len(rows) else rows


def why_withheld(results: Results, answer: pd.DataFrame) -> str:
    """Return the reason, as a clause, for which the first of these rows is withheld."""
    findings, question = findings_by_key(results)[keys_of(answer)[0]], answer["question"].iloc[0]
    if is_plain(results) and (kind := answer["withheld"].iloc[0]) in REASONS:
        return REASONS[kind]
    return next(f.text for f in findings if (f.kind, f.quantity) == ("withheld", question))


def r0_is_withheld(results: Results, fits: pd.DataFrame) -> list[bool]:
    rows = answers_of(results, fits, "r0")
    withheld = set(keys_of(rows[rows["withheld"] != ""])) if len(rows) else ()
    return [key in withheld for key in keys_of(fits)]


def at_the_best_fit(results: Results, fit: pd.DataFrame) -> str:
    """Return what to add to a statement that takes one fit's estimates as exact."""
    [doubts] = doubts_of(results, fit)
    if doubts.unsound:
        return " That rests on a poor fit."
    names = listed(dict.fromkeys(map(bare, doubts.open)))
    return f" That holds at the best fit alone, as the data do not pin down {names}." * bool(names)
