"""The names of a report's files, and how they are known where no record lists them."""

import re
from pathlib import Path
from urllib.parse import quote

PAGE, BRIEF, INDEX = "report.html", "brief.html", "index.html"

_GENERATOR = b'<meta name="generator" content="epicalib">'
_FIGURE_OR_TABLE = re.compile(
    r"figures/(backtest|cleaning|convergence(_parameters)?|fit(_by_optimizer|_by_segmentation)?"
    r"|forecast|model(_\d+)?|new_counts|pairs|parameter_paths|posterior|predictions|predictive"
    r"|profiles|r0(_plane)?|ranks|recovery|residuals|rt|scenarios|spread|states|tornado|traces"
    r"|varying|bifurcations|compartments|control|derived|levers|pooled)\.(png|svg|pdf)"
    r"|tables/(backtest|breaks|cv_percent|equations|equilibria|estimates|forecast|intervals|issued"
    r"|hybrid_ranking(_ahead)?|knots|(best|mean|worst)_loss|members|models|next_generation|overall"
    r"|parameter_ranking|published(_.+)?|ranks|recovery|reproduction|scenario(s|_endings|_peaks)"
    r"|bifurcations|control|derived|nowcasts|outlook|pooled|severity|thresholds"
    r"|seconds|sensitivity|strata|totals|tracked|trend|varying|weekdays)\.(md|tex)"
)


def own_page(path: Path) -> bytes:
    """Return the page's content if epicalib generated it, and otherwise nothing."""
    content = path.read_bytes() if path.is_file() else b""
    return content if _GENERATOR in content else b""


def report_by_names(folder: Path) -> list[str]:
    """Return the files that have a report's names. Where its page is there, that must name them."""
    page = own_page(folder / PAGE)
    paths = (*folder.glob("figures/*"), *folder.glob("tables/*"))
    names = filter(_FIGURE_OR_TABLE.fullmatch, (f"{p.parent.name}/{p.name}" for p in paths))
    named = [name for name in names if not page or f"{name.rpartition('.')[0]}.".encode() in page]
    return [*(name for name in (PAGE, BRIEF) if own_page(folder / name)), *named]


def link_to(folder: Path) -> str:
    """Return the address by which the index reaches an experiment's folder."""
    return quote(folder.name, safe="", errors="surrogateescape")


def remove_index_of(folder: Path) -> None:
    """Remove the index beside this experiment, if that quotes its report."""
    index = folder.parent / INDEX
    if f'href="{link_to(folder)}/{PAGE}"'.encode() in own_page(index):
        index.unlink()
