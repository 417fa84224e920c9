"""A model as boxes and arrows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from epicalib.base.arrays import Floats
from epicalib.display.chart import DPI, WIDTH, Chart
from epicalib.display.marks import INK
from epicalib.display.setup import Described
from epicalib.display.sheet import short
from epicalib.display.symbols import formula, symbol_of
from epicalib.expressions import ONE, Call, Expr, Name, add, divide, multiply, names
from epicalib.models.terms import connected
from epicalib.report.equations import distinct_models, parsed
from epicalib.results.reading import Results

Ends = tuple[str | None, str | None]

_MOST_COMPARTMENTS, _MOST_LAYERS, _MOST_ARROWS = 16, 8, 32
_LABEL_LETTERS, _LEGEND_SIZE = 4, 45  # beyond which a rate goes below the picture, or into words
_ROW, _BOX, _LOOSE, _LINE = 1.25, 0.36, 0.6, 0.42  # inches
_BEND = 0.3


def flow_diagrams(results: Results) -> Iterator[Chart]:
    models = distinct_models(results.manifest)
    for number, (model, written) in enumerate(models, start=1):
        compartments, arrows = list(model["equations"]), _arrows(written)
        drivers = _drivers(arrows, written)
        fed = [(name, b) for (a, b), own in drivers.items() if not a for name in own]
        layers = _layers(compartments, [*arrows, *fed])
        sizes = len(compartments) / _MOST_COMPARTMENTS, len(layers) / _MOST_LAYERS
        if arrows and max(*sizes, len(arrows) / _MOST_ARROWS) <= 1:
            caption = (
                "An arrow out of a box has its rate for each person there, and one from outside "
                "its whole rate."
            ) + " The infected are shaded." * bool(written["infected"])
            caption += " A dashed line shows what else drives a flow." * any(drivers.values())
            figure = _drawn(
                layers, arrows, drivers, written.get("all_infected") or written["infected"] or ()
            )
            name = "model" + f"_{number}" * (len(models) > 1)
            yield Chart.of(figure, name, f"The flows of {model['model']}", caption)


def _arrows(written: Described) -> dict[Ends, tuple[str, Expr]]:
    """The flows between each two ends: their names, and their rates added up."""
    flows = defaultdict[Ends, dict[str, Expr]](dict)
    for name, flow in (written.get("flows") or {}).items():
        rate, source = parsed(flow["rate"]), flow["from"]
        if source:
            rate = _without(rate, Name(source)) or divide(rate, Name(source))
        flows[source, flow["to"]][name] = rate
    return {ends: (", ".join(own), add(own.values())) for ends, own in flows.items()}


def _drivers(arrows: dict[Ends, tuple[str, Expr]], written: Described) -> dict[Ends, list[str]]:
    """Return the compartments that drive each arrow from outside its own population."""
    ends = {name for pair in arrows for name in pair if name}
    joined = connected(ends, (pair for pair in arrows if all(pair)))
    defined = {name: parsed(text) for name, text in (written.get("define") or {}).items()}

    def above(expr: Expr) -> list[str]:
        if isinstance(expr, Call):
            parts = expr.arguments[:1] if expr.function == "/" else expr.arguments
            return [name for part in parts for name in above(part)]
        return [n for name in names(expr) for n in (used(name) if name in defined else [name])]

    @cache
    def used(name: str) -> list[str]:
        return [*dict.fromkeys(above(defined[name]))]

    found = {}
    for (source, target), (_, rate) in arrows.items():
        own = next(group for group in joined if (source or target) in group)
        found[source, target] = sorted((ends & {*above(rate)}) - {*own})
    return found


def _without(product: Expr, factor: Name) -> Expr | None:
    match product:
        case Call("*", (a, b)) if rest := _without(b, factor):
            return multiply(a, rest)
        case Call("*" | "/" as operator, (a, b)) if rest := _without(a, factor):
            return multiply(rest, b) if operator == "*" else divide(rest, b)
    return ONE if product == factor else None


def _layers(compartments: list[str], arrows: list[Ends]) -> list[list[str]]:
    """Each stands to the right of all the earlier ones that feed it."""
    depths: dict[str, int] = {}
    for name in compartments:
        feeding = (depths[a] + 1 for a, b in arrows if b == name and a and a in depths)
        depths[name] = max(feeding, default=0)
    return [[n for n in depths if depths[n] == at] for at in range(max(depths.values()) + 1)]


def _drawn(
    layers: list[list[str]],
    arrows: dict[Ends, tuple[str, Expr]],
    drivers: dict[Ends, list[str]],
    infected: Sequence[str],
) -> Figure:
    """One unit is an inch."""
    figure, spacing = Figure(dpi=DPI), min((WIDTH - 0.4) / len(layers), 1.6)
    axes = figure.add_axes((0, 0, 1, 1), frame_on=False, xticks=[], yticks=[])
    places = {
        name: np.array([(x - (len(layers) - 1) / 2) * spacing, ((len(layer) - 1) / 2 - y) * _ROW])
        for x, layer in enumerate(layers)
        for y, name in enumerate(layer)
    }
    boxes = {name: _box(axes, name, at, name in infected) for name, at in places.items()}
    heights, legend = [at[1] for at in places.values()], list[str]()
    for (source, target), (words, rate) in arrows.items():
        start = places[source] if source else places[target or ""] + [0, _LOOSE + _BOX / 2]
        end = places[target] if target else start - [0, _LOOSE + _BOX / 2]
        is_straight = 0 < end[0] - start[0] < 1.5 * spacing or not (source and target)
        bend = 0 if is_straight else -_BEND
        patches = {"patchA": boxes.get(source or ""), "patchB": boxes.get(target or "")}
        style = {"arrowstyle": "-|>", "mutation_scale": 11, "color": INK, "linewidth": 1}
        arc = f"arc3,rad={bend}"
        axes.add_patch(FancyArrowPatch(start, end, connectionstyle=arc, **patches, **style))  # type: ignore[arg-type]
        middle = (start + end) / 2 + bend / 2 * np.array([end[1] - start[1], start[0] - end[0]])
        if not (source and target):  # halfway along the part that shows
            middle[1] += _BOX / 4 * (-1 if source else 1)
        for name in drivers[source, target]:
            dashed = {"arrowstyle": "-", "linestyle": (0, (3, 3)), "color": "#8a8f98", "zorder": 0}
            gap = places[name][0] - middle[0]  # a long line bends over the boxes between
            dashed["connectionstyle"] = f"arc3,rad={_BEND * np.sign(gap) * (abs(gap) > spacing)}"
            axes.add_patch(FancyArrowPatch(places[name], middle, patchA=boxes[name], **dashed))  # type: ignore[arg-type]
        heights += [start[1], middle[1], end[1]]
        _label(axes, _text(words, rate, legend), middle, end - start, bend)
    top, bottom = max(heights) + 0.6, min(heights) - 0.5
    for line in legend:
        axes.text(0, bottom - _LINE / 2, line, ha="center", va="center", parse_math=True)
        bottom -= _LINE
    axes.set(xlim=(-WIDTH / 2, WIDTH / 2), ylim=(bottom - 0.05, top))
    figure.set_size_inches(WIDTH, top - bottom + 0.05)
    return figure


def _box(axes: Axes, name: str, at: Floats, is_infected: bool) -> FancyBboxPatch:
    is_symbol = symbol_of(name) is not None
    text = f"${formula(Name(name))}$" if is_symbol else short(name, 12)
    size = 12 if is_symbol else 8
    axes.text(at[0], at[1], text, size=size, ha="center", va="center", parse_math=is_symbol)
    width = _BOX if is_symbol else max(0.07 * len(text), _BOX)
    colours = {"facecolor": "#f6d9d2" if is_infected else "#f3f6f9", "edgecolor": INK}
    corner = at[0] - width / 2, at[1] - _BOX / 2
    axes.add_patch(box := FancyBboxPatch(corner, width, _BOX, "round,pad=0.04", **colours))  # type: ignore[arg-type]
    return box


def _text(words: str, rate: Expr, legend: list[str]) -> str:
    """A long rate gets a name, which joins the legend."""
    letters = sum(1 if symbol_of(name) else len(name) / 2 for name in names(rate))
    if letters <= _LABEL_LETTERS and rate.size <= 2 * _LABEL_LETTERS:
        return f"${_full_size(rate)}$"
    name = f"f_{{{len(legend) + 1}}}"
    meaning = _full_size(rate) if rate.size <= _LEGEND_SIZE else ""
    legend.append(f"${name} = {meaning}$" if meaning else f"${name}$: {short(words, 60)}")
    return f"${name}$"


def _full_size(rate: Expr) -> str:
    return formula(rate).replace(r"\frac", r"\dfrac")


def _label(axes: Axes, text: str, middle: Floats, direction: Floats, bend: float) -> None:
    """Beside an upright arrow; else above it, unless it bends downwards."""
    if abs(direction[1]) > abs(direction[0]):
        offset, ha, va = (4, 0), "left", "center"
    elif bend and direction[0] < 0:
        offset, ha, va = (0, -3), "center", "top"
    else:
        offset, ha, va = (0, 4), "center", "bottom"
    look = {"size": 10, "parse_math": True, "ha": ha, "va": va}
    axes.annotate(text, tuple(middle), offset, textcoords="offset points").set(**look)
