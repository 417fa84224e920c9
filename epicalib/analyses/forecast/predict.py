"""One group's forecast from one origin, as the tables that are stored."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epicalib.analyses.draws import posterior_for
from epicalib.analyses.follow_ups import Fitted, on_safe_steps
from epicalib.analyses.forecast.copula import FACTORS, loadings_of
from epicalib.analyses.forecast.ensemble import Ensemble, join, ranks_of
from epicalib.analyses.forecast.maxima import is_share_of_population
from epicalib.analyses.forecast.members.panel import Member
from epicalib.analyses.forecast.method.baseline import baseline
from epicalib.analyses.forecast.method.paths import DRAWS, Futures
from epicalib.analyses.forecast.method.targets import Target, paths_by_week, targets_of
from epicalib.analyses.forecast.nowcast.draws import final_counts
from epicalib.analyses.forecast.nowcast.intervals import Nowcast
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.settings import MODEL_MEMBER
from epicalib.analyses.forecast.sources import Known, Origin, Source
from epicalib.analyses.forecast.stored import (
    BASELINE,
    COPULA,
    DERIVED,
    LATEST,
    MEMBERS,
    MODEL,
    NOWCAST,
    ORIGINS,
    QUANTILES,
    STEADY,
    TOTALS,
)
from epicalib.analyses.stage import Estimate
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.expressions import calls
from epicalib.fitting.fit import estimate
from epicalib.fitting.misfit import lost_quantities
from epicalib.models import POPULATION
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import LEVEL
from epicalib.series.ahead import days_ahead, recent_interval

_SCALES = (1, 100)  # the maxima of a share and a percentage
_FOLLOWS = "it follows from earlier counts, which only the model sees"


class Job(NamedTuple):
    source: Source
    group: str
    origin: Origin
    fitted: Fitted  # the group's cell, and for the latest origin its runs
    seed: int

    @property
    def needs_model(self) -> bool:
        is_nowcast = self.origin.is_latest or self.origin.published is not None
        return MODEL_MEMBER in self.source.forecast.members or is_nowcast


def predict(job: Job) -> Tables:
    source, origin, forecast = job.source, job.origin, job.source.forecast
    row: dict[str, Any] = {
        "reference_date": source.raw[job.group].label(origin.day),
        "drifting": ", ".join(source.calibration.drifts),
        "status": "failed",
        "warnings": "",
        "noise_scale": np.nan,
        "drift_scale": np.nan,
        "members": "",
        "left_out": "",
        "revision": np.nan,
        "set_aside": "",
    }
    try:
        known = source.known(job.group, origin)
    except InputError as error:
        return {ORIGINS: row | {"warnings": str(error)}}
    ahead, targets = days_ahead(known.reported.series, forecast.horizon), targets_of(known.problem)
    rng = np.random.default_rng([job.seed, origin.day - known.problem.start])
    tables: dict[str, Columns] = {}
    paths = np.full((DRAWS, len(targets), len(ahead)), np.nan)
    followers, failure = np.zeros(len(targets), dtype=bool), "it has no usable value"
    summed = partial(paths_by_week, targets=targets) if forecast.weekly else np.asarray
    with np.errstate(all="ignore"):
        futures = _futures(job, known, ahead) if job.needs_model else ""
        if isinstance(futures, str):
            row["warnings"], failure = futures, futures or failure
        else:
            row |= _described(futures)
            if MODEL_MEMBER in forecast.members:
                paths, followers = summed(futures.paths(rng)), futures.followers
        final = final_counts(known.problem, None if isinstance(futures, str) else futures, rng)
    now = [Nowcast(known.problem, known.reported, at, final[..., at]) for at in range(len(targets))]
    if origin.is_latest and not isinstance(futures, str):
        tables |= _steady(known, ahead, summed(futures.steady()), now)
    if origin.published is not None or known.problem.pending:
        # Without snapshots, no later value could score an earlier origin's nowcast.
        if origin.published is not None or origin.is_latest:
            tables |= _nowcast_tables(known, now, origin.is_latest)
        row |= _pending(known.problem, now[0])

    ensembles: list[Ensemble] = []
    copulas: list[Columns] = []
    members: list[dict[str, Member]] = []
    for at, target in enumerate(targets):
        own = {MODEL_MEMBER: Member(np.quantile(paths[:, at], LEVELS, axis=0).T, failure)}
        own |= {name: now[at].moved(each[at]) for name, each in known.members.items()}
        if followers[at] and _reach(own[MODEL_MEMBER]):
            own |= {name: Member(own[name].quantiles * np.nan, _FOLLOWS) for name in known.members}
        members.append({name: own[name] for name in forecast.members})
        ranks = _ranks(paths[:, at] / target.unit, rng)
        quantiles = {name: member.quantiles for name, member in members[-1].items()}
        ensembles.append(_bounded(quantiles, ranks, target, known, now[at]))
        if origin.is_latest:
            ranks = ranks_of(ranks.cumsum(axis=1)) if target.cumulative else ranks
            copulas.append(_copula(known.problem.calibration.labels[at], ranks))
    row["members"] = ", ".join(
        name for name in forecast.members if any(_reach(own[name]) for own in members)
    )
    row["left_out"] = "; ".join(dict.fromkeys(_left_out(members, source.calibration.labels)))
    if not row["members"]:
        return {ORIGINS: row | {"warnings": row["warnings"] or row["left_out"]}}
    if origin.is_latest and not isinstance(futures, str):
        with np.errstate(all="ignore"):
            derived = futures.derived(ahead, rng)
        copulas += [_copula(label, ranks_of(own)) for label, own in derived.items()]
        pieces = [
            _rows(known, ahead, label, np.quantile(own, LEVELS, axis=0).T, {})
            for label, own in derived.items()
        ]
        tables |= {DERIVED: join_columns(pieces)} if pieces else {}
    tables |= {COPULA: join_columns(copulas)} if copulas else {}
    return tables | {ORIGINS: row | {"status": "ok"}} | _tables(known, ahead, ensembles)


def _futures(job: Job, known: Known, ahead: Ints) -> Futures | str:
    """Return the model's futures, or why it has none. A past origin is fitted as a run is."""
    fitted, problem, forecast = job.fitted, known.problem, job.source.forecast
    if not job.origin.is_latest:
        cell, names = replace(fitted.cell, problem=problem), problem.space.names
        (run,) = estimate(cell.estimator, [problem], [job.seed], cell.budget)
        values = dict(zip(names, run.estimates, strict=True))
        runs = [Estimate(1, job.seed, run.loss, run.steps, values)] * (run.status == "ok")
        fitted = Fitted(cell, runs)
    if not fitted.runs:
        return "the model cannot be fitted"
    posterior = posterior_for(on_safe_steps(fitted), LEVEL)
    if posterior.doubt:
        return posterior.doubt.text
    rows = np.arange(job.origin.day, ahead[-1]) + 1 if forecast.weekly else ahead
    window = forecast.window_of(known.reported.series) * recent_interval(known.reported.series)
    return Futures(posterior, rows, window)


