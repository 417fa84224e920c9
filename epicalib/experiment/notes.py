"""What a user should hear about the inputs before anything is fitted."""

from collections.abc import Iterator

import numpy as np

from epicalib.config.studies import Data
from epicalib.expressions import ZERO, calls
from epicalib.inference.calibration import Calibration, Quantity
from epicalib.series import Series, data_warnings
from epicalib.series.quantities import quantity_values


def input_warnings(datasets: list[Data]) -> list[str]:
    found: list[str] = []
    for data in datasets:
        found += [f"{data.label}: {note}" for note in data.notes]
        for label, calibration in data.calibrations.items():
            found += [f"{label}: {text}" for text in _model_warnings(calibration)]
            for group in data.groups:
                if group.sample.truth is None:
                    for quantity in calibration.quantities:
                        texts = _quantity_warnings(quantity, group.series)
                        found += [f"{data.label}: {text}" for text in texts]
    return list(dict.fromkeys(found))


def _model_warnings(calibration: Calibration) -> Iterator[str]:
    model = calibration.model
    start = dict(zip(model.compartments, calibration.initial, strict=True))
    if model.infected and all(start[name] == ZERO for name in model.infected):
        example = f"initial: {{{model.infected[-1]}: 1}}"
        yield f"nobody is infected at the start. If no epidemic begins, add {example}."


def _quantity_warnings(quantity: Quantity, series: Series) -> Iterator[str]:
    values = quantity_values(quantity.data, series)
    yield from data_warnings(series, quantity.label, values, quantity.kind)
    known = np.flatnonzero(~np.isnan(values))
    if calls("cumsum", quantity.data) and len(known) and known[-1] < len(values) - 1:
        yield (
            f"{quantity.label} is unknown after {series.label(series.days[known[-1]])}, where a "
            "count is missing. Observe the new counts themselves, with new(flow)."
        )
