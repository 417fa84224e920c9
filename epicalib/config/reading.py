"""Find a config, and validate it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicalib.base import bundled
from epicalib.base.document import Document, read_document
from epicalib.base.errors import InputError, suggest
from epicalib.config.settings import ExperimentSettings

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Config:
    name: str
    settings: ExperimentSettings
    document: Document
    folder: Path  # what its paths are relative to


def bundled_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled.CONFIGS.glob("*.yaml"))}


def read_config(source: Source) -> Config:
    """From a path, a bundled config's name, or a mapping of the same keys."""
    if isinstance(source, Mapping):
        document, stem, folder = Document(dict(source), "config"), "experiment", Path()
    else:
        path = _find(Path(source))
        document, stem, folder = read_document(path), path.stem.strip("."), path.parent
    settings = document.validate(ExperimentSettings)
    return Config(settings.name or stem or "experiment", settings, document, folder)


def _find(path: Path) -> Path:
    names = bundled_configs()
    if path.exists() and not path.is_dir():
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".jsonl", ".gz"):
            raise InputError(
                f"is a data file, not a config. Make one with: epicalib init {path}", file=str(path)
            )
        return path
    if str(path) in names:
        return names[str(path)]
    if path.suffix or len(path.parts) > 1:
        raise InputError("there is no such file. Check the path.", file=str(path))
    raise InputError(f"is no file or bundled config. {suggest(str(path), names)}", file=str(path))
