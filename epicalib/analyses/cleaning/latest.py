"""What faults of the latest rows leave open: the level's range, and whether a trend can be told."""

import numpy as np

from epicalib.analyses.grid import Study
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.problems.calibration import Quantity
from epicalib.results.batches import Tables
from epicalib.results.statements import stored_findings
from epicalib.series.margins import margins_since
from epicalib.series.quantities import quantity_values

MARGINS = "level_margins"
_TREND_DAYS, _TREND_ROWS = 21, 3  # the longer of which shows the latest trend
_OPEN_SHARE = 0.25  # of those counts: as much as a clear trend would change them by


def open_ends(study: Study) -> Tables:
    """Return the margins of each level that has any, and any finding against the trend."""
    rows, findings = [], []
    for at, quantity in enumerate(study.calibration.quantities):
        values = quantity_values(quantity.data, study.series)
        if not (known := ~np.isnan(values)).any():
            continue
        series, values = study.series.rows(known), values[known]
        last, kind = (
            int(series.days[-1]),
            quantity.kind_given(study.calibration.model, series, values),
        )
        start = min(last - 7, series.interval_starts[-1]) if kind == "new" else last - 1
        if (own := margins_since(quantity.data, study.sample.series, start, last)).any():
            rows.append((quantity.label, *own))
        first = min(
            np.searchsorted(series.days, last - _TREND_DAYS, "right"), len(values) - _TREND_ROWS
        )
        first = max(first, 0) if kind == "new" else -1
        margin = margins_since(
            quantity.data, study.sample.series, series.interval_starts[first], last
        )
        if at == 0 and margin.mean() > _OPEN_SHARE * abs(values[first:].sum()):
            findings.append(Finding("censored", "the latest counts are only known to be small"))
        if at == 0 and _jumps_on(study, quantity, last):
            findings.append(Finding("last_jump", "the last row may hold a backlog or a real rise"))
    columns = dict(zip(("target", "below", "above"), zip(*rows, strict=True), strict=False))
    return ({MARGINS: columns} if rows else {}) | stored_findings(findings)


def _jumps_on(study: Study, quantity: Quantity, day: int) -> bool:
    return any(
        column in names(quantity.data) and (each.fault, each.day) == ("jump", day)
        for column, each in study.series.repairs
    )
