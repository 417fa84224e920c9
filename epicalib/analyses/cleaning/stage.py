"""The stage that records what cleaning changed, cell by cell of the data."""

from functools import partial

from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Independent, Stage, Work
from epicalib.results.batches import Tables
from epicalib.results.keys import Unit


def stages(grid: Grid) -> list[Stage]:
    work: dict[Unit, Work] = {}
    for study in grid.as_fitted.values():
        if study.changes:  # which differ by model and segmentation only through the holdout
            key = study.key if study.cuts else study.key._replace(model="")
            work[Unit.of("cleaning", key, study.changes)] = partial(_tables, study)
    return [Independent("cleaning", work)]


def _tables(study: Study) -> Tables:
    columns = {
        "step": [change.step for change in study.changes],
        "column": [change.column for change in study.changes],
        "date": [study.series.label(change.day) for change in study.changes],
        "before": [change.before for change in study.changes],
        "after": [change.after for change in study.changes],
    }
    return {"cleaning": columns}