def _described(futures: Futures) -> dict[str, Any]:
    """Return the scales ahead, and where the fit misses the window."""
    near = futures.fit.near
    likelihood, problem = near.likelihood, futures.fit.problem
    labels, recent = problem.calibration.labels, likelihood.day > problem.rows[-1] - futures.window
    lost = lost_quantities(likelihood, near.fitted, near.sizes)
    warnings = [f"the fit misses the latest values of {labels[at]}" for at in lost]
    unseen = (label for at, label in enumerate(labels) if at not in likelihood.quantity[recent])
    warnings += [f"the window has no usable value of {label}" for label in unseen]
    size, ratio = problem.noise_sizes(futures.fit.point)[0], futures.noise_ratios[0]
    is_relative = likelihood.kinds[0] in ("poisson", "negative_binomial")
    return {
        "warnings": "; ".join(warnings),
        "noise_scale": (ratio / size) ** 0.5 if is_relative else size * ratio**0.5,
        "drift_scale": futures.drift_scale(problem.space.drifts[0]),
    }


def _steady(known: Known, ahead: Ints, counts: Floats, now: list[Nowcast]) -> dict[str, Columns]:
    pieces = []
    for at, target in enumerate(targets_of(known.problem)):
        label, own = known.problem.calibration.labels[at], counts[:, at]
        own = own[np.isfinite(own).all(axis=1)]
        own = now[at].past[-1:] + own.cumsum(axis=1) if target.cumulative else own
        if len(own):
            quantiles = np.quantile(own.clip(0, known.maxima[label]), LEVELS, axis=0).T
            pieces.append(_rows(known, ahead, label, quantiles, {}))
    return {STEADY: join_columns(pieces)} if pieces else {}


def _bounded(
    members: Mapping[str, Floats], ranks: Floats, target: Target, known: Known, now: Nowcast
) -> Ensemble:
    """Join the members' forecasts of one quantity, censored at its maximum.

    Shares of different intervals have a total only if they are shares of the population.
    """
    at = now.at
    problem, quantity = known.completed, known.problem.calibration.quantities[at]
    maximum = known.maxima[quantity.label]
    most = min(maximum, _most(problem, at))
    joined = join(members, ranks, target, now.past, most, known.skills[at])
    if target.cumulative or np.isinf(maximum):
        return joined
    if is_share_of_population(problem, quantity):
        return replace(joined, total=np.minimum(joined.total, maximum))
    return replace(joined, total=joined.total * np.nan) if maximum in _SCALES else joined


