"""What an observed quantity is called for a reader: by its name, or by the data file's header."""

import re
from collections import defaultdict
from functools import lru_cache

from epicalib.results.reading import Results

_OF_A_COLUMN = re.compile(r"(?:(diff|cumsum)\(\s*)?([^\W\d]\w*)(?(1)\s*\))")
_PLURAL = re.compile(r"[^\W\d_]+s")


def name_of(results: Results, quantity: str) -> str:
    """`new cases (child)` for `diff(cases)[child]`. A longer formula stays as it is written."""
    known = _names(results)
    if quantity in known:
        return known[quantity]
    plain, _, stratum = quantity.rpartition("[")
    if plain not in known:
        return quantity
    return known[plain] + f" ({stratum[:-1]})" * (stratum != "all]")


def header_of(results: Results, column: str) -> str:
    """Where the files of several datasets head it differently, it keeps its name."""
    models = results.manifest.get("written", ())
    headers = {model["headers"][column] for model in models if column in model["headers"]}
    return str(headers.pop()) if len(headers) == 1 else column


@lru_cache(maxsize=1)
def _names(results: Results) -> dict[str, str]:
    labels: dict[str, set[str]] = defaultdict(set)
    for model in results.manifest["models"]:
        for entry in model["observe"]:
            name = entry.get("name") or _in_words(results, entry["data"])
            labels[name].add(entry.get("name") or entry["data"])
    # Two that would read alike keep their labels.
    return {each: name if len(own) == 1 else each for name, own in labels.items() for each in own}


def _in_words(results: Results, formula: str) -> str:
    if not (match := _OF_A_COLUMN.fullmatch(formula)):
        return formula
    header = header_of(results, match[2])
    if match[1] == "diff":
        return f"new {header}" if _PLURAL.fullmatch(header) else f"increase in {header}"
    return f"running total of {header}" if match[1] else header
