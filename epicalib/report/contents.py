"""What goes into an experiment's report, and in which order."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from epicalib.analyses import offered
from epicalib.display.chart import Chart
from epicalib.display.selection import for_readers
from epicalib.display.sheet import house_style
from epicalib.display.table import Table
from epicalib.report import answer, sections
from epicalib.report.figures import fits, flows, search
from epicalib.report.sections.cautions import all_warnings
from epicalib.results.reading import Results

Part = Callable[[Results], Iterable[Chart | Table]]

_OF_FITS: dict[str, list[Part]] = {
    "Fit and estimates": [fits.best_fit, fits.new_counts, fits.recovery, sections.estimates.tables],
    "What the data support": [sections.models.tables],
    "Comparison": [
        sections.comparison.tables,
        search.mean_ranks,
        search.spread,
        sections.comparison.stability,
        fits.by_optimizer,
        fits.by_segmentation,
    ],
    "Published figures": [],
    "Checks": [fits.residuals, search.convergence, search.parameter_convergence],
}


def _parts() -> dict[str, list[Part]]:
    """By heading. Analyses follow the fits, and tables that no `PAGE` places follow the figures."""
    parts: dict[str, list[Part]] = {s.heading: [] for s in sections.SECTIONS if s.leads}
    for page in (_OF_FITS, *offered("figures", "PAGE")):
        for heading, own in page.items():
            parts.setdefault(heading, []).extend(own)
    for section in sections.SECTIONS:
        if section.tables not in parts.setdefault(section.heading, []):
            parts[section.heading].append(section.tables)
    parts["Checks"], parts["Model"] = parts.pop("Checks"), [flows.flow_diagrams, fits.compartments]
    return parts


@dataclass
class Contents:
    results: Results
    scope: str
    sentences: list[str]
    warnings: list[str]
    sections: dict[str, list[Chart | Table]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # the parts that could not be made

    @property
    def items(self) -> list[Chart | Table]:
        return [item for items in self.sections.values() for item in items]


def contents_of(results: Results) -> Contents:
    results = for_readers(results)
    warnings = all_warnings(results, of_inputs=True)
    contents = Contents(results, answer.scope(results), answer.sentences(results), warnings)
    for heading, parts in _parts().items() if len(results.runs) else ():
        if heading == "Comparison" and not sections.comparison.has_rivals(results):
            continue
        for part in parts:
            try:
                with house_style():
                    items: list[Chart | Table] = [*part(results)]
            except (ValueError, OverflowError) as error:  # numbers that no axis can hold
                name = part.__name__.replace("_", " ")
                contents.failures.append(f"the report leaves out its part on {name}: {error}")
                continue
            if items:
                contents.sections.setdefault(heading, []).extend(items)
    return contents
