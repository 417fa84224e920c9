"""Issued quantiles as a hub's files, by the rules that are stored with them."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.hub.layout import Row, Rules, Slot, lay_out
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError


def hub_files(tasks: pd.DataFrame, quantiles: Floats, rules: Rules) -> dict[str, pd.DataFrame]:
    """Return a file for each round, from the tasks of forecast.csv and quantiles (tasks, levels).

    An origin has no file if the hub has no round for it, or if a required forecast has failed.
    """
    found, model_id = {}, rules.hub.model_id
    for origin, own in tasks.reset_index(drop=True).groupby("reference_date"):
        rows = map(rules.row, own["target"], own["location"], own["horizon"])
        values = dict(zip(rows, quantiles[own.index], strict=True))
        try:
            layout = lay_out(rules, date.fromisoformat(str(origin)), list(values))
        except InputError:
            continue
        lines = [
            (*map(slot.cells.get, layout.columns), *output)
            for row, slot in layout.slots.items()
            for output in _outputs(row, slot, values[row])
        ]
        columns = [*layout.columns, "output_type", "output_type_id", "value"]
        # Without `object`, a column of integers with a gap would be written as 1.0.
        table = pd.DataFrame(lines, columns=columns, dtype=object).infer_objects()
        found[f"model-output/{model_id}/{layout.round_id}-{model_id}"] = table
    return found


def _outputs(row: Row, slot: Slot, quantiles: Floats) -> Iterator[tuple[str, float, Any]]:
    """Yield one forecast's output type, level and value, in the hub's range and type."""
    for name, output in slot.task.outputs.items():
        levels, allowed = output.levels if name == "quantile" else [0.5], output.value
        low = -np.inf if allowed.minimum is None else allowed.minimum
        high = np.inf if allowed.maximum is None else allowed.maximum
        values = np.interp(levels, LEVELS, quantiles).clip(low, high)
        if allowed.type == "integer" or slot.task.targets[row.target].is_count:
            values = values.round().clip(np.ceil(low), np.floor(high)).astype(np.int64)
        for level, value in zip(levels, values.tolist(), strict=True):
            yield name, level if name == "quantile" else np.nan, value
