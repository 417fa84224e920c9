"""The bundled datasets, and the settings that each brings."""

from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from epicalib.base.bundled import DATA
from epicalib.base.document import read_document
from epicalib.base.errors import InputError, suggest
from epicalib.series.settings import DatasetSettings

S = TypeVar("S", bound=DatasetSettings)


@cache
def _entries() -> dict[str, dict[str, Any]]:
    return read_document(DATA / "catalogue.yaml").values


def bundled_datasets() -> dict[str, str]:
    """Each bundled dataset's name and description."""
    return {name: entry["description"] for name, entry in _entries().items()}


def with_defaults(settings: S) -> S:
    """The settings, with a bundled dataset's own for the keys that were left out."""
    if settings.name is None:
        return settings
    if settings.name not in _entries():
        raise InputError(
            f"{settings.name} is not a bundled dataset. {suggest(settings.name, _entries())} "
            "A file of your own goes under path.",
            key=("name",),
        )
    defaults = DatasetSettings.model_validate(_entries()[settings.name]["settings"])
    left_out = defaults.model_fields_set - settings.model_fields_set
    return settings.model_copy(update={key: getattr(defaults, key) for key in left_out})


def data_path(settings: DatasetSettings, folder: Path) -> Path:
    if settings.name is not None:
        return DATA / f"{settings.name}.csv"
    if settings.path is None:
        raise InputError("names no data. Add path, or the name of a bundled dataset.")
    return folder / Path(settings.path.replace("\\", "/")).expanduser()
