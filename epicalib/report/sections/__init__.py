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
    """Those of a leading topic come first, and the fit behind it is then a minor matter."""
    results = for_readers(results)
    topics = sorted(SECTIONS, key=lambda topic: not topic.leads) if len(results.runs) else []
    found = [(topic, table) for topic in topics for table in topic.tables(results)]
    is_led = any(topic.leads for topic, _ in found)
    return [t.minor() if is_led and not s.leads else t for s, t in found]
