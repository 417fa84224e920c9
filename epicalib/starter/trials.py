"""A short fit of a draft to the largest groups."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.document import parse_document
from epicalib.config.reading import Config
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import calibrations_for
from epicalib.fitting import assess
from epicalib.fitting.fit import fit
from epicalib.fitting.misfit import POOR_SHARE, in_blocks
from epicalib.optimizers import Auto
from epicalib.posterior.laplace import Approximation
from epicalib.problems.posing import pose
from epicalib.problems.problem import Problem
from epicalib.results.statements import LEVEL
from epicalib.solving.batch import solve
from epicalib.starter.draft import Draft
from epicalib.starter.text import draft_text

_TRIED_GROUPS = 3
_BUDGET, _BUDGET_EACH = 20_000, 2_000  # in all, or for each of many knots
_CLOSE = 0.04  # the share of the variance that may be missed systematically
_WIDEST = 2  # the ratio of the ends of an R0 that the data tell
_UNLIKELY = 0.1  # the tail of its prior, in which a reported share only serves to end the wave


class Trial(NamedTuple):
    is_poor: bool  # as a run would warn, of any group
    is_close: bool  # to all of them
    tells_r0: bool


def tried(draft: Draft) -> Trial:
    document = parse_document(draft_text(draft), "")
    config = Config("trial", document.validate(ExperimentSettings), document, Path())
    (calibration,) = calibrations_for(config, [draft.staged], 0).values()
    (segmentation,) = config.settings.segmentation
    posed = (
        pose(calibration, series, segment)
        for series in draft.survey.series[:_TRIED_GROUPS]
        for segment in segmentation.split(series)
    )
    poor, close, told = zip(*(_of(draft, each) for each in posed if each), strict=True)
    return Trial(any(poor), all(close), all(told))


def _of(draft: Draft, problem: Problem) -> Trial:
    (result,) = fit(Auto(), [problem], [0], max(_BUDGET, _BUDGET_EACH * len(problem.space)))
    if result.status != "ok":
        return Trial(True, False, False)
    outputs = solve(problem, result.estimates[None], result.steps).outputs[0]
    known = ~np.isnan(problem.observed[:, 0])
    pair = problem.observed[known, 0], outputs[0, problem.rows[known]]
    blocks = in_blocks(problem.series.days[known], *pair, problem.kinds[0] == "cumulative")
    missed = blocks.systematic_share()
    is_poor = missed > POOR_SHARE or any(each.kind == "poor_fit" for each in result.findings)
    is_close = not is_poor and missed <= _CLOSE
    is_open = is_close and not (draft.has_waves or draft.is_reduced)
    doubted = (name for each in result.findings for name in each.parameters)
    is_open = is_open and not set(doubted) & set(draft.used)
    return Trial(
        is_poor, is_close, is_open and _tells_r0(draft, problem, result.estimates, result.steps)
    )


def _tells_r0(draft: Draft, problem: Problem, point: Floats, steps: int) -> bool:
    space, approximation = problem.space, Approximation(problem, point, steps, LEVEL)
    x, at = space.to_search(point), space.names.index(draft.fresh("reported"))
    is_strained = (
        space.coordinates[at].prior and x[at] < space.prior_quantiles(np.array([_UNLIKELY]))[0, at]
    )
    is_misfit = any(each.kind == "autocorrelated" for each in approximation.residuals.findings)
    if is_strained or is_misfit or approximation.doubt(draft.used):
        return False
    covariance = np.nan_to_num(approximation.covariance, posinf=0, neginf=0)
    drawn = np.random.default_rng(0).multivariate_normal(x, covariance, 400, check_valid="ignore")
    with np.errstate(all="ignore"):
        r0 = assess.r0(problem, space.to_natural(drawn.clip(*space.box)))
    low, high = np.quantile(r0, [0.025, 0.975])
    return bool(np.isnan(r0).all() or high < _WIDEST * low)
