"""The advice that one config can follow without being refused."""

from dataclasses import replace

import numpy as np

from epicalib.base.advice import Advice
from epicalib.config import remedies
from epicalib.config.capabilities import followed
from epicalib.config.remedies import Remedy, Setting
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import Data
from epicalib.problems.problem import Problem


def _advice_for(setting: Setting) -> Advice:
    def said(remedy: Remedy) -> str:
        text, obstacles = followed(setting, remedy)
        return "" if obstacles else text

    is_plain = said(remedies.LOG_MSE) == remedies.LOG_MSE.text  # a noise would take its place
    has_noise = any(each.noise for each in setting.calibration.quantities)
    key = "noise" if has_noise else "loss"
    lognormal = "give each observe entry noise: lognormal, where no value is 0"
    return Advice(
        mcmc=said(remedies.MCMC),
        stochastic=said(remedies.BINOMIAL_WITH_MCMC),
        counts=said(replace(remedies.NOISE, text=f"use {key}: negative_binomial")),
        noise_size=said(replace(remedies.NOISE, text="estimate its")),
        log_errors=remedies.LOG_MSE.text * (is_plain and not has_noise)
        or said(replace(remedies.NOISE, text=lognormal)),
        vary=said(Remedy("let a rate vary", adds=("vary",))),
        priors=said(Remedy("add priors", adds=("a prior",))),
    )


def advice_by_model(
    config: ExperimentSettings, datasets: list[Data]
) -> dict[tuple[str, str], Advice]:
    """Return it by the labels of the model and the dataset."""
    return {
        (model, data.label): _advice_for(Setting(config, index, calibration))
        for index, data in enumerate(datasets)
        for model, calibration in data.calibrations.items()
    }


def for_these_data(advice: Advice, problem: Problem) -> Advice:
    """Return it without the losses that cannot score a negative count, where there is one."""
    columns = zip(problem.observed.T, problem.kinds, strict=False)
    known = ((values[~np.isnan(values)], kind) for values, kind in columns)
    if any((v < 0).any() or (k == "cumulative" and (v[1:] < v[:-1]).any()) for v, k in known):
        return advice._replace(counts="", log_errors="")
    return advice
