"""What priors and sampling need. A config that would ignore a prior is refused."""

from collections.abc import Iterable

from epicalib.analyses.grid import Cell
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base.errors import InputError
from epicalib.fitting.kalman.estimators import KalmanEstimator
from epicalib.models.strata import bare

_NO_LIKELIHOOD = (
    "needs a likelihood, and {} is none. Give each observe entry a noise, such as "
    "noise: negative_binomial for counts, or noise: {{kind: gaussian, sd: sigma}}."
)


def refuse_unused_priors(cells: Iterable[Cell], settings: Uncertainty | None) -> None:
    method = settings.method if settings else None
    for calibration, estimator in dict.fromkeys(
        (c.problem.calibration, c.estimator) for c in cells
    ):
        lack = "" if calibration.loss.likelihood else _NO_LIKELIHOOD.format(calibration.loss_name)
        if lack and method == "mcmc":
            raise InputError(f"mcmc {lack}", ("uncertainty",))
        for name, parameter in calibration.parameters.items():
            key = "parameters", bare(name)  # as written, without a stratum
            if parameter.vary and parameter.vary.penalty == "auto" and method != "mcmc":
                raise InputError(
                    f"auto {lack or 'is estimated by sampling.'} Add uncertainty: mcmc, or write "
                    "a number.",
                    (*key, "vary", "penalty"),
                )
            if parameter.prior and (reason := lack or _unable(estimator, method)):
                raise InputError(reason, (*key, "prior"))


def _unable(estimator: object, method: str | None) -> str:
    if isinstance(estimator, KalmanEstimator):
        return (
            f"would be ignored by {estimator.name}, which updates a Gaussian guess of its own. "
            "Use another optimizer, or remove the prior."
        )
    if method == "bootstrap":
        return (
            "would pull all of a bootstrap's refits to one place, and make its intervals too "
            "narrow. Use uncertainty: mcmc or profile."
        )
    return ""
