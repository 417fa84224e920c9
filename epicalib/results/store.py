"""The folder that a running experiment writes to. Only `fresh` ever discards a batch."""

import io
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from epicalib.base.errors import InputError, RunError, counted, listed
from epicalib.base.locks import lock_at, stale_remedy
from epicalib.results.archive import ARCHIVE, copy_to_archive
from epicalib.results.assemble import Stored, plan_frame
from epicalib.results.batches import (
    FOLDER,
    PLAN,
    batch_files,
    encode_plan,
    journal_path,
    read_batch,
)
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
    read_manifest,
    write_manifest,
)
from epicalib.results.ownership import RECORD, OwnFiles
from epicalib.results.reading import Derivations, Results, unfinished
from epicalib.results.report_files import remove_index_of
from epicalib.results.tables import result_files

log = logging.getLogger(__name__)

_LOCK = ".lock"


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
        """Return in what an experiment differs from the folder's."""
        return _changes(self.manifest, manifest) if self.manifest else []

    def archive(self, label: str) -> Path:
        """Move the results into the archive. One write of the manifest decides where they are."""
        own = OwnFiles(self.folder)
        batches = (f"{FOLDER}/{path.name}" for path in batch_files(self.folder))
        name = copy_to_archive(self.folder, [RECORD, *own.results, *own.report, *batches], label)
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
        folder = self.folder
        self._refuse_to_lose_runs(units, manifest)
        for path in self.stored.damaged:
            log.warning("%s is damaged, so its work is done again.", path)
            path.replace(path.with_suffix(".damaged"))
        self.stored.damaged.clear()
        self._forget(self.stored.journals.keys() - ({u.id for u in units} - self.stored.finished))
        for path in batch_files(folder):
            if path.suffix == PARTIAL:
                path.unlink()
        own = OwnFiles(folder)
        if self.changes(manifest):
            _remove_report(own)
        kept = {key: self.manifest[key] for key in ("files", "previous") if key in self.manifest}
        self.manifest = manifest | {"complete": False, "files": {}} | kept
        own.save()
        write_manifest(folder, self.manifest)
        write_atomically(folder / FOLDER / PLAN, encode_plan(units))
        self.stored.plan = plan_frame(read_batch(folder / FOLDER / PLAN))
        for batch in self._waiting or ():
            self._write(batch)
        self._waiting = None

    def save(self, batch: bytes, journals: Mapping[str, bytes] = {}) -> None:
        """Keep any finished units, and the journals of those that have paused.

        Before there is a plan, which may yet be refused, nothing is written.
        """
        for unit, journal in journals.items():
            write_atomically(journal_path(self.folder, unit), journal)
            self.stored.journals[unit] = journal
        if not (stored := read_batch(io.BytesIO(batch))):
            return
        self.stored.batches.append(stored)
        if self._waiting is None:
            self._write(batch)
        else:
            self._waiting.append(batch)
        self._forget(stored.ids)

    def _forget(self, units: Iterable[str]) -> None:
        for unit in self.stored.journals.keys() & set(units):
            journal_path(self.folder, unit).unlink()
            del self.stored.journals[unit]

    def _write(self, batch: bytes) -> None:
        write_atomically(self.folder / FOLDER / f"{checksum(batch)[:16]}.npz", batch)

    def export(self, further: Derivations) -> Results:
        """Write the result files of all that is finished."""
        files = result_files(self.stored.tables(), self.manifest["config"], further.files)
        problems = tuple(unfinished(self.stored))
        files = further.stated(Results(self.folder, self.manifest, files, problems)).files
        tables = {f"{name}.csv": table for name, table in files.items()}
        contents = {name: to_csv(table).encode() for name, table in tables.items()}
        own = OwnFiles(self.folder)
        if others := own.in_the_way(contents):
            raise RunError(
                f"{self.folder}: results would replace {listed(others)}, which epicalib did not "
                "write. Move or rename that, and run again. What had finished is kept."
            )
        if own.differ_from(contents):
            _remove_report(own)
        own.write(contents)
        own.remove(own.results - contents.keys())
        entries = {
            name: {"sha256": checksum(contents[name]), "text_columns": text_columns(table)}
            for name, table in tables.items()
        }
        self.manifest |= {"complete": not problems, "files": entries}
        write_manifest(self.folder, self.manifest)
        return Results(self.folder, read_manifest(self.folder) or {}, files, problems)

    def _refuse_to_lose_runs(self, units: Sequence[Unit], manifest: Manifest) -> None:
        failed = {
            unit for unit, s in self.stored.by_unit(RUNS, "status").items() if s == ["failed"]
        }
        orphaned = len(self._runs - failed - {unit.id for unit in units})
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
    ours = _LOCK, RECORD, MANIFEST + PARTIAL
    if any(not path.name.startswith(ours) for path in folder.iterdir()):
        raise InputError(
            "holds files that are no results of epicalib. Choose another name or --out.",
            file=str(folder),
        )


def _clear(folder: Path) -> None:
    """Remove what epicalib wrote, and nothing else. The manifest is replaced next."""
    manifest = read_manifest(folder)
    if manifest:
        write_manifest(folder, manifest | {"complete": False})
    own = OwnFiles(folder)
    _remove_report(own)
    own.remove(own.results)
    for path in batch_files(folder):
        path.unlink()
    with suppress(OSError):
        (folder / FOLDER).rmdir()


def _remove_report(own: OwnFiles) -> None:
    """Remove a report whose results are about to change."""
    remove_index_of(own.folder)
    own.remove(own.report)


def _changes(earlier: Manifest, manifest: Manifest) -> list[str]:
    changes = [key for key, now in manifest["config"].items() if earlier["config"].get(key) != now]
    if not changes and earlier.get("models") != manifest["models"]:
        changes.append("a model file")
    if "dataset" not in changes and earlier.get("data") != manifest["data"]:
        changes.append("the data")
    return changes
