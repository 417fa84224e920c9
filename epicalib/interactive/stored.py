"""A stored fit, posed for `epicalib simulate`."""

from collections.abc import Mapping

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, counted, suggest
from epicalib.display.selection import leading_fits
from epicalib.interactive.prediction import problem_of
from epicalib.interactive.results import Results
from epicalib.problems.problem import Problem
from epicalib.results.assemble import keys_of
from epicalib.results.keys import Key
from epicalib.results.summary import baselines
from epicalib.solving.onward import continued, held_values, with_changes


def stored_problem(
    results: Results, values: Mapping[str, object], days: int | None, group: str | None
) -> tuple[Problem, Floats, list[str]]:
    """The notes name the fit that it chose, what that warned of, and what is assumed beyond it."""
    if days is not None and days > limits.DAYS:
        raise InputError(f"is over {limits.DAYS:,}, the limit. Ask for fewer.", file="--days")
    key, notes = _chosen(results, group)
    fit, problem = results.fit(**key._asdict()), problem_of(None, key, results)
    try:
        problem, knots = with_changes(problem, values)
    except InputError as error:
        if error.key[:1] == ("set",):
            error.file, error.key = "--set", error.key[1:]
        raise
    first, known = int(problem.series.days[0]), fit.parameters | knots
    last = int(problem.series.days[-1]) if days is None else first + days
    daily = continued(problem, problem.calibration.scored_by("sse"), np.arange(first - 1, last + 1))
    point = np.array([[known[name] for name in daily.space.names]])
    return daily, point, [*notes, *fit.warnings, *map(str, held_values(problem, last))]


def _chosen(results: Results, group: str | None) -> tuple[Key, list[str]]:
    """Of the first model and group, the last segment: it is the one to run on from."""
    curves = baselines(results.manifest["config"])
    keys = [key for key in keys_of(leading_fits(results)) if key.optimizer not in curves]
    if not keys:
        raise InputError(
            "holds no solved fit of a model. Name other results.", file=str(results.folder)
        )
    if group is not None:
        groups = dict.fromkeys(key.group for key in keys if key.group)
        if group not in groups:
            raise InputError(f"{group} is no group. {suggest(group, groups)}", file="--group")
        keys = [key for key in keys if key.group == group]
    first = keys[0]._replace(segment=None, optimizer="")
    key = [key for key in keys if key._replace(segment=None, optimizer="") == first][-1]
    others = "; --group names another" * (len({each.group for each in keys}) > 1)
    note = f"of {counted(len(keys), 'fit')}, only ({key}) is simulated{others}"
    return key, [note] if len(keys) > 1 else []
