"""The folder that a running experiment writes to. Only `fresh` ever discards a batch."""

import io
import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import Timeout

from epicalib.base.errors import InputError, RunError, counted, listed
from epicalib.base.locks import lock_at, stale_remedy
from epicalib.results.archive import ARCHIVE, copy_to_archive
from epicalib.results.assemble import Stored, plan_frame
from epicalib.results.batches import FOLDER, PLAN, encode_plan, read_batch
from epicalib.results.files import (
    PARTIAL,
    checksum,
    text_columns,
    to_csv,
    why_unwritten,
    write_atomically,
)
from epicalib.results.keys import RUNS, Unit
from epicalib.results.manifest import (
    MANIFEST,
    Manifest,
    changed_keys,
    read_manifest,
    write_manifest,
)
from epicalib.results.reading import Results, unfinished
from epicalib.results.tables import Derivations, result_files

log = logging.getLogger(__name__)

_LOCK = ".lock"
REPORT_FILES = ("report.html", "brief.html", "figures", "tables")


class Store:
    def __init__(self, folder: Path, fresh: bool) -> None:
        self.folder = folder
        self._waiting: list[bytes] | None = []
        self._open(fresh)

    def _open(self, fresh: bool) -> None:
        """Results that are marked as archived are only waiting to be removed."""
        self.manifest: Manifest = read_manifest(self.folder) or {}
        if fresh or self.manifest.get("archived"):
            _clear(self.folder)
        self.stored = Stored.read(self.folder)

    def changes(self, manifest: Manifest) -> list[str]:
        """In what an experiment differs from the folder's."""
        return _changes(self.manifest, manifest) if self.manifest else []

    def archive(self, label: str) -> Path:
        """Move the results into the archive. One write of the manifest decides where they are."""
        name = copy_to_archive(self.folder, _own_files(self.manifest), label)
        moved = {"complete": False, "archived": True, "previous": name}
        write_manifest(self.folder, self.manifest | moved)
        self._open(fresh=False)
        return self.folder / ARCHIVE / name

    @property
    def holds_runs(self) -> bool:
        """A folder may have been copied without its batches; its CSV files are results too."""
        return bool(self._runs) or (self.folder / f"{RUNS}.csv").exists()

    @property
    def _runs(self) -> set[str]:
        return {unit for batch in self.stored.batches if RUNS in batch.tables for unit in batch.ids}

    def plan(self, manifest: Manifest, units: Sequence[Unit]) -> None:
        """Make these the units that the folder is to hold, unless that would lose finished runs."""
        folder, finished = self.folder, self.stored.finished
        self._refuse_to_lose_runs(units, manifest)
        for path in self.stored.damaged:
            log.warning("%s is damaged, so its work is done again.", path)
            path.replace(path.with_suffix(".damaged"))
        self.stored.damaged.clear()
        gains_runs = any(unit.run and unit.id not in finished for unit in units)
        if self._runs and gains_runs and self.manifest.get("search", 1) < manifest["search"]:
            log.warning(
                "%s: its finished runs were made by an earlier search, and are kept. Those "
                "that are added may take another course; --fresh makes them all alike.",
                folder,
            )
        for path in folder.glob(f"{FOLDER}/*{PARTIAL}"):
            path.unlink()
        stale = (u for u in units if u.id not in finished and not finished.isdisjoint(u.outdated))
        for stage, reasons in dict.fromkeys((unit.stage, unit.corrections) for unit in stale):
            log.warning("%s: computing %s again, as %s.", folder, stage, " and ".join(reasons))
        kept = {key: self.manifest[key] for key in ("files", "previous") if key in self.manifest}
        self.manifest = manifest | {"complete": False, "files": {}} | kept
        write_manifest(folder, self.manifest)
        write_atomically(folder / FOLDER / PLAN, encode_plan(units))
        self.stored.plan = plan_frame(read_batch(folder / FOLDER / PLAN))
        for batch in self._waiting or ():
            self._write(batch)
        self._waiting = None

    def save(self, batch: bytes) -> None:
        """Before there is a plan, which may yet be refused, nothing is written."""
        if stored := read_batch(io.BytesIO(batch)):
            self.stored.batches.append(stored)
        if self._waiting is None:
            self._write(batch)
        else:
            self._waiting.append(batch)

    def _write(self, batch: bytes) -> None:
        write_atomically(self.folder / FOLDER / f"{checksum(batch)[:16]}.npz", batch)

    def export(self, further: Derivations) -> Results:
        """Write the result files of all that is finished."""
        files = result_files(self.stored.tables(), self.manifest["config"], further)
        entries = {}
        for name, table in files.items():
            content = to_csv(table).encode()
            write_atomically(self.folder / f"{name}.csv", content, durable=False)
            entry = {"sha256": checksum(content), "text_columns": text_columns(table)}
            entries[f"{name}.csv"] = entry
        _remove(self.folder, self.manifest["files"].keys() - entries.keys())
        problems = tuple(unfinished(self.stored))
        self.manifest |= {"complete": not problems, "files": entries}
        write_manifest(self.folder, self.manifest)
        return Results(self.folder, read_manifest(self.folder) or {}, files, problems)

    def _refuse_to_lose_runs(self, units: Sequence[Unit], manifest: Manifest) -> None:
        failed = {
            unit for unit, s in self.stored.by_unit(RUNS, "status").items() if s == ["failed"]
        }
        planned = {each for unit in units for each in (unit.id, *unit.outdated)}
        orphaned = len(self._runs - failed - planned)
        changes = self.changes(manifest)
        if orphaned or (changes and self.holds_runs and not self._runs):
            runs = counted(orphaned, "finished run") if orphaned else "finished runs"
            raise InputError(
                f"holds {runs} that this config no longer gives"
                f"{f' (changed: {listed(changes)})' if changes else ''}. "
                "Keep them by choosing another name or --out, or replace them with --fresh. "
                "For new data, --update moves them to an archive.",
                file=str(self.folder),
            )