def _ranks(paths: Floats, rng: np.random.Generator) -> Floats:
    """The model's, with ties broken at random; without it, those of a random walk."""
    if np.isnan(paths).any():
        return ranks_of(rng.standard_normal(paths.shape).cumsum(axis=1))
    return ranks_of(paths + rng.random(paths.shape) / 2)


def _copula(label: str, ranks: Floats) -> Columns:
    loadings = dict(zip(FACTORS, loadings_of(ranks).T, strict=True))
    return {"target": label, "horizon": np.arange(ranks.shape[1]) + 1} | loadings


def _most(problem: Problem, quantity: int) -> float:
    """The population, unless the quantity counts something other than people."""
    population = problem.constants.get(POPULATION, np.inf)
    is_sum = calls("cumsum", problem.calibration.quantities[quantity].model)
    return np.inf if is_sum or (problem.observed[:, quantity] > population).any() else population


def _reach(member: Member) -> int:
    return int(np.isfinite(member.quantiles).all(axis=1).sum())


def _left_out(members: list[dict[str, Member]], labels: list[str]) -> Iterator[str]:
    for name in members[0]:
        reaches = [_reach(own[name]) for own in members]
        for own, reach, label in zip(members, reaches, labels, strict=True):
            if reach < len(own[name].quantiles):
                what = f" for {label}" * (len(set(reaches)) > 1)
                when = f" from horizon {reach + 1}" * (reach > 0)
                yield f"{name}{what}{when}, as {own[name].limit}"


def _rows(
    known: Known, ahead: Ints, label: str, quantiles: Floats, more: Mapping[str, Any]
) -> Columns:
    series, step = known.problem.series, np.flatnonzero(np.isfinite(quantiles).all(axis=1))
    task = {
        "reference_date": series.label(series.days[-1]),
        "target": label,
        "horizon": step + 1,
        "target_end_date": np.array([*map(series.label, ahead)])[step],
    }
    rest = {name: each[step] if np.ndim(each) else each for name, each in more.items()}
    return task | dict(zip(MODEL, quantiles[step].T, strict=True)) | rest


def _pending(problem: Problem, first: Nowcast) -> dict[str, Any]:
    reported, final = first.latest()
    labels, reasons = problem.calibration.labels, problem.pending.reasons if problem.pending else ()
    said = (f"{label} {text}" for label, text in zip(labels, reasons, strict=False) if text)
    revision = np.median(final) / reported if reported > 0 else np.nan
    return {"revision": revision, "set_aside": "; ".join(said)}


def _nowcast_tables(known: Known, now: list[Nowcast], is_latest: bool) -> dict[str, Columns]:
    """Their baseline takes the reports at face value."""
    series = known.reported.series
    by_interval: list[Columns] = []
    latest: list[Columns] = []
    for label, own in zip(known.problem.calibration.labels, now, strict=True):
        quantiles = own.intervals.clip(max=known.maxima[label])
        days, reported = series.days[-len(quantiles) :], known.reported.observed[-len(quantiles) :]
        rows = _rows(known, days, label, quantiles, dict.fromkeys(BASELINE, reported[:, own.at]))
        by_interval.append({**rows, "horizon": np.asarray(rows["horizon"]) - len(days)})
        quantiles = np.quantile(own.latest()[1], [LEVELS], method="nearest")
        latest.append({**_rows(known, days[-1:], label, quantiles, {}), "horizon": 0})
    return {NOWCAST: join_columns(by_interval)} | (
        {LATEST: join_columns(latest)} if is_latest else {}
    )


def _tables(known: Known, ahead: Ints, ensembles: list[Ensemble]) -> dict[str, Columns]:
    reported, rows = known.reported, partial(_rows, known, ahead)
    pieces: dict[str, list[Columns]] = {QUANTILES: [], MEMBERS: [], TOTALS: []}
    labels, targets = reported.calibration.labels, targets_of(known.problem)
    for at, (label, ensemble) in enumerate(zip(labels, ensembles, strict=True)):
        flat = baseline(
            reported.series.days, reported.observed[:, at], ahead, targets[at].cumulative
        ).clip(max=known.maxima[label])
        beside = dict(zip(BASELINE, flat.T, strict=True))
        pieces[QUANTILES].append(rows(label, ensemble.joined, beside))
        for name, quantiles in ensemble.members.items():
            pieces[MEMBERS].append(rows(label, quantiles, {"member": name}))
        at_the_end = np.full_like(ensemble.joined, np.nan)
        at_the_end[-1] = ensemble.total
        pieces[TOTALS].append(rows(label, at_the_end, {}))
    return {table: join_columns(parts) for table, parts in pieces.items()}
