"""The one place that decides whether a headline number is withheld, and for which finding."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from epicalib.base.errors import listed
from epicalib.base.findings import Finding, Kind
from epicalib.display.dates import day_numbers
from epicalib.display.doubts import Doubts, doubts_of, is_tight
from epicalib.display.knots import Knot, knots_of
from epicalib.display.selection import best_fits, is_stochastic, rows_of
from epicalib.display.setup import has_drift, model_of
from epicalib.models import POPULATION
from epicalib.models.strata import bare
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.statements import Answer, Placed, keyed

_NAME = re.compile(r"[^\W\d]\w*")
_OF_THE_LAST_DAY = ("rt", "growth_rate", "chance_of_growth")
_OF_SCENARIOS = ("averted", "plan_averts", "chance_above")
_TREND_DAYS = 21  # which show the latest trend
_FARTHEST = 100  # times all counts so far
_SAME_LOSS = 1e-3  # the relative gap within which two runs bear each other out


def decided(results: Results, answers: Iterable[Answer]) -> tuple[list[Answer], list[Placed]]:
    """Return the answers with those marked that are withheld, and a finding on each of those.

    A forecast joins several methods, so what is found of the fit does not forbid it.
    """
    best, rt = best_fits(results), rows_of(results, "rt", best_fits(results))
    known = zip(doubts_of(results, best), knots_of(results, best), strict=True)
    fits, answers, ends = dict(zip(keys_of(best), known, strict=True)), list(answers), {}
    if len(rt):
        firsts = rt.drop_duplicates(KEY)
        ends = dict(zip(keys_of(firsts), firsts[["lower", "upper"]].to_numpy(), strict=True))
    latest = {each.key: (each.lower, each.upper) for each in answers if each.question == "rt"}
    marked, findings = [], list[Placed]()

    @cache
    def against(answer: Answer) -> Finding | None:
        fit, own = fits.get(answer.key), latest if answer.question in _OF_THE_LAST_DAY else ends
        interval = own.get(answer.key, (math.nan, math.nan))
        return _against(results, answer, *fit, pd.Series(interval)) if fit else None

    for answer in answers:
        # A threshold has an answer for each date, and one verdict.
        undated = answer._replace(date="", estimate=math.nan if math.isnan(answer.estimate) else 0)
        if why := against(undated if answer.question == "chance_above" else answer):
            answer = answer._replace(withheld=why.kind)
            findings.append((answer.key, replace(why, kind="withheld", quantity=answer.question)))
            findings += [(answer.key, why)] * (why.kind == "wide_interval")
        marked.append(answer)
    return marked, findings


def _against(
    results: Results, answer: Answer, doubts: Doubts, knots: dict[str, Knot], rt: pd.Series
) -> Finding | None:
    """Return the kind of finding that forbids an answer, with the reason as a clause.

    `rt` holds the ends of Rt's interval on the day in question.
    """
    if wrong := _of_the_input(results, answer, "wrong_kind"):
        text = f"{wrong[0]['quantity']} does not look like the kind of count that it is fitted as"
        if not doubts.of_kind("exact_fit"):
            return Finding("wrong_kind", f"{text}: correct observe")
    if unsound := doubts.unsound:
        is_told = unsound.kind == "impossible_fit"
        return unsound if is_told else Finding(unsound.kind, "the fit is too poor")
    if answer.question in (*_OF_THE_LAST_DAY, *_OF_SCENARIOS) and doubts.of_kind("testing"):
        return doubts.of_kind("testing")[0]
    if answer.question in _OF_THE_LAST_DAY and (ends := doubts.of_kind("censored", "last_jump")):
        return ends[0]
    drifts = has_drift(results.manifest, answer.key._asdict())
    if not drifts and (why := _against_the_search(results, answer, doubts)):
        return why
    if answer.question in _OF_SCENARIOS:
        faults = doubts.of_kind("unsolvable", "negative_compartment") or doubts.of_kind(
            "no_interval"
        )
        return faults[-1] if faults and math.isnan(answer.estimate) else _boundless(results, answer)
    if answer.question == "severity":
        return _against_severity(answer, doubts)
    if doubts.of_kind("no_threshold"):
        return Finding("no_threshold", "no next-generation matrix gives this model's threshold")
    is_its_own = answer.question == "r0" and doubts.closed.get("r0")
    unmixed = set(map(bare, doubts.names("unmixed")))
    if doubts.of_kind("unmixed") and (not is_its_own or unmixed & _inputs(results, answer)):
        return Finding("unmixed", "the chains have not mixed")
    is_last, has_interval = answer.question in _OF_THE_LAST_DAY, rt.notna().all()
    if drifts:
        return _against_drift(answer, doubts, rt)
    if is_last and (why := _against_the_last_days(results, answer, has_interval)):
        return why
    if any(each.quantity == "r0" for each in doubts.of_kind("coarse_steps")):
        text = "long steps keep people infectious for too long: raise solver.steps_per_day"
        return Finding("coarse_steps", text)
    if "r0" in doubts.closed and not is_last:  # its own interval has the last word
        return (
            None
            if doubts.closed["r0"]
            else Finding("open_interval", "the data leave its interval open")
        )
    if has_interval and not is_tight(*rt):
        return Finding("wide_interval", "the data allow values far from it")
    inputs = _inputs(results, answer)
    parameters = model_of(results.manifest, answer.key._asdict())["parameters"]
    estimated = {bare(name) for name, given in parameters.items() if "bounds" in given}
    if is_stochastic(results) and estimated & inputs and not has_interval:
        return Finding(
            "wide_interval", "only uncertainty: mcmc can tell how far chance leaves it open"
        )
    # What trades off with an estimate on a bound is held by that bound too.
    groups = [set(map(bare, each.parameters)) for each in doubts.of_kind("trade_off")]
    reach: dict[Kind, set[str]] = {
        "on_bound": inputs.union(*(group for group in groups if group & inputs)),
        "not_identifiable": set() if has_interval else inputs,
    }
    in_turn = knots.items() if is_last else reversed(knots.items())
    holding = {knot.parameter: name for name, knot in in_turn}.values()
    named = {
        name: kind
        for kind, own in reach.items()
        for name in doubts.unclosed(kind)
        if bare(name) in own and (name not in knots or name in holding)
    }
    text = f"the data do not pin down {listed(dict.fromkeys(map(bare, named)))}"
    return Finding(next(iter(named.values())), text, parameters=(*named,)) if named else None


def _of_the_input(results: Results, answer: Answer, kind: Kind) -> list[dict[str, str]]:
    """Return the findings of a kind that were made before this answer's fit, and concern it."""
    return [
        each
        for each in results.manifest["findings"]
        if each["kind"] == kind
        and all(each[n] in ("", getattr(answer.key, n)) for n in ("model", "dataset", "group"))
    ]


