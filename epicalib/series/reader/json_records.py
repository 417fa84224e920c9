"""JSON records as a table: a list of them, one to a line, or a list inside an object."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from epicalib.base.errors import InputError, listed, suggest
from epicalib.series.reader.cells import Row, as_cell
from epicalib.series.reader.frames import named_table
from epicalib.series.reader.table import Table

_SPACE = re.compile(r"\s*")
_DEEPEST = 3  # objects around the list of records

Record = dict[str, Any]


def is_json(head: str) -> bool:
    return re.match(r'\s*(\[\s*[\[{\]]|\{\s*")', head) is not None


def read_json(text: str, file: str, name: str | None) -> Table:
    """`name` picks one of several lists of records, as it would a workbook's sheet."""
    documents = list(_documents(text, file))
    lists = dict(_lists(documents if documents[1:] else documents[0], "", _DEEPEST))
    if not lists:
        raise InputError(
            'holds no list of records, such as [{"date": "2021-03-01", "cases": 5}]. '
            "Write it so, or save the data as CSV.",
            file=file,
        )
    if name is not None and "" not in lists and name not in lists:
        raise InputError(f"{name} is not a list in {file}. {suggest(name, lists)}", ("sheet",))
    chosen = name if name in lists else max(lists, key=lambda key: len(lists[key]))
    records = [dict(_fields(record, "")) for record in lists[chosen]]
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows: list[Row] = [
        (line, [as_cell(record.get(key)) for key in keys]) for line, record in enumerate(records, 1)
    ]
    table = named_table(file, _short_names(keys), rows.__iter__)
    table.sheet = chosen or None
    if name is None and len(lists) > 1:
        others = listed(key for key in lists if key != chosen)
        table.note(f"read the list {chosen}; dataset.sheet can name another ({others})")
    return table


def _documents(text: str, file: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"is not valid JSON: {getattr(error, 'msg', 'too deep or too long').lower()}. "
                "Correct it, or fetch it again.",
                file=file,
                line=getattr(error, "lineno", None),
            ) from None
        yield document


def _lists(value: Any, path: str, depth: int) -> Iterator[tuple[str, list[Record]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield path, value
    elif isinstance(value, dict) and depth:
        for key, item in value.items():
            yield from _lists(item, f"{path}.{key}" if path else key, depth - 1)


def _fields(record: Record, prefix: str) -> Iterator[tuple[str, Any]]:
    """An inner object's fields are columns too. A list is no cell, and is left out."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _short_names(keys: list[str]) -> list[str]:
    """Drop the name of the object that map services put round every record's fields."""
    names = [re.sub(r"^(attributes|properties|fields)\.", "", key) for key in keys]
    uses = Counter(names)
    return [name if uses[name] == 1 else key for name, key in zip(names, keys, strict=True)]
