"""What there is to say about results: of the fits here, and of each analysis in its folder."""

from epicalib.analyses import offered
from epicalib.display.section import Section
from epicalib.display.selection import for_readers
from epicalib.display.table import Table
from epicalib.display.tally import fold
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
    return [t.minor() if is_led and not (s.leads or s.is_asked) else t for s, t in found]


def all_warnings(results: Results) -> list[str]:
    results = for_readers(results)
    return [text for topic in SECTIONS if len(results.runs) for text in topic.warnings(results)]


def folded_warnings(results: Results) -> list[str]:
    """One for each kind."""
    results = for_readers(results)
    topics = SECTIONS if len(results.runs) else ()
    texts = [text for topic in topics for text in (topic.folded or topic.warnings)(results)]
    return fold(texts, names_in(results)) if texts[1:] else texts


def names_in(results: Results) -> set[str]:
    """All that a warning may be about."""
    keys = ("model", "dataset", "group", "segmentation", "optimizer")
    names = {name for key in keys for name in results.runs[key].unique()}
    for model in results.manifest.get("models", ()):
        names |= {*model["equations"], *model["parameters"], *model.get("strata", ())}
        names |= {entry.get("name", entry["data"]) for entry in model["observe"]}
    return names | {"r0"}
