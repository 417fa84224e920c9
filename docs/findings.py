"""Writes findings.md from the kinds of finding, and the comment above each."""

import re
from pathlib import Path

from epicalib.base import findings

PAGE = Path(__file__).with_suffix(".md")
OPENING = """\
# Findings

`findings.csv` holds all that was noticed: the [key columns](results.md), then
`kind, quantity, parameter, date, text`, with a row for each parameter named. `kind` is stable, for
programs; `text` is for people, and the `warnings` columns repeat it. A text advises only what
[your config can follow](combinations.md). `make docs` writes this page."""
HEADINGS = {
    "Input": "On the input",
    "Run": "On a fit",
    "Residual": "On the noise",
    "Analysis": "On what follows from a fit",
}
HEAD = "| `kind` | what was seen | what epicalib did | what you can do |\n|---|---|---|---|"


def row(comment: str, kinds: str) -> str:
    cells = " ".join(comment.replace("#", " ").split())
    assert cells.count(" | ") == 2, cells
    return "| " + kinds.strip(" ,").replace('"', "`") + f" | {cells} |"


def page() -> str:
    source, parts = Path(findings.__file__).read_text("utf-8"), [OPENING]
    for name, body in re.findall(r"^(\w+)Kind = Literal\[\n(.*?)^\]", source, re.S | re.M):
        rows = (row(*each) for each in re.findall(r"((?: +#.*\n)+)(.*)\n", body))
        parts += [f"## {HEADINGS[name]}", "\n".join([HEAD, *rows])]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
