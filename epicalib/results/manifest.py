"""manifest.json: what made a folder of results, and whether it is whole."""

import json
from pathlib import Path
from typing import Any

from epicalib.base.errors import InputError
from epicalib.results.files import write_atomically

FORMAT = 1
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


def changed_keys(old: dict[str, Any], new: dict[str, Any], stated: dict[str, Any]) -> list[str]:
    """Between two resolved configs. `stated` is the new one without its defaults.

    A key that the older version lacked is no change while it has its default.
    """

    def differs(before: Any, now: Any, given: Any) -> bool:
        if isinstance(before, dict) and isinstance(now, dict):
            given = given if isinstance(given, dict) else {}
            return bool(before.keys() - now.keys() or changed_keys(before, now, given))
        if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
            given = given if isinstance(given, list) else [None] * len(now)
            return any(map(differs, before, now, given))
        return bool(before != now)

    return [
        key
        for key, now in new.items()
        if (differs(old[key], now, stated.get(key)) if key in old else key in stated)
    ]


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps({"format_version": FORMAT} | manifest, indent=1, ensure_ascii=False)
    write_atomically(folder / MANIFEST, f"{text}\n".encode())
