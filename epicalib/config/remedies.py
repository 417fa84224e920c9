"""Changes that messages advise, each with what it does to a config, so that it can be tried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

from epicalib.kernels import LossName, Solver
from epicalib.problems.calibration import Calibration


class Setting(NamedTuple):
    """One model with one dataset, in a config."""

    config: Any
    dataset: int
    calibration: Calibration


Edit = Callable[[Setting], Setting]


@dataclass(frozen=True)
class Remedy:
    text: str  # a clause
    edits: tuple[Edit, ...] = ()
    adds: tuple[str, ...] = ()  # the names of features that it brings, beyond those of its edits


def _changed(setting: Setting, **fields: Any) -> Setting:
    return setting._replace(calibration=replace(setting.calibration, **fields))


def _solver(method: Any) -> Edit:
    return lambda each: _changed(each, solver=Solver(method=method))


def _loss(name: LossName) -> Edit:
    def edit(setting: Setting) -> Setting:
        """The user's priors would stay, though `scored_by` drops those with formulas."""
        before, after = setting.calibration.parameters, setting.calibration.scored_by(name)
        pooled = {n: before[n] for n in after.parameters if before[n].prior and not before[n].vary}
        return setting._replace(calibration=replace(after, parameters=after.parameters | pooled))

    return edit


def _sampled(setting: Setting) -> Setting:
    update = {"uncertainty": SimpleNamespace(method="mcmc")}
    return setting._replace(config=setting.config.model_copy(update=update))


def _unweighted(setting: Setting) -> Setting:
    quantities = (replace(each, weight=1.0) for each in setting.calibration.quantities)
    return _changed(setting, quantities=tuple(quantities))


RK4 = Remedy("use solver: rk4", (_solver("rk4"),))
BINOMIAL = Remedy("add solver: binomial", (_solver("binomial"),))
MCMC = Remedy("use uncertainty: mcmc", (_sampled,))
BINOMIAL_WITH_MCMC = Remedy(
    "use solver: binomial with uncertainty: mcmc", BINOMIAL.edits + MCMC.edits
)
LOG_MSE = Remedy("use loss: log_mse", (_loss("log_mse"),))
NOISE = Remedy(
    "give each observe entry a noise, such as noise: negative_binomial for counts, or "
    "noise: {kind: gaussian, sd: sigma}",
    (_loss("poisson"),),
    ("an estimated size of the noise",),
)

# What is advised along with a remedy that one of these features would refuse.
FIRST = {
    "least squares or mae": replace(NOISE, text="give each observe entry a noise"),
    "a weight on a likelihood": Remedy("remove each weight", (_unweighted,)),
}
