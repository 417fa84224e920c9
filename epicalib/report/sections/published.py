"""Our figures, each above the one that a paper gives."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.published import Published, ours
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER

_OWN_TABLE = 3  # rows of one figure


def tables(results: Results) -> Iterator[Table]:
    if (published := _published(results)) is None:
        return
    labels = [name for name in published.optimizers if name in set(results.runs["optimizer"])]
    sheets: dict[str, list[list[Any]]] = defaultdict(list)
    for column, rows in published.figures.items():
        for row, values in rows.items():
            if labels and (found := ours(results.summary, column, row)) is not None:
                given = dict(zip(published.optimizers, values, strict=True))
                head = [column.removeprefix(PARAMETER), row]
                sheets[column if len(rows) >= _OWN_TABLE else ""] += [
                    [*head, "ours", *found.reindex(labels)],
                    [*head, "paper", *(given[name] for name in labels)],
                ]
    # The spaces keep these headings apart from any optimizer's label.
    keys = ["figure ", "of ", "from "]
    for index, (column, lines) in enumerate(sheets.items()):
        frame = pd.DataFrame(lines, columns=keys + labels).astype(dict.fromkeys(labels, float))
        title = f"Our {column or 'figures'} beside {published.source}"
        title += f". {published.note}" * bool(published.note and index == 0)
        table = Table.of(title, frame, keys, "" if column else keys[0])
        table = table.named(f"published_{column}" if column else "published")
        is_error = column and not column.startswith((PARAMETER, "r0", "r2"))
        yield table.best_in_rows() if is_error else table


def _published(results: Results) -> Published | None:
    given = results.manifest["config"].get("published")
    return Published(**given) if given and len(results.summary) else None


SECTION = Section("Published figures", tables)
