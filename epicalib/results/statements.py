"""Findings and answers: from records to the rows of their files, and back."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import pandas as pd

from epicalib.base.findings import Finding
from epicalib.results.assemble import keys_of
from epicalib.results.batches import Tables
from epicalib.results.files import WHOLE_NUMBERS
from epicalib.results.keys import KEY, Key

FINDINGS, ANSWERS, COORDINATES, QUANTITIES = "findings", "answers", "coordinates", "quantities"
LEVEL = 0.95  # of intervals, unless `uncertainty` has another
FINDING_COLUMNS = ["kind", "quantity", "parameter", "date", "text"]

Question = Literal[
    "r0", "r0_unvaccinated", "r0_host_to_host", "rt", "rt_at_start", "growth_rate",
    "growth_at_start", "chance_of_growth", "level", "forecast_total", "averted",
    "chance_above", "chance_peak_passed", "severity", "plan_averts",
]  # fmt: skip
Placed = tuple[Key, Finding]  # the key is empty in what the finding is not particular to


class Answer(NamedTuple):
    """One headline number. `withheld` is the kind of the finding that forbids it, if any does."""

    key: Key
    question: Question
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    quantity: str = ""
    scenario: str = ""
    date: str = ""
    withheld: str = ""


def _rows(finding: Finding) -> list[tuple[str, ...]]:
    kind, text, quantity, parameters, date = vars(finding).values()
    return [(kind, quantity, name, date, text) for name in parameters or [""]]


def stored_findings(findings: Iterable[Finding]) -> Tables:
    """Return the table that a unit of work adds to its own: a row for each parameter named."""
    rows = [row for finding in dict.fromkeys(findings) for row in _rows(finding)]
    columns = dict(zip(FINDING_COLUMNS, zip(*rows, strict=True), strict=False))
    return {FINDINGS: columns} if rows else {}


def keyed(rows: Iterable[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    """Return rows that each start with a key as a table, with the types of a result file."""
    frame = pd.DataFrame([(*key, *rest) for key, *rest in rows], columns=[*KEY, *columns])
    return frame.astype({name: "Int64" for name in WHOLE_NUMBERS if name in KEY} | {"noise": float})


def findings_table(findings: Iterable[Placed]) -> pd.DataFrame:
    rows = ((key, *row) for key, finding in dict.fromkeys(findings) for row in _rows(finding))
    return keyed(rows, FINDING_COLUMNS)


def answers_table(answers: Iterable[Answer]) -> pd.DataFrame:
    numbers = ["estimate", "lower", "upper"]
    table = keyed(answers, [*Answer._fields[1:]]).astype(dict.fromkeys(numbers, float))
    table.loc[table["withheld"] != "", numbers] = math.nan
    return table[[*KEY, "question", "quantity", "scenario", "date", *numbers, "withheld"]]


def placed_findings(table: pd.DataFrame | None) -> list[Placed]:
    """Return the records of a table of findings, in its order."""
    if table is None:
        return []
    names: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    rows = zip(keys_of(table), table[FINDING_COLUMNS].to_numpy().tolist(), strict=True)
    for key, (kind, quantity, parameter, date, text) in rows:
        names[key, kind, text, quantity, date].extend(filter(None, [parameter]))
    return [
        (key, Finding(kind, text, quantity, tuple(dict.fromkeys(own)), date))
        for (key, kind, text, quantity, date), own in names.items()
    ]
