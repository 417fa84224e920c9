"""manifest.json: what made a folder of results, and whether it is whole."""

import json
from pathlib import Path
from typing import Any

from epicalib.base.errors import InputError
from epicalib.results.files import write_atomically

FORMAT = 2
MANIFEST = "manifest.json"

Manifest = dict[str, Any]


def read_manifest(folder: Path) -> Manifest | None:
    """None where it is missing or damaged."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > FORMAT:
        raise InputError(
            f"has results of format {version}, and this epicalib reads up to {FORMAT}. "
            "Upgrade epicalib.",
            file=str(folder),
        )
    return manifest if {"name", "config", "files", "complete"} <= manifest.keys() else None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps({"format_version": FORMAT} | manifest, indent=1, ensure_ascii=False)
    write_atomically(folder / MANIFEST, f"{text}\n".encode())
