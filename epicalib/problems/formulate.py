"""A model and a config's settings to a calibration, checking each formula where it is written."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from epicalib.base.errors import InputError, KeyPath, nearest, suggest, under
from epicalib.expressions import MIX, ZERO, Expr, across, calls, is_affine, names, show
from epicalib.kernels import DISPERSION, LossName, Solver
from epicalib.models import DAYS_IN, POPULATION, TIME, Model, Parameter
from epicalib.models.strata import Matrix, plain
from epicalib.problems.calibration import Calibration, flow_name
from epicalib.problems.covariates import Covariate, weekday_set
from epicalib.problems.derived import with_derived
from epicalib.problems.drifting import with_drift
from epicalib.problems.expansion import expanded
from epicalib.problems.formulas import TALLIES, Formulas, Layers, UnknownName
from epicalib.problems.pools import with_hyperparameters
from epicalib.problems.quantities import quantities_of
from epicalib.problems.strata import Strata
from epicalib.problems.walks import with_penalties
from epicalib.series.quantities import parse_quantity

ESTIMATED_DISPERSION = Parameter(bounds=(0.1, 1e4), scale="log")
_WEEKDAY = Parameter(bounds=(0.0, 7.0))


Tables = Mapping[str, Mapping[tuple[str, str], str]]  # matrices, with each entry as written


def formulate(
    model: Model,
    layers: Layers,
    loss: LossName | None,
    solver: Solver,
    matrices: Tables | None = None,
    asked: Mapping[str, KeyPath] = {},
) -> Calibration:
    """With `matrices`, if only none, there are to be strata. It then stays as it is written, since
    the data may have to name them, until it is `finished`.
    """
    given = dict(model.settings.parameters)
    for _, setup in layers:
        given |= setup.parameters
    formulas = Formulas(model, given, _inputs(model, layers))
    quantities = quantities_of(formulas, layers)
    unit = _latest(layers, "time_unit") or model.settings.time_unit or "day"
    begins = _latest(layers, "begins")
    draft = Calibration(
        model,
        quantities,
        formulas.initial(layers),
        formulas.firsts,
        formulas.onset(layers),
        parameters={},
        loss_name="sse" if any(each.noise for each in quantities) else loss or "sse",
        solver=solver,
        covariates=formulas.covariates,
        time_unit=unit,
        begins=begins if isinstance(begins, date | None) else begins * DAYS_IN[unit],
    )
    draft = with_derived(draft, formulas, layers, given, asked)
    if matrices is None:
        _refuse_strata(draft, given)
    else:
        draft = replace(draft, matrices=_matrices(draft, matrices, formulas))
    used = names(*draft.all_formulas)
    covariates = {name: each for name, each in draft.covariates.items() if name in used}
    draft = replace(draft, covariates=covariates, parameters=_parameters(draft, given, formulas))
    return finished(draft) if matrices is None else draft


def finished(written: Calibration, strata: Strata | None = None) -> Calibration:
    calibration = expanded(written, strata)
    if calibration.is_stochastic:
        _check_tallies(calibration)
    _check_what_varies(calibration)
    return with_drift(replace(calibration, parameters=with_penalties(calibration.parameters)))


def _refuse_strata(draft: Calibration, given: dict[str, Parameter]) -> None:
    remedy = "Add strata: groups, or strata: {population: {NAME: NUMBER, ...}}."
    for call in across(*draft.curve_formulas):
        raise InputError(f"{show(call)} needs strata. {remedy}", ("model",))
    for quantity in (*draft.derived, *draft.asked):
        for call in across(quantity.model):
            raise InputError(f"{show(call)} needs strata. {remedy}", quantity.key)
    for name in set(names(*draft.curve_formulas)) & {n for n, each in given.items() if each.each}:
        raise InputError(f"needs strata. {remedy}", ("parameters", name, "each"))
    for quantity in draft.quantities:
        if quantity.entry.stratum:
            raise InputError(f"needs strata. {remedy}", (*quantity.key, "stratum"))


def _matrices(draft: Calibration, tables: Tables, formulas: Formulas) -> dict[str, Matrix]:
    """Those that the model mixes by."""
    found: dict[str, Matrix] = {}
    for call in across(*draft.all_formulas, *draft.model.defined.values()):
        name = call.function.removeprefix(MIX)
        if name == call.function or name in found:
            continue
        if name not in tables:
            remedy = (
                suggest(name, tables) if tables else f"Add it, as matrices: {{{name}: FILE.csv}}."
            )
            raise InputError(f"{show(call)} needs a matrix called {name}. {remedy}", ("matrices",))
        entries = {}
        for place, text in tables[name].items():
            with under("matrices", name, *place):
                entries[place] = formulas.entry(text)
        found[name] = entries
    return found


def _latest(layers: Layers, key: str) -> Any:
    values = (getattr(setup, key) for _, setup in reversed(layers))
    return next((value for value in values if value is not None), None)


def _inputs(model: Model, layers: Layers) -> dict[str, Covariate]:
    """An input overrides a parameter of the model's file, or of a less specific entry."""
    found: dict[str, Covariate] = {}
    for key, setup in layers:
        found = {name: each for name, each in found.items() if name not in setup.parameters}
        for name, text in setup.inputs.items():
            place: KeyPath = (*key, "inputs", name)
            with under(*place):
                if name in setup.parameters:
                    raise InputError("is under parameters too. Keep one of the two.")
                if name in (*model.compartments, *model.defined, TIME, POPULATION):
                    raise InputError(f"{name} has another meaning in the model. Rename the input.")
                found[name] = Covariate(parse_quantity(text), "input", place)
    return found


