"""A config without data: a model at fixed values, for the analyses that need no fit."""

from epicalib.analyses import offered
from epicalib.base.errors import InputError, listed
from epicalib.config.reading import Config
from epicalib.expressions import names
from epicalib.problems.calibration import Calibration
from epicalib.problems.setup import Setup

DAYS = 365  # that such a model is solved for, unless an analysis asks for others
_OF_A_MODEL = {"name", "description", "model", "dataset", "solver", "strata", "matrices", "seed"}


def has_no_data(config: Config) -> bool:
    """It names none, observes nothing, and asks for something that can do without."""
    settings = config.settings
    return (
        any(getattr(settings, key) for key in offered("settings", "WITHOUT_DATA"))
        and not any(entry.name or entry.path or entry.simulate for entry in settings.dataset)
        and not any(setup.observe for setup in (settings, *settings.model, *settings.dataset))
    )


def refuse_fitting(config: Config, calibration: Calibration) -> None:
    usable = {*_OF_A_MODEL, *Setup.model_fields, *offered("settings", "WITHOUT_DATA")}
    for key in sorted(config.settings.model_fields_set - usable):
        raise InputError("needs data. Add dataset and observe, or remove it.", (key,))
    if free := [name for name, each in calibration.parameters.items() if each.bounds]:
        raise InputError(
            f"there are no data to estimate {listed(free)} from. Fix each at a number, or add "
            "dataset and observe.",
            ("parameters",),
        )


def refuse_data(calibration: Calibration) -> None:
    if calibration.firsts:
        raise InputError("first(...) needs data. Name a dataset, or write a number.", ("initial",))
    for covariate in calibration.covariates.values():
        if names(covariate.data):
            raise InputError("needs data. Name a dataset, or write a number.", covariate.key)
