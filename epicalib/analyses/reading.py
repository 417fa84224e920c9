"""Stored results, with the files of every analysis and with their findings and answers."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epicalib.analyses import offered
from epicalib.analyses.withholding import decided
from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.display.selection import for_readers
from epicalib.results import published
from epicalib.results.keys import Key
from epicalib.results.reading import Derivations, Results, open_results
from epicalib.results.statements import (
    ANSWERS,
    FINDINGS,
    Placed,
    answers_table,
    findings_table,
    placed_findings,
)
from epicalib.results.strata import STRATUM, with_stratum


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of one experiment, such as results/ceara_bimonthly."""
    return open_results(Path(folder), derivations())


def derivations() -> Derivations:
    return Derivations(offered("tables", "files"), statements)


def statements(results: Results) -> dict[str, pd.DataFrame]:
    """Return findings.csv and answers.csv, from results that hold only their stored findings."""
    results, config = for_readers(results), results.manifest["config"]
    findings = [
        (Key(each["model"], each["dataset"], each["group"]), Finding(**_fields(each)))
        for each in results.manifest["findings"]
    ]
    findings += [*placed_findings(results.files.get(FINDINGS)), *_of_the_runs(results)]
    asked = (each for ask in offered("statements", "answers") for each in ask(results))
    answers, reasons = decided(results, asked)
    so_far = {ANSWERS: answers_table(answers), FINDINGS: findings_table(findings + reasons)}
    answered = replace(results, files=results.files | so_far)
    findings += [each for find in offered("statements", "findings") for each in find(answered)]
    table = with_stratum(answered.answers, config).copy()
    strata = table.pop(STRATUM) if STRATUM in table else ""
    table.insert(table.columns.get_loc("question"), STRATUM, strata)
    return {FINDINGS: with_stratum(findings_table(findings + reasons), config), ANSWERS: table}


def _fields(stored: dict) -> dict:
    fields = {name: value for name, value in stored.items() if name not in Key._fields}
    return fields | {"parameters": tuple(stored.get("parameters", ()))}


def _of_the_runs(results: Results) -> Iterator[Placed]:
    unsolved = results.runs[results.runs["status"] != "ok"]
    for label, own in unsolved.groupby("optimizer", sort=False):
        text = f"{counted(len(own), 'run')} of {label} failed or diverged, the first with: "
        text += f"{own['warnings'].iloc[0]}. runs.csv has them all"
        yield Key(), Finding("failed_runs", text, parameters=(label,))
    given = results.manifest["config"].get("published")
    if given and not results.problems and (absent := published.absent(given, results.summary)):
        text = f"published lists {listed(absent)}, which these results do not have"
        yield Key(), Finding("unpublished", text)
