"""Write an experiment's page, figures and tables, and the index over several."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from epicalib.base.errors import RunError
from epicalib.base.text import printable
from epicalib.display.chart import Chart
from epicalib.report import brief, markup, methods
from epicalib.report.contents import Contents, contents_of
from epicalib.report.equations import equations_latex
from epicalib.results.files import why_unwritten, write_atomically
from epicalib.results.reading import Results

PAGE, BRIEF, INDEX = "report.html", "brief.html", "index.html"
MOST_ROWS = 300  # of a table in the page; its files have them all
_OURS = b'<meta name="generator" content="epicalib">'
_NAMED = re.compile(rb'(?:href="|class="files">)((?:figures|tables)/\w+)\.')
_KINDS = ("png", "svg", "pdf", "md", "tex")


@dataclass(frozen=True)
class Written:
    """What the index says of a report."""

    page: Path
    name: str
    description: str
    scope: str
    findings: list[str]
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
    named = _NAMED.findall(_existing(folder / PAGE))
    earlier = {f"{stem.decode()}.{kind}" for stem in named for kind in _KINDS}
    files[BRIEF] = _brief(contents)
    _write(folder, files | {PAGE: _page(contents)}, stale=earlier - files.keys())
    return Written(
        folder / PAGE,
        results.name,
        results.manifest["config"].get("description", ""),
        contents.scope,
        contents.findings,
        len(contents.warnings),
        list(results.problems),
        contents.failures,
        next((item for item in contents.items if isinstance(item, Chart)), None),
    )


def write_index(folder: Path, reports: Sequence[Written], errors: Sequence[str]) -> Path | None:
    """None if the folder has an index.html of someone else's, which is left alone."""
    if (earlier := _existing(folder / INDEX)) and _OURS not in earlier:
        return None
    page = _templates().get_template("index.html.jinja").render(reports=reports, errors=errors)
    _write(folder, {INDEX: page.encode()}, stale=set())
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
    return template.render(parts=brief.parts_of(contents), results=contents.results).encode()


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
        "outlines": brief.outlines,
        "base64": lambda content: Markup(base64.b64encode(content).decode()),
        "anchor": lambda heading: heading.lower().replace(" ", "-"),
        "link": lambda path: quote(path.name, safe="", errors="surrogateescape"),
    }
    return templates


def _existing(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _write(folder: Path, files: dict[str, bytes], stale: set[str]) -> None:
    try:
        for name, content in files.items():
            write_atomically(folder / name, content)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        elsewhere = "copy the results to a folder that you may write to, and report on that"
        raise RunError(why_unwritten(error, folder, elsewhere)) from None
