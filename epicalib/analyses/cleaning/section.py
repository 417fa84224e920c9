"""The latest repairs and any censoring, each in one sentence."""

from epicalib.base.errors import counted
from epicalib.display.doubts import findings_by_key
from epicalib.display.section import Section
from epicalib.results.reading import Results

_MOST = 3


def sentences(results: Results, *_: object) -> list[str]:
    found = [f for own in findings_by_key(results).values() for f in own if f.kind == "repaired"]
    found.sort(key=lambda each: each.date.zfill(12), reverse=True)
    texts = list(dict.fromkeys(each.text for each in found))
    rest = f"findings.csv has {counted(len(texts) - _MOST, 'earlier one')}."
    return texts[:_MOST] + [rest] * (len(texts) > _MOST)


SECTION = Section("Checks", sentences=sentences, is_asked=True, trails=True)
