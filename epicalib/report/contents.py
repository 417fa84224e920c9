"""What goes into an experiment's report, and in which order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from epicalib.report import answer, figures, sections
from epicalib.report.figures import (
    cleaning,
    filters,
    fits,
    forecast,
    reproduction,
    search,
    uncertainty,
)
from epicalib.report.figures.sheet import Chart
from epicalib.report.sections.table import Table
from epicalib.results.reading import Results

Part = Callable[[Results], Iterator[Chart] | Iterator[Table]]

_SECTIONS: dict[str, list[Part]] = {
    "Forecast": [forecast.fan, sections.forecast.tables, forecast.backtest],
    "Fit and estimates": [
        fits.best_fit,
        uncertainty.recovery,
        sections.estimates.tables,
        reproduction.r0_by_segment,
        reproduction.rt,
        reproduction.varying,
    ],
    "What the data support": [sections.uncertainty.tables, uncertainty.profiles],
    "Comparison": [
        sections.comparison.tables,
        search.mean_ranks,
        search.spread,
        sections.comparison.stability,
        fits.by_optimizer,
        fits.by_segmentation,
    ],
    "Published figures": [sections.published.tables],
    "Kalman filters": [
        filters.states,
        filters.predictions,
        filters.parameter_paths,
        sections.filters.tables,
    ],
    "Checks": [
        fits.residuals,
        search.convergence,
        search.parameter_convergence,
        cleaning.raw_and_cleaned,
    ],
}


@dataclass
class Contents:
    results: Results
    scope: str
    findings: list[str]
    warnings: list[str]
    sections: dict[str, list[Chart | Table]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # the parts that could not be made

    @property
    def items(self) -> list[Chart | Table]:
        return [item for items in self.sections.values() for item in items]


def contents_of(results: Results) -> Contents:
    warnings = [*sections.all_warnings(results), *results.manifest.get("warnings", ())]
    contents = Contents(results, answer.scope(results), answer.findings(results), warnings)
    for heading, parts in _SECTIONS.items() if len(results.runs) else ():
        if heading == "Comparison" and not _has_rivals(results):
            continue
        for part in parts:
            try:
                with figures.house_style():
                    items: list[Chart | Table] = [*part(results)]
            except (ValueError, OverflowError) as error:  # numbers that no axis can hold
                name = part.__name__.replace("_", " ")
                contents.failures.append(f"the report leaves out its part on {name}: {error}")
                continue
            if items:
                contents.sections.setdefault(heading, []).extend(items)
    return contents


def _has_rivals(results: Results) -> bool:
    return any(results.runs[name].nunique() > 1 for name in ("optimizer", "segmentation", "run"))