@contextmanager
def open_store(folder: Path, fresh: bool) -> Iterator[Store]:
    """Hold the folder against other runs, and word any failure to write."""
    try:
        _refuse_foreign(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with lock_at(folder / _LOCK, 0):
            yield Store(folder, fresh)
    except Timeout as error:
        raise RunError(
            f"{folder}: another run is writing here. Wait for it, or choose another --out."
            + stale_remedy(error)
        ) from None
    except OSError as error:
        why = why_unwritten(error, folder, "choose another --out")
        raise RunError(f"{why} What had finished is kept; run again to resume.") from None


def _refuse_foreign(folder: Path) -> None:
    if not folder.is_dir() or read_manifest(folder) or (folder / FOLDER / PLAN).exists():
        return
    if any(not path.name.startswith((_LOCK, MANIFEST + PARTIAL)) for path in folder.iterdir()):
        raise InputError(
            "holds files that are no results of epicalib. Choose another name or --out.",
            file=str(folder),
        )


def _clear(folder: Path) -> None:
    """Remove what epicalib wrote, and nothing else. The manifest is replaced next."""
    manifest = read_manifest(folder)
    if manifest:
        write_manifest(folder, manifest | {"complete": False})
    _remove(folder, _own_files(manifest or {}))


def _own_files(manifest: Manifest) -> list[str]:
    return [*manifest.get("files", ()), *REPORT_FILES, FOLDER]


def _remove(folder: Path, names: Iterable[str]) -> None:
    for path in (folder / name for name in names):
        if folder.resolve() not in path.resolve().parents:
            continue
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _changes(earlier: Manifest, manifest: Manifest) -> list[str]:
    changes = changed_keys(earlier["config"], manifest["config"], manifest["stated"])
    if not changes and earlier.get("models") != manifest["models"]:
        changes.append("a model file")
    if "dataset" not in changes and earlier.get("data") != manifest["data"]:
        changes.append("the data")
    readings = manifest.get("corrected_readings")
    if readings and not changes and "corrected_readings" not in earlier:
        changes.append(f'the reading of the data, which was wrong; now: "{readings[0]}"')
    return changes
