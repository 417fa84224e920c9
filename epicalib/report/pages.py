"""Write an experiment's page, figures and tables, and the index over several."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from epicalib.base.errors import RunError
from epicalib.base.text import printable
from epicalib.display.chart import Chart
from epicalib.report import brief, fans, markup, methods
from epicalib.report.contents import Contents, contents_of
from epicalib.report.equations import equations_latex
from epicalib.results.files import why_unwritten, write_atomically
from epicalib.results.ownership import OwnFiles
from epicalib.results.reading import Results
from epicalib.results.report_files import BRIEF, INDEX, PAGE, link_to, own_page

MOST_ROWS = 300  # of a table in the page; its files have them all


@dataclass(frozen=True)
class Written:
    """What the index says of a report."""

    page: Path
    name: str
    description: str
    scope: str
    sentences: list[str]
    warnings: int
    problems: list[str]
    failures: list[str]
    picture: Chart | None


def write_report(results: Results) -> Written:
    folder, contents = results.folder, contents_of(results)
    files = {"tables/equations.tex": equations_latex(results.manifest).encode()}
    symbols = methods.symbols(results.manifest)
    for item in contents.items:
        if isinstance(item, Chart):
            files |= item.files
        else:
            files[f"tables/{item.name}.md"] = markup.markdown(item, symbols).encode()
            files[f"tables/{item.name}.tex"] = markup.latex(item, symbols).encode()
    files[BRIEF] = _brief(contents)
    files[PAGE] = _page(contents)
    with _writing(folder):
        own = OwnFiles(folder)
        others = own.in_the_way(files)
        left = [f"{folder / name} is not epicalib's, so it stays." for name in others]
        if not {PAGE, BRIEF}.isdisjoint(others):
            raise RunError(f"{left[-1]} Move it to get a report.")
        own.write({name: content for name, content in files.items() if name not in others})
        own.remove(own.report - files.keys())
    return Written(
        folder / PAGE,
        results.name,
        results.manifest["config"].get("description", ""),
        contents.scope,
        contents.sentences,
        len(contents.warnings),
        list(results.problems),
        [*contents.failures, *(f"{text} Move it to get the report's." for text in left)],
        next((item for item in contents.items if isinstance(item, Chart)), None),
    )


def write_index(folder: Path, reports: Sequence[Written], errors: Sequence[str]) -> Path | None:
    """None if the folder has an index.html of someone else's, which is left alone."""
    with _writing(folder):
        if (folder / INDEX).exists() and not own_page(folder / INDEX):
            return None
        page = _templates().get_template("index.html.jinja").render(reports=reports, errors=errors)
        write_atomically(folder / INDEX, page.encode())
    return folder / INDEX


def _page(contents: Contents) -> bytes:
    manifest = contents.results.manifest
    template = _templates().get_template("report.html.jinja")
    return template.render(
        contents=contents,
        manifest=manifest,
        problems=[*contents.results.problems, *contents.failures],
        models=methods.models(manifest),
        settings=methods.settings(manifest),
        symbols=methods.symbols(manifest),
        most_rows=MOST_ROWS,
    ).encode()


def _brief(contents: Contents) -> bytes:
    template = _templates().get_template("brief.html.jinja")
    return template.render(
        pages=brief.pages_of(contents),
        scope=brief.scope(contents.results),
        results=contents.results,
    ).encode()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("epicalib.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    templates.tests["chart"] = lambda item: isinstance(item, Chart)
    templates.filters |= {
        "cells": markup.cells,
        "html": markup.html,
        "drawn": fans.drawn,
        "base64": lambda content: Markup(base64.b64encode(content).decode()),
        "anchor": lambda heading: heading.lower().replace(" ", "-"),
        "link": link_to,
    }
    return templates


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        elsewhere = "copy the results to a folder that you may write to, and report on that"
        raise RunError(why_unwritten(error, folder, elsewhere)) from None
