"""What there is to say about results: each module gives the tables and warnings of one topic."""

from epicalib.report.sections import (
    comparison,
    estimates,
    filters,
    forecast,
    published,
    uncertainty,
)
from epicalib.report.sections.table import Table
from epicalib.results.reading import Results

_TOPICS = (comparison, published, estimates, uncertainty, filters, forecast)


def all_tables(results: Results) -> list[Table]:
    return [table for topic in _TOPICS if len(results.runs) for table in topic.tables(results)]


def all_warnings(results: Results) -> list[str]:
    return [text for topic in _TOPICS if len(results.runs) for text in topic.warnings(results)]
