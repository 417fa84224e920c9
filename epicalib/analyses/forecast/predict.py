"""One group's forecast from one origin, as the tables that are stored."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epicalib.analyses.forecast.ensemble import Ensemble, join, ranks_of
from epicalib.analyses.forecast.maxima import is_share_of_population
from epicalib.analyses.forecast.members.panel import Member
from epicalib.analyses.forecast.method.baseline import baseline
from epicalib.analyses.forecast.method.posterior import DRAWS, Posterior
from epicalib.analyses.forecast.method.targets import Target, targets_of
from epicalib.analyses.forecast.method.tracking import Unsolvable
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.settings import MODEL_MEMBER
from epicalib.analyses.forecast.sources import Known, Origin, Source
from epicalib.analyses.forecast.tables import (
    BASELINE,
    MEMBERS,
    MODEL,
    ORIGINS,
    QUANTILES,
    RT,
    TOTALS,
)
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.expressions import calls
from epicalib.models import POPULATION
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.series.ahead import days_ahead

_SCALES = (1, 100)  # the maxima of a share and a percentage


def predict(source: Source, group: str, origin: Origin) -> Tables:
    row: dict[str, Any] = {
        "reference_date": source.raw[group].label(origin.day),
        "drifting": ", ".join(source.drifting.names),
        "status": "failed",
        "warnings": "",
        "noise_scale": np.nan,
        "drift_scale": np.nan,
        "members": "",
        "left_out": "",
        "revision": np.nan,
    }
    try:
        known = source.known(group, origin)
    except InputError as error:
        return {ORIGINS: row | {"warnings": str(error)}}
    problem, forecast = known.problem, source.forecast
    ahead, targets = days_ahead(problem.series, forecast.horizon), targets_of(problem)
    rng = np.random.default_rng([source.seed, origin.day - problem.start])
    tables: dict[str, Columns] = {}
    paths, failure = np.full((DRAWS, len(targets), len(ahead)), np.nan), "it has no usable value"
    if MODEL_MEMBER in forecast.members or origin.is_latest:
        try:
            with np.errstate(all="ignore"):
                fit = Posterior.of(problem, forecast.window_of(problem.series), ahead)
                drawn, row["warnings"] = fit.paths(rng), "; ".join(fit.warnings())
                if origin.is_latest and (growth := fit.growth()):
                    tables[RT] = growth
            row["noise_scale"], row["drift_scale"] = fit.mode.scales[[0, len(targets)]]
            paths = drawn if MODEL_MEMBER in forecast.members else paths
        except Unsolvable as error:
            row["warnings"] = failure = str(error)

    ensembles: list[Ensemble] = []
    members: list[dict[str, Member]] = []
    rng = np.random.default_rng([source.seed, origin.day - problem.start, 1])
    for at, target in enumerate(targets):
        own = {MODEL_MEMBER: Member(np.quantile(paths[:, at], LEVELS, axis=0).T, failure)}
        own |= {name: each[at] for name, each in known.members.items()}
        members.append({name: own[name] for name in forecast.members})
        quantiles = {name: member.quantiles for name, member in members[-1].items()}
        ranks = _ranks(paths[:, at] / target.unit, rng)
        ensembles.append(_bounded(quantiles, ranks, target, known, at))
    row["members"] = ", ".join(
        name for name in forecast.members if any(_reach(own[name]) for own in members)
    )
    row["left_out"] = "; ".join(dict.fromkeys(_left_out(members, problem.calibration.labels)))
    if not row["members"]:
        return tables | {ORIGINS: row | {"warnings": row["warnings"] or row["left_out"]}}
    if origin.published is not None and (reported := _last(known.reported, 0)) > 0:
        row["revision"] = _last(problem, 0) / reported
    return tables | {ORIGINS: row | {"status": "ok"}} | _tables(known, ahead, ensembles)


def _bounded(
    members: Mapping[str, Floats], ranks: Floats, target: Target, known: Known, at: int
) -> Ensemble:
    """Join the members' forecasts of one quantity, censored at its maximum.

    Shares of different intervals have a total only if they are shares of the population.
    """
    problem, quantity = known.problem, known.problem.calibration.quantities[at]
    maximum = known.maxima[quantity.label]
    most = min(maximum, _most(problem, at))
    skills = {name: each[at].skill for name, each in known.members.items()}
    joined = join(members, ranks, target, problem.observed[:, at], most, skills, known.errors[at])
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


def _last(problem: Problem, quantity: int) -> float:
    values = problem.observed[:, quantity]
    return float(next(iter(values[~np.isnan(values)][::-1]), np.nan))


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


def _tables(known: Known, ahead: Ints, ensembles: list[Ensemble]) -> dict[str, Columns]:
    series, reported = known.problem.series, known.reported
    dates = np.array([*map(series.label, ahead)])
    pieces: dict[str, list[Columns]] = {QUANTILES: [], MEMBERS: [], TOTALS: []}

    def add(table: str, label: str, quantiles: Floats, more: Mapping[str, Any]) -> None:
        step = np.flatnonzero(np.isfinite(quantiles).all(axis=1))
        task = {
            "reference_date": series.label(series.days[-1]),
            "target": label,
            "horizon": step + 1,
            "target_end_date": dates[step],
        }
        rest = {name: each[step] if np.ndim(each) else each for name, each in more.items()}
        pieces[table].append(task | dict(zip(MODEL, quantiles[step].T, strict=True)) | rest)

    labels, targets = reported.calibration.labels, targets_of(known.problem)
    for at, (label, ensemble) in enumerate(zip(labels, ensembles, strict=True)):
        flat = baseline(
            reported.series.days, reported.observed[:, at], ahead, targets[at].cumulative
        ).clip(max=known.maxima[label])
        add(QUANTILES, label, ensemble.joined, dict(zip(BASELINE, flat.T, strict=True)))
        for name, quantiles in ensemble.members.items():
            add(MEMBERS, label, quantiles, {"member": name})
        at_the_end = np.full_like(ensemble.joined, np.nan)
        at_the_end[-1] = ensemble.total
        add(TOTALS, label, at_the_end, {})
    return {table: join_columns(parts) for table, parts in pieces.items()}
