"""The record of the files that epicalib wrote into a folder. It removes and replaces no others."""

import json
import logging
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from epicalib.results.files import checksum, write_atomically
from epicalib.results.manifest import read_manifest
from epicalib.results.report_files import report_by_names

log = logging.getLogger(__name__)

RECORD = ".own-files.json"
_RESULT_FILE = re.compile(
    r"(runs|summary|history|fit|cleaning|rt|varying|intervals|profiles|bands|samples|marginals"
    r"|states|parameter_paths|filter_(predictions|scores)|forecast(_data|_origins|_totals)?"
    r"|(member_|past_)?scores|scenarios|scenario_notes|sensitivity(_outputs)?|equilibria"
    r"|equilibrium_notes|tables/((best|mean|worst)_(loss|mse|rmse)|seconds|cv_percent|estimates"
    r"|overall|recovery|friedman|wilcoxon|models|scenarios|(parameter|hybrid)_ranking))\.csv"
)


class OwnFiles:
    """The result files and the report of one folder, by their paths within it.

    Each has the checksums that it may have on disk, or none if only its name is known. A file is
    recorded before it is written, so the record holds wherever a process is killed.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            record = json.loads((folder / RECORD).read_bytes())
            self._sums = {name: list(sums) for name, sums in record.items()}
        except (OSError, ValueError, AttributeError, TypeError):
            self._sums = _by_names(folder)

    @property
    def results(self) -> set[str]:
        return {name for name in self._sums if name.endswith(".csv")}

    @property
    def report(self) -> set[str]:
        return self._sums.keys() - self.results

    def in_the_way(self, files: Mapping[str, bytes]) -> list[str]:
        """Return the names under which these files would replace somebody else's."""
        return [
            name
            for name, content in files.items()
            if name not in self._sums
            and os.path.lexists(path := self.folder / name)
            and not (path.is_file() and path.read_bytes() == content)
        ]

    def differ_from(self, files: Mapping[str, bytes]) -> bool:
        """Return whether writing these in place of the result files would change any."""
        paths = {self.folder / name: content for name, content in files.items()}
        same = (path.is_file() and path.read_bytes() == content for path, content in paths.items())
        return self.results != files.keys() or not all(same)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write files of which none is `in_the_way`."""
        sums = {name: [checksum(content)] for name, content in files.items()}
        for name, new in sums.items():
            self._keep_edits(name, new)
            if self._sums.get(name) != []:
                self._sums[name] = [*self._sums.get(name, ()), *new]
        self.save()
        for name, content in files.items():
            write_atomically(self.folder / name, content, durable=False)
        self._sums |= sums
        self.save()

    def remove(self, names: Iterable[str]) -> None:
        """Remove recorded files, and the folders that this leaves empty."""
        for name in sorted(names):
            path = self.folder / name
            if path.is_file() and self.folder.resolve() in path.resolve().parents:
                self._keep_edits(name, [])
                path.unlink()
                with suppress(OSError):
                    for parent in Path(name).parents[:-1]:
                        (self.folder / parent).rmdir()
            del self._sums[name]
        self.save()

    def save(self) -> None:
        text = json.dumps(self._sums, indent=1, sort_keys=True)
        write_atomically(self.folder / RECORD, text.encode(), durable=False)

    def _keep_edits(self, name: str, harmless: list[str]) -> None:
        """Copy a file aside if somebody has changed it since it was written."""
        path = self.folder / name
        if not (self._sums.get(name) and path.is_file()):
            return
        if checksum(content := path.read_bytes()) in (*self._sums[name], *harmless):
            return
        for number in count(1):
            copy = path.with_stem(f"{path.stem}.edited" + f"_{number}" * (number > 1))
            if not os.path.lexists(copy) or (copy.is_file() and copy.read_bytes() == content):
                break
        write_atomically(copy, content)
        log.warning("%s had been edited. That version is kept as %s.", path, copy.name)


def _by_names(folder: Path) -> dict[str, list[str]]:
    """Return the files of a folder that has no record, as far as their names tell."""
    found: dict[str, list[str]] = {name: [] for name in report_by_names(folder)}
    if manifest := read_manifest(folder):
        return found | {name: [entry["sha256"]] for name, entry in manifest["files"].items()}
    paths = (*folder.glob("*.csv"), *folder.glob("tables/*.csv"))
    names = (path.relative_to(folder).as_posix() for path in paths)
    return found | {name: [] for name in names if _RESULT_FILE.fullmatch(name)}
