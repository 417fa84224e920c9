"""Earlier results, kept whole under archive/ when their data or epicalib's version change."""

import shutil
from itertools import count
from pathlib import Path

from epicalib.results.files import PARTIAL, write_atomically
from epicalib.results.manifest import MANIFEST

ARCHIVE = "archive"


def copy_to_archive(folder: Path, names: list[str], label: str) -> str:
    """The name of a folder in the archive that holds these files. It appears whole or not at all.

    A copy that an interrupted update has already made is used again.
    """
    manifest, partial = (folder / MANIFEST).read_bytes(), folder / ARCHIVE / PARTIAL
    for number in count(1):
        target = folder / ARCHIVE / (label + f"_{number}" * (number > 1))
        if not target.exists():
            break
        if (target / MANIFEST).is_file() and (target / MANIFEST).read_bytes() == manifest:
            return target.name
    shutil.rmtree(partial, ignore_errors=True)
    for name in (MANIFEST, *names):
        if (path := folder / name).is_file() and folder.resolve() in path.resolve().parents:
            write_atomically(partial / name, path.read_bytes())
    partial.rename(target)
    return target.name
