"""What there is to say about results: of the fits here, and of each analysis in its folder."""

from epicalib.analyses import offered
from epicalib.display.section import Section
from epicalib.display.selection import for_readers
from epicalib.display.table import Table
from epicalib.report.sections import comparison, estimates, models, published
from epicalib.results.reading import Results

_ALL: list[Section] = [topic.SECTION for topic in (comparison, published, estimates, models)]
_ALL += offered("section", "SECTION")
SECTIONS = sorted(_ALL, key=lambda section: [s.heading for s in _ALL].index(section.heading))


def all_tables(results: Results) -> list[Table]:
    results = for_readers(results)
    return [table for topic in SECTIONS if len(results.runs) for table in topic.tables(results)]


def all_warnings(results: Results) -> list[str]:
    results = for_readers(results)
    return [text for topic in SECTIONS if len(results.runs) for text in topic.warnings(results)]
