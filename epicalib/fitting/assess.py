"""What a fit is worth: its errors, its R0, and what a reader should be warned of."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import counted, listed
from epicalib.fitting.identifiability import findings
from epicalib.fitting.misfit import POOR_FIT, poor_quantities
from epicalib.models import basic_reproduction_number
from epicalib.models.reproduction import r0_and_moves
from epicalib.models.settings import written
from epicalib.problems.batch import Trajectories
from epicalib.problems.information import Curves, FisherInformation
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.noise import FAMILIES
from epicalib.problems.problem import Problem

ERRORS = ("mse", "rmse", "mae", "nmse", "r2", "holdout_rmse")
_FEW_INFECTED = 100  # at which chance is a tenth of the count
_FEWEST_PEOPLE = 2  # a model with less holds shares


def error_suffix(quantity: int) -> str:
    return f"_{quantity + 1}" if quantity else ""


def errors(problem: Problem, outputs: Floats) -> dict[str, float]:
    """Of one point's outputs (quantities, days), each quantity in its own units."""
    found: dict[str, float] = {}
    for index, (curve, observed) in enumerate(zip(outputs, problem.observed.T, strict=True)):
        parts = np.split(np.stack([curve[problem.rows], observed]), [problem.fitted_rows], axis=1)
        (fitted, data), (ahead, held) = (part[:, ~np.isnan(part[1])] for part in parts)
        with np.errstate(all="ignore"):
            mse, variance = _mean((fitted - data) ** 2), _mean((data - _mean(data)) ** 2)
            nmse = mse / variance if variance > 0 else np.nan
            mae, held_mse = _mean(np.abs(fitted - data)), _mean((ahead - held) ** 2)
        values = mse, mse**0.5, mae, nmse, 1 - nmse, held_mse**0.5
        found |= zip((name + error_suffix(index) for name in ERRORS), values, strict=True)
    return found


def _mean(values: Floats) -> float:
    return float(values.sum() / len(values)) if len(values) else np.nan


def r0(problem: Problem, natural: Floats, solved: Trajectories) -> Floats:
    """For each point, with whatever changes in time at its first value."""
    return basic_reproduction_number(problem.calibration.model, _start(problem, natural, solved))


def _start(problem: Problem, natural: Floats, solved: Trajectories) -> dict[str, Floats]:
    """At t = 0 or, where the model begins earlier, as it does."""
    earlier, model = problem.calibration.begins is not None, problem.calibration.model
    values = problem.values(natural, np.full(1, -float(problem.rows[0]) * earlier), ahead=earlier)
    start = dict(zip(model.compartments, solved.states[:, :, 0].T, strict=True))
    return {name: value[:, 0] for name, value in values.items()} | start


def r0_with_caveats(
    problem: Problem, natural: Floats, solved: Trajectories
) -> tuple[Floats, list[list[str]]]:
    """A caveat says what has happened by the equilibrium that R0 is taken at, if that matters."""
    numbers, moves = r0_and_moves(problem.calibration.model, _start(problem, natural, solved))
    text = "r0 is for the disease-free equilibrium, with {}, and not for this outbreak"
    return numbers, [[text.format(each)] if each else [] for each in moves]


@dataclass(frozen=True)
class InformationCriteria:
    """What models of the same observations are compared by."""

    log_likelihood: float = np.nan
    parameters: float = np.nan  # the scale of the noise included
    observations: int = 1

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.observations)) * self.parameters - 2 * self.log_likelihood


def information_criteria(
    problem: Problem, natural: Floats, solved: Trajectories, steps: int
) -> tuple[list[InformationCriteria], list[list[str]]]:
    """For each point: its information criteria, and what the data leave undetermined there."""
    likelihood, space = Likelihood(problem), problem.space
    parameters = np.zeros(len(natural))
    found: list[list[str]] = [[] for _ in natural]
    if not likelihood.count:
        return [InformationCriteria() for _ in natural], found
    x = space.to_search(natural)
    loss = solved.loss - space.penalty(x)
    if len(space):
        information = FisherInformation(likelihood, Curves(problem, steps), x, loss)
        parameters, found = information.errors.effective, findings(information)
    logarithms = likelihood.log_likelihood(loss)
    if not likelihood.is_stated:
        logarithms[parameters >= likelihood.count] = np.nan  # nothing is left to tell the noise
        parameters = parameters + 1
    pairs = zip(logarithms.tolist(), parameters.tolist(), strict=True)
    return [InformationCriteria(*pair, likelihood.count) for pair in pairs], found


def impossible_counts(problem: Problem, outputs: Floats) -> list[str]:
    """Of one point's outputs. Such a count costs a fixed penalty, which swamps AIC and BIC."""
    if not problem.calibration.loss.likelihood:
        return []
    found = []
    for at, noise in enumerate(problem.calibration.noises):
        (rows,) = problem.weights[:, at].nonzero()
        fitted, data = outputs[at, problem.rows[rows]], problem.observed[rows, at]
        if (wrong := FAMILIES[noise.kind].impossible(fitted, data, problem.trials[rows, at])).any():
            first, label = wrong.argmax(), problem.calibration.quantities[at].label
            expected = f"no {label}" if fitted[first] < data[first] else f"{label} in every trial"
            found.append(
                f"the model expects {expected} on {problem.date_of(problem.rows[rows[first]])}, "
                f"where {data[first]:g} were counted, and that inflates the loss"
            )
    return found


def chance_matters(problem: Problem, states: Floats) -> list[str]:
    """Of one point's compartments. Among n infected, chance alone moves the count by √n."""
    model, observed = problem.calibration.model, problem.observed[~np.isnan(problem.observed)]
    infected = states[[model.compartments.index(name) for name in model.infected]].sum(axis=0)
    are_people = states[:, 0].sum() > _FEWEST_PEOPLE and not (observed % 1).any()
    if model.infected and are_people and len(problem.space) and infected.max() < _FEW_INFECTED:
        return [
            f"fewer than {_FEW_INFECTED} are ever infected at once, so chance shapes this "
            "outbreak. The model leaves it out, and its intervals are too narrow: "
            "solver: binomial puts it in"
        ]
    return []


def fit_warnings(
    problem: Problem, natural: Floats, scores: dict[str, float], outputs: Floats
) -> list[str]:
    found = []
    space = problem.space
    for side, reached in zip(("lower", "upper"), space.on_bounds(natural), strict=True):
        for parameter in dict.fromkeys(item.parameter for item in space.coordinates):
            if at := [index for index in space.indices(parameter) if reached[index]]:
                who = listed((space.names[index] for index in at), most=3)
                verb = "sits on its" if len(at) == 1 else "sit on their"
                stated = problem.calibration.parameters[parameter].bounds or ()
                found.append(f"{who} {verb} {side} bound of {written(stated[side == 'upper'])}")
    poor = set(poor_quantities(problem, outputs))
    for index, quantity in enumerate(problem.calibration.quantities):
        if scores["r2" + error_suffix(index)] < 0:
            found.append(f"the fit to {quantity.label} is worse than the data's mean")
        elif index in poor:
            found.append(f"the fit to {quantity.label} is poor: {POOR_FIT}")
    if problem.is_too_short:
        observations = counted(problem.observations, "observation")
        found.append(f"only {observations} for {counted(space.freedom, 'parameter')}")
    return found
