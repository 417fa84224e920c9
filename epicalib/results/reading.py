"""A folder of results as DataFrames, with whatever is unfinished or damaged named."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epicalib.base.errors import InputError, counted, listed, suggest
from epicalib.results.assemble import Stored, keys_of
from epicalib.results.batches import FOLDER
from epicalib.results.files import checksum, from_csv
from epicalib.results.keys import KEY, RUNS
from epicalib.results.manifest import FORMAT, MANIFEST, Manifest, read_manifest
from epicalib.results.migration import migrated_batches, migrated_files, migrated_manifest
from epicalib.results.statements import ANSWERS, FINDINGS
from epicalib.results.tables import FileMakers, result_files


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """One experiment's results.

    `files` holds each CSV file by its path without the extension, as "tables/best_loss", and so
    does `results[...]`. `problems` says what is unfinished or damaged.
    """

    folder: Path
    manifest: Manifest
    files: dict[str, pd.DataFrame]
    problems: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> pd.DataFrame:
        name = name.removesuffix(".csv")
        if name not in self.files:
            raise KeyError(f"{self.name} has no file {name}. {suggest(name, self.files)}")
        return self.files[name]

    def __repr__(self) -> str:
        return f"<Results of {self.name}: {counted(len(self.runs), 'run')} in {self.folder}>"

    @property
    def name(self) -> str:
        return str(self.manifest["name"])

    @property
    def runs(self) -> pd.DataFrame:
        return self.files.get(RUNS, pd.DataFrame(columns=KEY))

    @property
    def summary(self) -> pd.DataFrame:
        return self.files.get("summary", pd.DataFrame(columns=KEY))

    @property
    def answers(self) -> pd.DataFrame:
        return self.files.get(ANSWERS, pd.DataFrame(columns=KEY))

    @property
    def findings(self) -> pd.DataFrame:
        return self.files.get(FINDINGS, pd.DataFrame(columns=KEY))


class Derivations(NamedTuple):
    """What the analyses add to the stored tables."""

    files: FileMakers
    statements: Callable[[Results], dict[str, pd.DataFrame]]  # findings and answers

    def stated(self, results: Results) -> Results:
        return (
            replace(results, files=results.files | self.statements(results))
            if len(results.runs)
            else results
        )


def open_results(folder: Path, further: Derivations) -> Results:
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(_why_not_results(folder), file=str(folder))
    files, damaged = read_files(folder, manifest) if manifest["complete"] else ({}, [])
    is_old, problems, is_stated = manifest["format_version"] < FORMAT, [], True
    if damaged or not manifest["complete"]:
        stored = Stored.read(folder)
        broken = [*damaged, *(f"{FOLDER}/{path.name}" for path in stored.damaged)]
        problems = [f"missing or changed: {listed(broken)}"] if broken else []
        problems += (
            ["its stored batches are missing"] if stored.plan is None else unfinished(stored)
        )
        if stored.plan is not None:
            tables = migrated_batches(stored.tables()) if is_old else stored.tables()
            intact = {name: own for name, own in files.items() if name not in (FINDINGS, ANSWERS)}
            files, is_stated = (
                result_files(tables, manifest["config"], further.files) | intact,
                False,
            )
    if is_old:
        manifest, is_stated = migrated_manifest(manifest), False
        files = migrated_files(files, manifest) if RUNS in files else files
    results = Results(folder, manifest, files, tuple(problems))
    return results if is_stated else further.stated(results)


def unfinished(stored: Stored) -> list[str]:
    assert stored.plan is not None
    found = []
    for stage, units in stored.missing().groupby("stage", sort=False):
        planned = int((stored.plan["stage"] == stage).sum())
        keys = [f"({key})" for key in dict.fromkeys(keys_of(units))]
        found.append(f"unfinished {stage}: {len(units):,} of {planned:,}, in {listed(keys, 3)}")
    return found


def experiment_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds results, or else those directly under it."""

    def holds_results(path: Path) -> bool:
        return (path / MANIFEST).exists() or (path / FOLDER).is_dir()

    if holds_results(folder):
        return [folder]
    return sorted(filter(holds_results, folder.iterdir())) if folder.is_dir() else []


def read_files(
    folder: Path, manifest: Manifest, only: Collection[str] = ()
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the result files that are intact, and the names of the others."""
    files, damaged = {}, []
    for name, entry in manifest["files"].items():
        if only and name not in only:
            continue
        try:
            content = (folder / name).read_bytes()
        except OSError:
            content = b""
        if checksum(content) == entry["sha256"]:
            files[name.removesuffix(".csv")] = from_csv(content, entry["text_columns"])
        else:
            damaged.append(name)
    return files, damaged


def _why_not_results(folder: Path) -> str:
    found = experiment_folders(folder)
    if found == [folder]:
        return f"its {MANIFEST} is missing or damaged. Run its config again to restore it."
    if found:
        return f"holds experiments, not results. Name one of them: {listed(p.name for p in found)}."
    return "holds no results. Name a folder that epicalib run has written."
