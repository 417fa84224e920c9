"""Thresholds need no work of their own, so this only refuses those that cannot be answered."""

from epicalib.analyses.grid import Grid
from epicalib.analyses.stage import Stage
from epicalib.analyses.thresholds.settings import Threshold
from epicalib.base.errors import InputError, suggest, under
from epicalib.base.settings import ALL
from epicalib.models.strata import bare
from epicalib.problems.calibration import Calibration
from epicalib.problems.derived import derived_curves


def stages(grid: Grid) -> list[Stage]:
    settings, groups = grid.settings, [*{study.key.group: 0 for study in grid.studies}]
    if settings.thresholds and not (settings.forecast or settings.scenarios):
        raise InputError(
            "need a future to look at. Add forecast: true, or scenarios: {until: DATE}.",
            ("thresholds",),
        )
    for name, threshold in settings.thresholds.items():
        with under("thresholds", name):
            for calibration in dict.fromkeys(study.calibration for study in grid.studies):
                _check_quantity(threshold, calibration)
            for group in threshold.above if isinstance(threshold.above, dict) else ():
                if group not in (*groups, ALL) or len(groups) < 2:
                    remedy = suggest(group, groups) if groups[1:] else "Write one number."
                    raise InputError(f"{group} is no group of the data. {remedy}", ("above", group))
    return []


def _check_quantity(threshold: Threshold, calibration: Calibration) -> None:
    name = threshold.quantity
    known = [*calibration.labels, *(each.label for each in derived_curves(calibration))]
    if threshold.labels_among(known):
        return
    remedy = suggest(name, known) if known else "Add it under derived."
    if name in map(bare, calibration.model.compartments):
        remedy = f"Name the compartment first, as in derived: {{people: {name}}}."
    raise InputError(f"{name} is neither observed nor a derived curve. {remedy}", ("quantity",))
