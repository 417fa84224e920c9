"""The parts of brief.html, and the outlines of its small charts."""

from epicalib.analyses import offered
from epicalib.display.brief import Part, Sketch, cautions
from epicalib.display.chart import Chart
from epicalib.display.sheet import house_style
from epicalib.report.contents import Contents

_WIDTH, _HEIGHT = 100, 12  # of a sketch


def parts_of(contents: Contents) -> dict[str, list[Part]]:
    """By heading. Where no analysis opens the page, the report's own sentences do."""
    results, parts = contents.results, []
    for offer in offered("brief", "parts") if len(results.runs) else ():
        try:
            with house_style():
                parts += list(offer(results))
        except (ValueError, OverflowError) as error:  # numbers that no axis can hold
            contents.failures.append(f"the brief leaves out a part: {error}")
    if all(part.heading for part in parts):
        chart = next((item for item in contents.items if isinstance(item, Chart)), None)
        parts = [Part("", contents.sentences), Part("The fit", chart=chart), *parts]
        parts.append(cautions(contents.warnings))
    found: dict[str, list[Part]] = {}
    for part in parts:
        if part.sentences or part.chart or part.table:
            found.setdefault(part.heading, []).append(part)
    return found


def outlines(sketch: Sketch) -> dict[str, str]:
    """The points of its line so far, its band and its middle, for SVG. The axis starts at 0."""
    past = [*enumerate(sketch.past)]
    top = max(*sketch.past, *sketch.middle, 1e-300)
    top = max(top, min(max(sketch.upper), 2 * top))
    lower, middle, upper = ([past[-1], *enumerate(each, len(past))] for each in sketch[1:])

    def points(pairs: list[tuple[int, float]]) -> str:
        return " ".join(
            f"{_WIDTH * x / middle[-1][0]:.1f},{_HEIGHT * (1 - min(max(y / top, 0), 1)):.1f}"
            for x, y in pairs
        )

    return {"past": points(past), "band": points(upper + lower[::-1]), "middle": points(middle)}
