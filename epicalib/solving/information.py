"""How the curves move with each parameter, and the errors of estimates that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.kernels import workload_of
from epicalib.optimizers.differences import forward_differences, inward
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space

_SPACING = 1e-6  # wider than a descent's, as rounding in a derivative would pass for information
_ROUNDING = 1e-13  # added to a unit diagonal, so that a singular matrix has an inverse
_STIFF = 1e3  # times what the data tell of one weekday factor


def differentiate(
    function: Callable[[Floats], Floats], x: Floats, space: Space
) -> tuple[Floats, Floats]:
    """Return a function's values at (points, n), and its Jacobian (points, n, ...) or 0."""
    lower, upper = space.box
    size = np.where(space.logged, 1, np.abs(x) + 1e-3 * (upper - lower))
    moves = inward(_SPACING * np.minimum(size, upper - lower), x, lower, upper)
    values, jacobian = forward_differences(function, x, moves)
    jacobian[~np.isfinite(jacobian)] = 0
    return values, jacobian


class Curves:
    """The observed quantities of one problem on every day, at points in search units."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._space = problem.space
        program = problem.calibration.program
        self._workload = workload_of(program, self._space.columns, [problem.whole_case], [steps])

    def __call__(self, x: Floats) -> Floats:
        """Shape (..., quantities, days), for x of shape (..., n)."""
        natural = self._space.to_natural(x).reshape(-1, x.shape[-1])
        outputs = self._workload.trace(0, natural)[1]
        return outputs.reshape(*x.shape[:-1], *outputs.shape[1:])

    def with_jacobian(self, x: Floats) -> tuple[Floats, Floats]:
        """The curves of points (points, n), and their jacobian (points, n, quantities, days)."""
        return differentiate(self, x, self._space)


@dataclass(frozen=True)
class StandardErrors:
    """Cramér-Rao errors at some points, in search units."""

    covariance: Floats  # (points, n, n), with each parameter held to about the width of its bounds
    marginal: Floats  # (points, n): of each when the others are estimated too, its bounds lifted
    conditional: Floats  # (points, n): the same if the others were known
    effective: Floats  # (points,): the number of parameters, less what a penalty takes from them


class FisherInformation:
    """Of some fits (fits, n) of one problem, each with the noise level that its residuals show.

    `loss` holds no penalty. Penalties and priors add their own information.
    """

    def __init__(self, likelihood: Likelihood, curves: Curves, x: Floats, loss: Floats) -> None:
        self.likelihood, self.x, self._curves, self._loss = likelihood, x, curves, loss
        self.outputs, self.jacobian = curves.with_jacobian(x)
        self._scale = likelihood.scale(loss, likelihood.scored(self.outputs))
        self.errors = self._errors(np.arange(len(x)), self.outputs, self.jacobian)

    def whitening(self) -> Floats:
        """Return one over the SD of each observation's noise (fits, count), or 0."""
        likelihood, fitted = self.likelihood, self.likelihood.scored(self.outputs)
        precision = likelihood.precision(self._scale, fitted, self._sizes(self.x, fitted))
        return np.nan_to_num(np.sqrt(precision), posinf=0)

    def whitened_jacobian(self) -> Floats:
        """Return how each coordinate moves each observation (fits, n, count), in SDs of noise."""
        return self.likelihood.scored(self.jacobian) * self.whitening()[:, None]

    def errors_at(self, fits: Ints, x: Floats) -> StandardErrors:
        """At other points, each with the noise level of one of the fits."""
        return self._errors(fits, *self._curves.with_jacobian(x))

    def _errors(self, fits: Ints, outputs: Floats, jacobian: Floats) -> StandardErrors:
        likelihood, space = self.likelihood, self.likelihood.problem.space
        scale, jacobian = self._scale[fits], likelihood.scored(jacobian)
        held = (space.box[1] - space.box[0]) ** -2.0
        with np.errstate(all="ignore"):
            information = expected_information(
                likelihood, self.x[fits], likelihood.scored(outputs), jacobian, scale
            )
            information[~np.isfinite(information).all(axis=(1, 2))] = 0
            smoothing = np.zeros((1, 1, 1))
            if space.penalties:
                per_loss = (2 * self._loss[fits] if likelihood.loss.root else 1) / scale
                smoothing = 2 * space.roughness * per_loss[:, None, None]
            information += smoothing
            if space.is_penalised:
                information += (of_priors := space.prior_derivatives(self.x[fits])[1])
                smoothing = smoothing + of_priors * (space.tied[:, None] & space.tied)
            covariance = inverse(information + np.diag(held) + gauge(space, information))
            return StandardErrors(
                covariance,
                marginal=np.maximum(1 / covariance.diagonal(axis1=1, axis2=2) - held, 0) ** -0.5,
                conditional=information.diagonal(axis1=1, axis2=2) ** -0.5,
                effective=space.freedom - (covariance * smoothing).sum(axis=(1, 2)),
            )

    def _sizes(self, x: Floats, fitted: Floats) -> Floats:
        return self.likelihood.sizes(self.likelihood.problem.space.to_natural(x), fitted)


def expected_information(
    likelihood: Likelihood, x: Floats, fitted: Floats, jacobian: Floats, scale: Floats
) -> Floats:
    """Return the data's, of points (points, n) with their scored values and those values' Jacobian.

    It has a part from the means, and one from the sizes of the noise, which may move with them.
    """
    space = likelihood.problem.space
    sizes = likelihood.sizes(space.to_natural(x), fitted)
    found = _outer(jacobian, likelihood.precision(scale, fitted, sizes))
    if not likelihood.is_stated:
        return found

    def log_sizes(near: Floats) -> Floats:
        is_plain = all(noise.is_plain for noise in likelihood.problem.calibration.noises)
        moved = None if is_plain else fitted[:, None] + (near - x[:, None]) @ jacobian
        return np.log(likelihood.sizes(space.to_natural(near), moved))

    growth = differentiate(log_sizes, x, space)[1]
    return found + _outer(growth, likelihood.size_precision(scale, fitted, sizes))


def _outer(jacobian: Floats, precision: Floats) -> Floats:
    return (jacobian * precision[:, None]) @ jacobian.transpose(0, 2, 1)


def gauge(space: Space, information: Floats) -> Floats:
    """Return the information that the mean of each week's factors is 1."""
    found = np.zeros_like(information)
    for week in space.weeks:
        largest = information[:, week, week].max(axis=1)
        found[:, week[:, None], week] = _STIFF * (1 + largest[:, None, None])
    return found


def inverse(matrices: Floats) -> Floats:
    """Of positive semi-definite matrices with a positive diagonal, whatever their units."""
    unit = matrices.diagonal(axis1=1, axis2=2) ** -0.5
    units = unit[:, :, None] * unit[:, None, :]
    return np.linalg.inv(matrices * units + _ROUNDING * np.eye(unit.shape[1])) * units
