"""What a fit is worth: its errors, its R0, and what a reader should be warned of."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.expressions import calls, evaluate, names
from epicalib.fitting.identifiability import findings
from epicalib.fitting.misfit import POOR_FIT, lost_quantities, poor_quantities
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.models import POPULATION, basic_reproduction_number
from epicalib.models.reproduction import r0_findings
from epicalib.models.settings import written
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.noise import FAMILIES
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories
from epicalib.solving.information import Curves, FisherInformation

ERRORS = ("mse", "rmse", "mae", "nmse", "r2", "holdout_rmse")
_OVERDRAWN = 0.01  # of a compartment's highest value: far beyond a solver's error
_LATEST_KNOTS = 3
_ROWS_ABOVE = 7  # in a row, or a quarter of all
_COMPLETE = 0.9  # of a row's reports


def error_suffix(quantity: int) -> str:
    return f"_{quantity + 1}" if quantity else ""


def errors(problem: Problem, outputs: Floats) -> dict[str, float]:
    """Of one point's outputs (quantities, days), each quantity in its own units."""
    found: dict[str, float] = {}
    known = problem.observed
    if problem.pending:  # a row that is far from complete is no measure of the fit
        known = np.where(problem.pending.share < _COMPLETE, np.nan, known)
    for index, (curve, observed) in enumerate(zip(outputs, known.T, strict=True)):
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


def r0(problem: Problem, natural: Floats, **variant: bool) -> Floats:
    """Return R0 for each point, with whatever changes in time, but for seasons, as at first."""
    return basic_reproduction_number(
        problem.calibration.model, start_values(problem, natural), **variant
    )


def start_values(problem: Problem, natural: Floats) -> dict[str, Floats]:
    """Return the initial state, with the other values at t = 0 or as an earlier model begins."""
    calibration, begin = problem.calibration, np.full(1, -float(problem.rows[0]))
    values = problem.values(natural, begin, ahead=True)
    starts = [
        np.broadcast_to(evaluate(each, values), (len(natural), 1)) for each in calibration.initial
    ]
    if calibration.begins is None:
        values = problem.values(natural, np.zeros(1))
    values = values | dict(zip(calibration.model.compartments, starts, strict=True))
    return {name: value[:, 0] for name, value in values.items()}


def r0_with_caveats(problem: Problem, natural: Floats) -> tuple[Floats, list[list[Finding]]]:
    model, start = problem.calibration.model, start_values(problem, natural)
    numbers = basic_reproduction_number(model, start)
    return numbers, r0_findings(model, start, numbers)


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
) -> tuple[list[InformationCriteria], list[list[Finding]]]:
    """For each point: its information criteria, and what the data leave undetermined there."""
    likelihood, space = Likelihood(problem), problem.space
    parameters = np.zeros(len(natural))
    found: list[list[Finding]] = [[] for _ in natural]
    if not likelihood.count:
        return [InformationCriteria() for _ in natural], found
    x = space.to_search(natural)
    loss = solved.loss - space.penalty(x)
    if len(space):
        information = FisherInformation(likelihood, Curves(problem, steps), x, loss)
        parameters = information.errors.effective
        found = found if space.drifts else findings(information)
    logarithms = likelihood.log_likelihood(loss)
    if not likelihood.is_stated:
        logarithms[parameters >= likelihood.count] = np.nan  # nothing is left to tell the noise
        parameters = parameters + 1
    pairs = zip(logarithms.tolist(), parameters.tolist(), strict=True)
    return [InformationCriteria(*pair, likelihood.count) for pair in pairs], found


def impossible_counts(problem: Problem, outputs: Floats) -> list[Finding]:
    """Of one point's outputs. Such a count costs a fixed penalty, which swamps AIC and BIC."""
    calibration = problem.calibration
    if not calibration.loss.likelihood or calibration.drifts or calibration.noises[0].is_tolerant:
        return []
    found = []
    for at, noise in enumerate(problem.calibration.noises):
        (rows,) = problem.weights[:, at].nonzero()
        fitted, data = outputs[at, problem.rows[rows]], problem.observed[rows, at]
        if (wrong := FAMILIES[noise.kind].impossible(fitted, data, problem.trials[rows, at])).any():
            first, label = wrong.argmax(), problem.calibration.quantities[at].label
            expected = f"no {label}" if fitted[first] < data[first] else f"{label} in every trial"
            step = problem.rows[rows[first]]
            text = (
                f"the model expects {expected} on {problem.date_of(step)}, where {data[first]:g} "
                "were counted, and that inflates the loss: check that count, and the start"
            )
            date = problem.series.label(problem.start + step)
            found.append(Finding("impossible_count", text, label, date=date))
    return found


