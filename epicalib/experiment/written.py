"""What the manifest keeps for readers alone: the models and headers as their user wrote them.

Unlike the rest of it, these may change under stored results.
"""

from typing import Any

from epicalib.config.studies import Data
from epicalib.expressions import show
from epicalib.models import Model
from epicalib.results.manifest import Manifest
from epicalib.series.reader.table import places_in


def as_written(datasets: list[Data]) -> Manifest:
    models = [
        {"model": label, "dataset": data.label, "headers": _headers(data)}
        | structure(calibration.written.model)
        for data in datasets
        for label, calibration in data.calibrations.items()
    ]
    return {"written": models}


def _headers(data: Data) -> dict[str, str]:
    """Return each column's header, by its name in formulas."""
    return {
        name: " ".join(data.headers[place].split())
        for group in data.groups[:1]
        for name in group.series.columns
        for place in places_in(data.headers, data.settings.columns.get(name, name))
    }


def structure(model: Model) -> dict[str, Any]:
    wanted = {"description", "infected", "infections", "define", "flows", "equations", "stages"}
    stated = model.settings.model_dump(mode="json", by_alias=True, include=wanted)
    return stated | {
        "r0": model.r0 and show(model.r0),
        "all_infected": model.structure.infected,
        "cases": model.structure.cases,
    }
