"""A PEtab problem to a study."""

from epicalib.base.errors import InputError, listed
from epicalib.expressions import Number
from epicalib.importing.conditions import Conditions
from epicalib.importing.measurements import comparisons, measured
from epicalib.importing.parameters import setting_of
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
        if is_formula or name in system.states:
            raise row.error(f"{name} gets its value from the model too. Keep one of the two.")
    system.taken |= {*settings, *tables.observables}
    conditions = Conditions(system, settings)
    conditions.apply({name: tables.conditions[name] for name in data.conditions})
    study = Study(system, data, list(comparisons(data, tables, system, conditions)))
    reached = set(conditions.reached(study.observed))
    study.each = conditions.as_parameters(study.observed)
    used = set(system.reached([*system.dynamics, *study.observed]))
    study.settings = {name: each for name, each in settings.items() if name in used}
    for name in settings.keys() - used:
        system.starts.pop(name, None)

    study.notes += data.notes
    if idle := [name for name in tables.conditions if name not in data.conditions]:
        study.notes.append(f"left out the conditions without measurements: {listed(idle)}.")
    if idle := [n for n, each in settings.items() if not each.is_fixed and n not in reached]:
        study.notes.append(f"left out {listed(idle)}: no measurement depends on their estimates.")
    if any(isinstance(each.value, dict) and "prior" in each.value for each in settings.values()):
        study.notes.append("priors are cut at the bounds, which moves the loss by a constant.")
    if any("initializationPriorType" in row.cells for row in tables.parameters.values()):
        study.notes.append("initialization priors are not used: the search samples the bounds.")
    return study
