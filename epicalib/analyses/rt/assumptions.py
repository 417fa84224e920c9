"""What a fit with drift takes from its priors, and whether Rt then rests on a guess."""

import numpy as np

from epicalib.analyses.rt.dating import transmission_rates
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.fitting.assess import start_values
from epicalib.models.reproduction import rt_and_growth
from epicalib.problems.problem import Problem

_NEAR_ONE, _SCALINGS = 1.05, 4  # an Rt, and the rounds that bring a model to it
_GUESSED = 3.0  # the ratio of the ends of a generation time that is a mere guess


def assumptions(problem: Problem, natural: Floats) -> list[Finding]:
    """Return which constants of a fit with drift keep their priors, and if Rt rests on a guess.

    It does if together they leave the generation time far open. That is log Rt over the
    growth rate, where Rt is near 1.
    """
    space = problem.space
    if not (space.drifts and len(held := np.flatnonzero(problem.held_in(natural)))):
        return []
    points = np.tile(natural, (2, len(held), 1))
    ends = space.unlogged(space.prior_quantiles(np.array([0.025, 0.975])))
    points[:, np.arange(len(held)), held] = ends[:, held]
    with np.errstate(all="ignore"):
        start = start_values(problem, points.reshape(-1, len(space)))
        rt, growth = rt_and_growth(model := problem.calibration.model, start)
        for _ in range(_SCALINGS):
            start |= {name: start[name] * _NEAR_ONE / rt for name in transmission_rates(problem)}
            rt, growth = rt_and_growth(model, start)
        low, high = (np.log(rt) / growth).reshape(2, -1)
        widths = np.abs(np.nan_to_num(np.log(high / low)).clip(-10, 10))
    is_guess = (np.linalg.norm(widths) > np.log(_GUESSED)) & (widths > widths.max() / 3)
    names = np.array(space.names)[held]
    text = f"the drift could stand in for {listed(names, 8)}, so the intervals take their priors"
    found = [Finding("assumed", text, parameters=(*names.tolist(),))]
    if guessed := names[is_guess].tolist():
        text = "the time from one infection to the next is not known ("
        text += "give init --disease or --generation-time, or " * ("generation" in guessed)
        text += f"fix {listed(guessed)})"
        found.append(Finding("guessed", text, parameters=(*guessed,)))
    return found
