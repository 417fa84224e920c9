"""The stage that records what cleaning changed, cell by cell of the data."""

from functools import partial

from epicalib.analyses.cleaning.latest import open_ends
from epicalib.analyses.grid import Grid, Study
from epicalib.analyses.stage import Independent, Stage, Work
from epicalib.results.batches import Tables
from epicalib.results.keys import Unit
from epicalib.results.statements import stored_findings
from epicalib.series.cleaning import repair_findings


def stages(grid: Grid) -> list[Stage]:
    work: dict[Unit, Work] = {}
    for study in grid.as_fitted.values():
        # Cleaning differs by model and segmentation only through the holdout.
        key = study.key if study.cuts else study.key._replace(model="")
        if study.changes:
            work[Unit.of("cleaning", key, study.changes)] = partial(_tables, study)
        if said := repair_findings(study.series):
            work[Unit.of("cleaning", key, said)] = partial(stored_findings, said)
    studies = {
        each.key: each for each in grid.studies if each.series.censored or each.series.repairs
    }
    for cell in grid.cells if studies else ():
        own = studies.get(cell.key._replace(segmentation="", segment=None, optimizer=""))
        if own and (tables := open_ends(own, int(cell.problem.series.days[-1]))):
            work[Unit.of("cleaning", cell.key, repr(tables))] = partial(dict, tables)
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