def impossible_fit(problem: Problem, outputs: Floats, states: Floats) -> list[Finding]:
    """Return why one point's curves cannot be those of the epidemic in the data, if they cannot."""
    model, fitted = problem.calibration.model, problem.rows[problem.fitted_rows - 1] + 1
    # A flow by an earlier count overshoots as its source runs out, also at the true values.
    lagging = names(*(each.arguments[0] for each in calls("lag", *model.equations.values())))
    spreading = {*model.structure.susceptible, *model.structure.transmitting} - {*lagging}
    texts = [
        f"the fit takes more from {name} than it holds: check the flows and the start"
        for name, curve in zip(model.compartments, states[:, :fitted], strict=True)
        if name in spreading and curve.min() < -_OVERDRAWN * np.abs(curve).max()
    ]
    people = problem.given.get(POPULATION, np.inf)
    columns = problem.observed[: problem.fitted_rows].T
    texts += [
        f"the fit cannot follow {label} above the population: check dataset.population"
        for label, curve, data in zip(problem.calibration.labels, outputs, columns, strict=False)
        if _stays_above(data, people) and curve.max() <= people * (1 + CURVE_TOLERANCE)
    ]
    return [Finding("impossible_fit", text) for text in texts[:1]]


def _stays_above(data: Floats, people: float) -> bool:
    """Noise alone may lift a few values above the population."""
    is_above = data[~np.isnan(data)] > people
    rows = min(_ROWS_ABOVE, (len(is_above) + 3) // 4)
    return bool(rows and np.convolve(is_above, np.ones(rows)).max() >= rows)


def _on_bounds(problem: Problem, natural: Floats) -> Mask:
    """With drift, only a bound that holds back a rate or a constant of the model matters."""
    reached, space = problem.space.on_bounds(natural), problem.space
    reached[1] &= ~problem.poisson_above
    if space.drifts:
        matters = problem.assumable.copy()
        for drift in space.drifts:
            matters[drift.own][-_LATEST_KNOTS:] = True
        reached &= matters
    return reached


def fit_findings(
    problem: Problem, natural: Floats, scores: dict[str, float], outputs: Floats
) -> list[Finding]:
    found = []
    space = problem.space
    for side, reached in zip(("lower", "upper"), _on_bounds(problem, natural), strict=True):
        for parameter in dict.fromkeys(item.parameter for item in space.coordinates):
            if at := [index for index in space.indices(parameter) if reached[index]]:
                own = tuple(space.names[index] for index in at)
                bound = (problem.calibration.parameters[parameter].bounds or ())[side == "upper"]
                text = f"{listed(map(problem.titles.get, own), most=3)} "
                text += "sit on their" if at[1:] else "sits on its"
                text += f" {side} bound of {written(bound)}"
                found.append(Finding("on_zero" if bound == 0 else "on_bound", text, parameters=own))
    if space.drifts:
        likelihood = Likelihood(problem)
        poor = set(
            lost_quantities(likelihood, likelihood.scored(outputs), likelihood.sizes(natural))
        )
    else:
        poor = set(poor_quantities(problem, outputs))
    for index, label in enumerate(problem.calibration.labels):
        if np.isnan(problem.observed[:, index]).all():
            continue
        # Around a steady level, a fit that discounts outliers, or that is drawn towards other
        # strata, can do worse than the mean.
        is_worse = scores["r2" + error_suffix(index)] < 0
        is_far = scores["rmse" + error_suffix(index)] > np.nanmean(problem.observed[:, index])
        is_lost = scores["r2" + error_suffix(index)] < -1 and is_far
        if (is_lost if space.drifts or space.pools else is_worse) or index in poor:
            verdict = "worse than the data's mean" if is_worse else f"poor: {POOR_FIT}"
            found.append(Finding("poor_fit", f"the fit to {label} is {verdict}", label))
    if problem.is_too_short:
        text = f"only {counted(problem.observations, 'observation')} for "
        found.append(Finding("too_few_observations", text + counted(space.freedom, "parameter")))
    return found
