"""Which rates a forecast lets drift."""

from epicalib.base.errors import InputError
from epicalib.expressions import Name, names
from epicalib.models.strata import plain
from epicalib.problems.calibration import Calibration
from epicalib.problems.drifting import able_to_drift, with_drift


def drifting(calibration: Calibration, stated: tuple[str, ...]) -> Calibration:
    """Return it with drift in the stated rates, or else in transmission; and in all that vary."""
    model, able = calibration.model, able_to_drift(calibration)
    infecting = [n for n in names(*(term.rate for term in model.structure.infections)) if n in able]
    stated_r0 = [model.r0.name] if isinstance(model.r0, Name) else []
    usual = [name for name in infecting or able if name.startswith("beta")]
    varying = [name for name in infecting if calibration.parameters[name].vary]
    choices = [name for name in (*varying, *usual, *infecting, *stated_r0, *able) if name in able]
    if not (stated or choices):
        raise InputError(
            "needs a rate that can drift, and the model estimates none. Give its transmission "
            "rate bounds from 0 up, as in beta: [0.01, 3]."
        )
    return with_drift(calibration, stated or (plain(choices[0], model.strata),))
