"""A PEtab problem to a study."""

from collections.abc import Mapping

from epicalib.base.errors import InputError, listed
from epicalib.expressions import Call, Expr, Number
from epicalib.importing.conditions import Conditions
from epicalib.importing.constants import Constants
from epicalib.importing.events import order_notes, switches
from epicalib.importing.measurements import comparisons, measured
from epicalib.importing.parameters import Setting, setting_of
from epicalib.importing.study import Study
from epicalib.importing.system import System
from epicalib.importing.tables import Tables


def study_of(system: System, tables: Tables, at_nominal: bool) -> Study:
    if not tables.measurements:
        raise InputError("comes with no measurements. Import this model alone.", file=system.file)
    data = measured(tables)
    settings = {name: setting_of(row, at_nominal) for name, row in tables.parameters.items()}
    for name, row in tables.parameters.items():
        is_formula = not isinstance(system.formula(name), Number | None)
        if is_formula or name in (*system.states, *system.switched.values()):
            raise row.error(f"{name} gets its value from the model too. Keep one of the two.")
    system.taken |= {*settings, *tables.observables}
    conditions = Conditions(system, settings)
    conditions.apply({name: tables.conditions[name] for name in data.conditions})
    compared = _switch_events(system, settings, conditions, data.conditions)
    study = Study(system, data, list(comparisons(data, tables, system, conditions)))
    reached = set(conditions.reached(study.observed))
    study.each = conditions.as_parameters(study.observed)
    used = set(system.reached([*system.dynamics, *study.observed]))
    study.settings = {name: each for name, each in settings.items() if name in used}
    for name in settings.keys() - used:
        system.starts.pop(name, None)

    study.notes += [*data.notes, *order_notes(compared)]
    if idle := [name for name in tables.conditions if name not in data.conditions]:
        study.notes.append(f"left out the conditions without measurements: {listed(idle)}.")
    if idle := [n for n, each in settings.items() if not each.is_fixed and n not in reached]:
        study.notes.append(f"left out {listed(idle)}: no measurement depends on their estimates.")
    if any(isinstance(each.value, dict) and "prior" in each.value for each in settings.values()):
        study.notes.append("priors are cut at the bounds, which moves the loss by a constant.")
    if any("initializationPriorType" in row.cells for row in tables.parameters.values()):
        study.notes.append("initialization priors are not used: the search samples the bounds.")
    return study


def _switch_events(
    system: System, settings: Mapping[str, Setting], conditions: Conditions, names: list[str]
) -> list[str]:
    """Add the rules that events amount to, and return the constants that put them in order.

    Where conditions differ in that order, parameters of 0 and 1 pick each one's rule.
    """
    fixed: dict[str, Expr] = {n: Number(s.value) for n, s in settings.items() if s.is_fixed}
    bounds = {name: each.bounds for name, each in settings.items() if not each.is_fixed}
    constants = {c: Constants(system, fixed | conditions.values_in(c), bounds) for c in names}
    rules = {condition: switches(system, own) for condition, own in constants.items()}
    for name in system.switched.values():
        *others, formula = dict.fromkeys(own[name] for own in rules.values())
        for number, other in enumerate(others, 1):
            choice = {c: Number(float(own[name] == other)) for c, own in rules.items()}
            is_chosen = conditions.chosen(f"{name}_is_choice_{number}", choice)
            formula = Call("where", (is_chosen, other, formula))
        system.rules[name] = formula
    return list({name: None for own in constants.values() for name in own.compared})
