"""What an observed quantity is called for a reader: by its name, or by the data file's header."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from epicalib.models.strata import bare
from epicalib.results.reading import Results
from epicalib.results.statements import QUANTITIES
from epicalib.series.survey.meanings import plain_name

_OF_A_COLUMN = re.compile(r"(?:(diff|cumsum)\(\s*)?([^\W\d]\w*)(?(1)\s*\))")
_PLAIN = "in plain words"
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


def in_plain_words(results: Results) -> Results:
    """Return the results as the brief words them: with no config key, and no raw header."""
    return replace(results, manifest=results.manifest | {_PLAIN: True})


def is_plain(results: Results) -> bool:
    return _PLAIN in results.manifest


def counts_in(results: Results, column: str) -> str:
    """Return a plain name for what a data column counts."""
    entries = (entry for model in results.manifest["models"] for entry in model["observe"])
    own = (e for e in entries if (m := _OF_A_COLUMN.fullmatch(e["data"])) and m[2] == bare(column))
    found = next((name_of(results, e.get("name") or e["data"]) for e in own), None)
    return found or plain_name(header_of(results, bare(column)), "new")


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
        for name in model.get("derived", ()):
            labels[name.replace("_", " ")].add(name)
    spaced = " " if is_plain(results) else "_"
    # Two that would read alike keep their labels.
    return {
        each: name if len(own) == 1 else each.replace("_", spaced)
        for name, own in labels.items()
        for each in own
    }


def _in_words(results: Results, formula: str) -> str:
    match = _OF_A_COLUMN.fullmatch(formula)
    if is_plain(results) and (rows := results.files.get(QUANTITIES)) is not None:
        kinds = rows.loc[rows["quantity"].map(bare) == formula, "kind"].tolist() or ["new"]
        name = plain_name(header_of(results, match[2]) if match else formula, kinds[0])
        name = name[0].lower() + name[1:] if name.partition(" ")[0].istitle() else name
        return name + " so far" * (kinds[0] == "cumulative")
    if not match:
        return formula
    header = header_of(results, match[2])
    if match[1] == "diff":
        return f"new {header}" if _PLURAL.fullmatch(header) else f"increase in {header}"
    return f"running total of {header}" if match[1] else header