def _runs(results: Results, answer: Answer) -> pd.DataFrame:
    """Return every optimizer's runs on this answer's problem."""
    return results.runs.merge(keyed([(answer.key,)], [])[PROBLEM])


def _against_the_search(results: Results, answer: Answer, doubts: Doubts) -> Finding | None:
    """`uncertainty` searches on by itself, so its intervals hold where the runs fell short."""
    if doubts.of_kind("not_converged") and not doubts.closed:
        losses = _runs(results, answer)["loss"]
        if (losses - losses.min() <= _SAME_LOSS * abs(losses.min())).sum() < 2:
            return Finding("not_converged", "the search had not converged: raise budget")
    is_apart = answer.estimate < answer.lower or answer.estimate > answer.upper
    if doubts.of_kind("better_fit") and is_apart:
        return Finding("better_fit", "the runs missed the best fit: raise budget")
    if doubts.of_kind("rough_filter") and not doubts.closed:
        return Finding("rough_filter", "the filter all but collapses: raise solver.particles")
    return None


def _against_the_last_days(results: Results, answer: Answer, has_interval: bool) -> Finding | None:
    """A rate with fixed knots follows whatever its last rows hold."""
    for each in _of_the_input(results, answer, "backlog"):
        if each.get("date"):
            dates = pd.Series([each["date"], _runs(results, answer)["end"].iloc[0]])
            if 0 <= np.diff(day_numbers(dates))[0] < _TREND_DAYS:
                text = "one of the latest counts may be a backlog: add repair to dataset.clean"
                return Finding("backlog", text)
    if _of_the_input(results, answer, "thin_knot") and not has_interval:
        return Finding("thin_knot", "too few days follow the last knot: choose other knots")
    return None


def _boundless(results: Results, answer: Answer) -> Finding | None:
    """Without a population nothing ends growth, so what is averted holds only near the data."""
    equations = model_of(results.manifest, answer.key._asdict())["equations"].values()
    if answer.question == "chance_above" or POPULATION in _NAME.findall(" ".join(equations)):
        return None
    rows = rows_of(results, "fit", keyed([(answer.key,)], []))
    sums = rows.groupby("quantity")["observed"].sum() if len(rows) else pd.Series(dtype=float)
    so_far = sums.get(answer.quantity, sums.max())
    if not max(abs(answer.lower), abs(answer.upper)) > _FARTHEST * so_far:
        return None
    return Finding("no_population", "nothing ends its growth: give dataset.population")


def _against_severity(answer: Answer, doubts: Doubts) -> Finding | None:
    if lacking := [f for f in doubts.of_kind("no_delay") if f.quantity == answer.quantity]:
        return lacking[0]
    if doubts.of_kind("unmixed"):
        return Finding("unmixed", "the chains have not mixed")
    text = "too few outcomes are known yet"
    return None if is_tight(answer.lower, answer.upper) else Finding("wide_interval", text)


def _against_drift(answer: Answer, doubts: Doubts, rt: pd.Series) -> Finding | None:
    """Growth is what the counts show, so it stands however open Rt is."""
    if answer.question not in _OF_THE_LAST_DAY and (late := doubts.of_kind("drifting")):
        return late[0]
    if held := doubts.of_kind("on_bound"):
        return held[0]
    if answer.question not in ("r0", "rt"):
        return None
    if guessed := doubts.of_kind("guessed"):
        return guessed[0]
    ends = rt if answer.question == "rt" else (answer.lower, answer.upper)
    text = "the data allow values far from it"
    return None if is_tight(*ends) else Finding("wide_interval", text)


def _inputs(results: Results, answer: Answer) -> set[str]:
    """Return the names that a reproduction number may depend on."""
    model, written = (
        model_of(results.manifest, answer.key._asdict(), part) for part in ("models", "written")
    )
    formulas = [written["r0"]] if written.get("r0") else model["equations"].values()
    return {name for formula in formulas for name in _NAME.findall(formula)}