def _parameters(
    draft: Calibration, given: dict[str, Parameter], formulas: Formulas
) -> dict[str, Parameter]:
    model, sizes = draft.model, [each.size for each in draft.noises if each.size]
    outputs = [quantity.model for quantity in draft.quantities]
    exprs = [*model.equations.values(), *outputs, *draft.initial, draft.onset or ZERO, *sizes]
    wanted = model.parameters(*draft.curve_formulas, *sizes)
    if POPULATION in given and POPULATION in names(*exprs):
        wanted.append(POPULATION)
    found = {
        name: given.get(name) or _default(name, spare=set(given) - set(wanted))
        for name in wanted
        if not formulas.is_given(name)
    }
    for name in filter(weekday_set, given.keys() & found.keys()):
        week = [found[other] for other in found if weekday_set(other) == weekday_set(name)]
        if any(each.value is None or each.is_date for each in week):
            raise InputError(
                "is one of seven factors with a mean of 1. Fix all seven at numbers, or none.",
                ("parameters", name),
            )
    return with_hyperparameters(found, given)


def _default(name: str, spare: set[str]) -> Parameter:
    if name == DISPERSION or weekday_set(name):
        return ESTIMATED_DISPERSION if name == DISPERSION else _WEEKDAY
    if misspelt := nearest(name, sorted(spare)):
        raise InputError(
            f"{misspelt} is not a parameter of the model. Did you mean {name}?",
            ("parameters", misspelt),
        )
    raise UnknownName(
        name,
        f"the model uses {name}, which has no value. "
        f"Add {name}: [low, high] under parameters to estimate it, or a number to fix it.",
        ("parameters",),
    )


def _check_what_varies(calibration: Calibration) -> None:
    program = calibration.program
    constant: list[Expr] = [size for size in program.sizes if size]
    constant += [part for call in calls("delayed", *program.outputs) for part in call.arguments[1:]]
    for name in set(program.varying) & {DISPERSION, *names(*constant)}:
        raise InputError("cannot vary in time. Remove vary.", ("parameters", name))
    acting = names(*program.rates, *program.outputs)
    for name in set(program.varying) - set(acting):
        raise InputError(
            "acts only at the model's start, so it cannot change later. Remove vary; for a new "
            "start in each period, use segmentation.",
            ("parameters", plain(name, calibration.model.strata), "vary"),
        )
    for call in calls("lag", *calibration.all_formulas):
        lagged, delay = call.arguments
        changing = TIME, *program.varying, *program.covariates
        moving = [name for name in names(lagged, delay) if name in changing]
        moving += [name for name in names(delay) if name in program.compartments]
        if moving or calls(TALLIES, call):
            raise InputError(
                f"{show(call)} holds {moving[0] if moving else 'a sum over time'}, which lag "
                "cannot take there. Lag compartments and constant parameters, by a constant delay.",
                ("model",),
            )


def _check_tallies(calibration: Calibration) -> None:
    flows = set(map(flow_name, calibration.model.flows))
    for quantity in (*calibration.quantities, *calibration.derived):
        for tally in calls(("total", "new"), quantity.model):
            if not (quantity.entry.delay or is_affine(tally.arguments[0], flows)):
                raise InputError(
                    f"the binomial solver counts people, so {tally.function} takes only sums and "
                    f"multiples of flows. Move the rest outside, as in {tally.function}(FLOW)^2.",
                    (*quantity.key, "model"),
                )
