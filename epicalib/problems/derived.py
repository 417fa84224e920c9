"""The formulas under `derived`: quantities that follow from a fit, and take no part in it."""

from collections.abc import Mapping
from dataclasses import replace

from epicalib.base.errors import InputError, KeyPath, under
from epicalib.expressions import Expr, Number, calls, is_name, names, substitute
from epicalib.models import POPULATION, TIME, Parameter
from epicalib.problems.calibration import Calibration, Quantity, traced
from epicalib.problems.formulas import TALLIES, Formulas, Layers
from epicalib.problems.pools import priors_in
from epicalib.problems.quantities import kind_of


def with_derived(
    draft: Calibration,
    formulas: Formulas,
    layers: Layers,
    given: dict[str, Parameter],
    asked: Mapping[str, KeyPath],
) -> Calibration:
    """Each formula may use those before it, and fixed parameters that the model has no use for."""
    stated: dict[str, tuple[KeyPath, str]] = {}
    for key, setup in layers:
        stated |= {name: ((*key, "derived", name), text) for name, text in setup.derived.items()}
    model, fitted = draft.model, {*names(*draft.all_formulas), POPULATION}
    fitted |= {name for each in given.values() for prior in priors_in(each) for name in prior.uses}
    taken = {*model.compartments, *model.defined, *formulas.constants, *draft.covariates, TIME}
    earlier: dict[str, Expr] = {}
    derived, spare = list[Quantity](), dict[str, Expr]()

    def quantity(name: str, text: str, key: KeyPath, any_total: bool) -> Quantity:
        with under(*key):
            formula = formulas.observed(text, earlier, any_total)
            unused = (n for n in names(formula) if n in formulas.constants and n not in fitted)
            spare.update({each: _number(each, given.get(each)) for each in unused})
        formula = substitute(formula, spare)
        return replace(traced(name, formula, kind_of(model, formula), key), model_label=text)

    for name, (key, text) in stated.items():
        if not is_name(name):
            raise InputError("is no name. Use letters, digits and _, and start with a letter.", key)
        if name in (*taken, *draft.labels):
            raise InputError(f"{name} has another meaning already. Choose another name.", key)
        derived.append(quantity(name, text, key, False))
        earlier[name] = formulas.as_written(text, earlier)
    further = [quantity(text, text, key, True) for text, key in asked.items()]
    return replace(draft, derived=tuple(derived), asked=tuple(further), spare=tuple(spare))


def _number(name: str, parameter: Parameter | None) -> Expr:
    if parameter is None or not isinstance(parameter.value, float) or parameter.each:
        raise InputError(
            f"{name} has no part in the fit, so nothing can estimate it. Fix it at one number "
            "under parameters."
        )
    return Number(parameter.value)


def is_curve(calibration: Calibration, quantity: Quantity) -> bool:
    """Return whether a derived quantity changes in time."""
    program = calibration.program
    moving = {*program.compartments, *program.varying, *calibration.covariates, TIME}
    return bool(calls(TALLIES, quantity.model) or moving.intersection(names(quantity.model)))


def derived_curves(calibration: Calibration) -> tuple[Quantity, ...]:
    return tuple(each for each in calibration.derived if is_curve(calibration, each))
