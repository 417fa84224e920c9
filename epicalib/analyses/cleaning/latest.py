"""What faults of the latest rows leave open: the level's range, and whether a trend can be told."""

import numpy as np

from epicalib.analyses.forecast.censored import MARGINS
from epicalib.analyses.grid import Study
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.problems.calibration import Quantity
from epicalib.results.batches import Tables
from epicalib.results.statements import stored_findings
from epicalib.series.margins import margins_since
from epicalib.series.quantities import quantity_values

_COLUMNS = "target", "date", "level", "below", "above"
_TREND_DAYS, _TREND_ROWS = 21, 3  # the longer of which shows the latest trend
_OPEN_SHARE = 0.25  # of those counts: as much as a clear trend would change them by


def open_ends(study: Study, until: int) -> Tables:
    """Return the margins of the levels on a fit's last day, and any finding against its trend."""
    rows, findings, raw = [], [], study.sample.series
    for at, quantity in enumerate(study.calibration.quantities):
        values = quantity_values(quantity.data, study.series)
        if not (known := ~np.isnan(values) & (study.series.days <= until)).any():
            continue
        series, values = study.series.rows(known), values[known]
        is_new = quantity.kind_given(study.calibration.model, series, values) == "new"
        last, starts = int(series.days[-1]), series.interval_starts
        week, weeks = (int((series.days <= last - n).sum()) for n in (7, _TREND_DAYS))
        weeks = max(min(weeks, len(values) - _TREND_ROWS), 0)
        of_level, of_trend = (week, weeks) if is_new else (-1, -1)
        if (margins := margins_since(quantity.data, raw, starts[of_level], last)).any():
            rows.append((quantity.label, series.label(last), values[of_level:].sum(), *margins))
        margins = margins_since(quantity.data, raw, starts[of_trend], last)
        if at == 0 and margins.mean() > _OPEN_SHARE * abs(values[of_trend:].sum()):
            findings.append(Finding("censored", "the latest counts are only known to be small"))
        if at == 0 and _jumps_on(study, quantity, last):
            findings.append(Finding("last_jump", "the last row may hold a backlog or a real rise"))
    columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=False))
    return ({MARGINS: columns} if rows else {}) | dict(stored_findings(findings))


def _jumps_on(study: Study, quantity: Quantity, day: int) -> bool:
    return any(
        column in names(quantity.data) and (each.fault, each.day) == ("jump", day)
        for column, each in study.series.repairs
    )
