"""The pages of brief.html."""

from pathlib import PurePath
from typing import NamedTuple

from epicalib.analyses import offered
from epicalib.base.errors import listed
from epicalib.display.brief import AHEAD, CAUTIONS, HEADINGS, Part, dates_in_words, in_words
from epicalib.display.chart import Chart
from epicalib.display.lay import ON_THE_DATA, ON_THE_FIT
from epicalib.display.names import in_plain_words
from epicalib.display.selection import has_data
from epicalib.report import answer
from epicalib.report.contents import Contents
from epicalib.report.sections.cautions import warned_kinds
from epicalib.results.reading import Results


class Page(NamedTuple):
    title: str
    sections: dict[str, list[Part]]  # by heading


def pages_of(contents: Contents) -> dict[str, Page]:
    """Return them by location, after the first. Where no analysis opens that, the answer does."""
    results, parts = in_plain_words(contents.results), list[Part]()
    for offer in offered("brief", "parts") if len(results.runs) else ():
        try:
            parts += list(offer(results))
        except (ValueError, OverflowError) as error:  # numbers that no axis can hold
            contents.failures.append(f"the brief leaves out a part: {error}")
    titles = {part.page: part.title for part in parts if part.title}
    if not titles:
        parts = [*_without_a_forecast(results, contents), *parts]
    is_one = len(titles) == 1
    pages = {
        name: Page(title, {}) for name, title in ({"": ""} | ({} if is_one else titles)).items()
    }
    order = {heading: at for at, heading in enumerate(HEADINGS)}
    for part in sorted(
        parts, key=lambda each: (order.get(each.heading, order[AHEAD]), each.trails)
    ):
        has_content = (
            any(part.sentences) or any(part.notes) or part.chart or part.fans or part.table
        )
        if has_content and (not part.page or part.page in titles):
            pages["" if is_one else part.page].sections.setdefault(part.heading, []).append(part)
    return pages


def _without_a_forecast(results: Results, contents: Contents) -> list[Part]:
    said = map(dates_in_words, answer.sentences(results))
    kinds, known = warned_kinds(results) if len(results.runs) else [], ON_THE_DATA | ON_THE_FIT
    cautions = [*dict.fromkeys(known[kind] for kind in kinds if kind in known)]
    charts = [item for item in contents.items if isinstance(item, Chart)]
    charts = charts[:1] + [each for each in charts[1:] if each.name in ("scenarios", "control")][:1]
    rest = ["The full report has more, for the analyst."] * any(k not in known for k in kinds)
    return [
        *(Part("", [text]) for text in said),
        Part("", notes=cautions),
        *(Part(chart.title, chart=chart) for chart in charts),
        Part(CAUTIONS, rest),
    ]


def scope(results: Results) -> str:
    """Return where and as of when: `Umbria · data up to 6 December 2025 · from cases.csv`."""
    if not len(runs := results.runs) or not has_data(results):
        return ""
    entries, groups = results.manifest["config"]["dataset"], runs["group"].unique()
    kept = [
        value for entry in entries for own in entry["select"].values() for value in own if value
    ]
    places = [*dict.fromkeys([*groups[: len(groups) == 1], *(e for e in kept if e not in groups)])]
    end = max(runs["end"].astype(str), key=lambda date: date.zfill(12))
    read = [each for entry in entries for each in (entry, *entry.get("join", ()))]
    files = [PurePath(each["path"]).name for each in read if each["path"]]
    sources = listed(
        dict.fromkeys(files) or [each.replace("_", " ") for each in runs["dataset"].unique()], 3
    )
    parts = (
        listed(filter(None, places), 3),
        f"Data up to {in_words(end, year=True)}",
        f"Source: {sources}",
    )
    return " · ".join(filter(None, parts))
