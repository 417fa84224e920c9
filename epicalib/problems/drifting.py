"""What a calibration needs once a rate drifts: a scale for that drift, and a likelihood."""

from dataclasses import replace
from functools import partial

from epicalib.base.errors import InputError, suggest
from epicalib.expressions import calls, names
from epicalib.models import Parameter, Vary
from epicalib.models.strata import plain
from epicalib.problems.calibration import Calibration, Noise
from epicalib.problems.counting import with_own_dispersions
from epicalib.problems.covariates import weekday_set
from epicalib.problems.drift import scale_name
from epicalib.problems.walks import penalty_name

_FLOOR = 1e-4  # of the upper bound, in place of a lower bound of 0


def _lognormal(low: float, high: float, median: float, log_sd: float) -> Parameter:
    prior = {"name": "lognormal", "median": median, "log_sd": log_sd}
    return Parameter.model_validate({"bounds": (low, high), "scale": "log", "prior": prior})


# A rate changes by 3% to 30% a week, and a count scatters by 3% to 70% beyond Poisson's noise.
# They are made when needed, as checking a prior loads SciPy.
_SCALE = partial(_lognormal, 1e-3, 3, median=0.1, log_sd=0.6)
_DISPERSION = partial(_lognormal, 0.1, 1e4, median=50, log_sd=1.6)


def able_to_drift(calibration: Calibration) -> list[str]:
    """Return the estimated rates that act all the time, and cannot be negative."""
    formulas, parameters = calibration.curve_formulas, calibration.parameters
    timing = names(*calls("lag", *formulas))
    timing += names(*(each for call in calls("delayed", *formulas) for each in call.arguments[1:]))
    return [
        name
        for name in calibration.model.parameters(*(each.model for each in calibration.quantities))
        if name in parameters
        and not (name in timing or parameters[name].is_date or weekday_set(name))
        and (bounds := parameters[name].bounds)
        and bounds[0] >= 0
    ]


def with_drift(calibration: Calibration, also: tuple[str, ...] = ()) -> Calibration:
    """Return it with these rates drifting, beside any that already do. Then all that vary do.

    A name without a stratum stands for that of every stratum.
    """
    if not (also or calibration.drifts):
        return calibration
    able, strata = able_to_drift(calibration), calibration.model.strata
    chosen = [n for name in also for n in [a for a in able if plain(a, strata) == name] or [name]]
    chosen += [name for name, each in calibration.parameters.items() if each.vary]
    parameters = {name: _on_its_priors_scale(each) for name, each in calibration.parameters.items()}
    for name in chosen:
        if name not in able:
            raise InputError(
                f"{name} cannot drift: only an estimated rate of the model can, outside lag and "
                f"with no negative bound. {suggest(name, able)}",
                ("drift",) if name in also else ("parameters", plain(name, strata), "vary"),
            )
        parameters |= {name: _drifting(parameters[name]), scale_name(name): _SCALE()}
        parameters.pop(penalty_name(name), None)
    return _with_noise(replace(calibration, parameters=parameters))


def _on_its_priors_scale(parameter: Parameter) -> Parameter:
    """The drifting rates follow a constant's draws linearly, and rates multiply."""
    is_log = parameter.prior and parameter.prior.name == "lognormal"
    is_positive = parameter.bounds and parameter.bounds[0] > 0
    return parameter.model_copy(update={"scale": "log"}) if is_log and is_positive else parameter


def _drifting(parameter: Parameter) -> Parameter:
    assert parameter.bounds is not None
    (low, high), vary = parameter.bounds, parameter.vary
    vary = vary if vary and vary.drift else Vary(drift=True)
    changes = {"bounds": (low or _FLOOR * high, high), "scale": "log", "vary": vary}
    return parameter.model_copy(update=changes)


def _with_noise(calibration: Calibration) -> Calibration:
    """Least squares states no noise, so each quantity gets a negative binomial with heavy tails."""
    if calibration.loss.likelihood:
        return calibration
    noise = Noise("negative_binomial", has_heavy_tails=True)
    return with_own_dispersions(calibration, noise, _DISPERSION())
