"""The findings that a reader is warned of, in words: all of them, or one for each kind."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import pandas as pd

from epicalib.base.errors import listed
from epicalib.base.findings import Finding, InputKind, Kind, ResidualKind
from epicalib.display.doubts import Doubts, doubts_of, findings_by_key
from epicalib.display.knots import Knot, knots_of
from epicalib.display.selection import best_fits, for_readers, rows_of
from epicalib.display.tally import MOST_NAMED, Said, fold, places_of, tally
from epicalib.models.strata import bare
from epicalib.results.reading import Results

# A figure or the answer itself tells of these, or they leave the user nothing to decide.
_UNSAID: tuple[Kind, ...] = (
    "cleaned",
    "withheld",
    "wide_interval",
    "assumed",
    "guessed",
    "drifting",
    "as_prior",
    "testing",
    "imported",
    "turning",
    "member_left_out",
    "incomplete",
    "repaired",
    "censored",
    "last_jump",
    "holiday",
    "no_delay",
    "small_outbreak",
    "impossible_fit",
)
_OF_ESTIMATES: dict[Kind, str] = {
    "not_identifiable": "the data do not pin down {}",
    "on_bound": "estimates sit on a bound: {}",
    "trade_off": "estimates trade off: {}",
    "imprecise": "wide but closed intervals: {}. The quick check at the best fit (runs.csv) calls "
    "them not identifiable for their width. The intervals are the better guide",
}


def all_warnings(results: Results, of_inputs: bool = False) -> list[str]:
    """Return those of the best fits, of the analyses and, if asked for, of the inputs."""
    if not len(results.runs):
        return [each["text"] for each in results.manifest["findings"]] * of_inputs
    results = for_readers(results)
    best, fits = best_fits(results), _warned_of(results)
    said = [*(tally(best, fits) if fits else ()), *_of_no_one_fit(results, of_inputs)]
    return list(dict.fromkeys(finding.text for finding, _ in said))


def warned_kinds(results: Results) -> list[Kind]:
    """Return the kinds of all the warnings."""
    own = (each for findings in _warned_of(results) for each in findings)
    return [*{each.kind: 0 for each in (*own, *(f for f, _ in _of_no_one_fit(results, True)))}]


def folded_warnings(results: Results) -> list[str]:
    """Return one for each kind. Those of the inputs were said before anything was fitted."""
    if not len(results.runs):
        return []
    results = for_readers(results)
    best, fits, said = best_fits(results), _warned_of(results), list[Said]()
    if fits:
        said += tally(best, ([f for f in own if f.kind not in _OF_ESTIMATES] for own in fits))
    for kind, template in _OF_ESTIMATES.items() if fits else ():
        own = [[each for each in findings if each.kind == kind] for findings in fits]
        names = [[name for each in findings for name in each.parameters] for findings in own]
        if len({each.text for findings in own for each in findings}) <= 1:
            said += tally(best, own)
        elif (count := sum(map(bool, names))) <= MOST_NAMED:
            parts = zip(names, knots_of(results, best), places_of(best), strict=True)
            who = "; ".join(_titles(n, k) + f" in {p}" * bool(p) for n, k, p in parts if n)
            said.append((Finding(kind, template.format(who)), ()))
        else:
            counts = Counter(name for each in names for name in dict.fromkeys(map(bare, each)))
            who = listed((f"{name} ({n})" for name, n in counts.most_common()), 8)
            text = f"in {count} of {len(best)} best fits, {template.format(who)}"
            said.append((Finding(kind, text), ()))
    return fold([*said, *_of_no_one_fit(results, False)])


def applied_remedies(results: Results, fits: pd.DataFrame) -> list[str]:
    """Return a sentence on what was done to the intervals of these fits, where any are shown."""
    found = [f for doubts in doubts_of(results, fits) for f in doubts.of_kind("small_outbreak")]
    answers = rows_of(results, "answers", fits)
    is_shown = "intervals" in results.files or (len(answers) and answers["lower"].notna().any())
    if not (found and is_shown):
        return []
    if len(fits) > 1:
        where = f"In {len(found)} of the {len(fits)} fits"
        return [f"{where}, so few are infected that the intervals are widened for chance."]
    return [f"{found[0].text[0].upper()}{found[0].text[1:]}."]


def _of_no_one_fit(results: Results, of_inputs: bool) -> list[Said]:
    unsaid = _UNSAID if of_inputs else (*_UNSAID, *get_args(InputKind))
    own = [(k, f) for k, each in findings_by_key(results).items() if not k.optimizer for f in each]
    own.sort(key=lambda pair: pair[1].kind in get_args(InputKind))
    return [(finding, [key.model, key.group]) for key, finding in own if finding.kind not in unsaid]


def _warned_of(results: Results) -> list[list[Finding]]:
    """Return each best fit's findings. Those on the residuals matter where intervals are shown."""
    config, best = results.manifest["config"], best_fits(results)
    has_intervals = any(map(config.get, ("uncertainty", "scenarios", "forecast")))
    unsaid = (*_UNSAID, *(() if has_intervals else get_args(ResidualKind)))
    return [
        [each for each in _as_overruled(doubts, knots) if each.kind not in unsaid]
        for doubts, knots in zip(doubts_of(results, best), knots_of(results, best), strict=True)
    ]


def _as_overruled(doubts: Doubts, knots: dict[str, Knot]) -> Iterator[Finding]:
    """An interval has the last word on whether an estimate is identifiable."""
    for finding in doubts.findings:
        names = finding.parameters
        if finding.kind != "not_identifiable" or doubts.closed.keys().isdisjoint(names):
            yield replace(finding, kind="on_bound") if finding.kind == "on_zero" else finding
        elif closed := tuple(filter(doubts.closed.get, names)):
            text = _OF_ESTIMATES["imprecise"].format(_titles(closed, knots))
            yield Finding("imprecise", text, parameters=closed)


def _titles(names: list[str] | tuple[str, ...], knots: dict[str, Knot]) -> str:
    return listed((str(knots.get(name, name)) for name in names), 8)
