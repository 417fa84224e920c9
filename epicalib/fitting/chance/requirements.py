"""What a fit under the binomial solver needs."""

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.models.strata import bare
from epicalib.problems.chance.particles import run_bytes
from epicalib.problems.problem import Problem


def refuse_unfilterable(problem: Problem) -> None:
    calibration = problem.calibration
    if calibration.quantities and not calibration.loss.likelihood:
        raise InputError(
            f"binomial weighs its particles by a likelihood, and {calibration.loss_name} is none. "
            "Give each observe entry a noise, such as noise: negative_binomial, or set "
            "loss: poisson.",
            ("solver",),
        )
    for quantity in calibration.quantities:
        if quantity.weight != 1:
            raise InputError(
                "makes the loss no likelihood, which the binomial solver needs. Remove it.",
                (*quantity.key, "weight"),
            )
    for name, parameter in calibration.parameters.items():
        if parameter.vary and parameter.vary.penalty == "auto":
            raise InputError(
                "auto cannot be used with the binomial solver, as its sampler needs slopes. Write "
                "a number, or use rk4.",
                ("parameters", bare(name), "vary", "penalty"),
            )
    if (size := run_bytes(problem)) > limits.PARTICLE_BYTES:
        most = calibration.solver.filter_size * limits.PARTICLE_BYTES // size
        raise InputError(
            f"would take over {limits.PARTICLE_BYTES / 1e9:g} GB with this model, the limit. Use "
            f"at most {most:,}.",
            ("solver", "particles"),
        )
