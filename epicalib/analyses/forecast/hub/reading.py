"""A hub's configuration from its files, or else FluSight's."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from epicalib.analyses.forecast.hub.tasks import Tasks
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.base.text import decode
from epicalib.base.validation import explain

BYTES = 10_000_000  # of a hub's file; FluSight's tasks.json has 45,000
_VALUES = 1_000_000  # in it, with every $ref written out
_REMEDY = "Use the file in the hub's hub-config folder, as it is published."

METADATA = "model-metadata-schema.json"
_LONGEST_NAME = 16  # of a team or a model, in FluSight's METADATA
_SATURDAY = 2  # day 0 is a Thursday
_NO_STATES = (3, 7, 14, 43, 52)  # the FIPS codes up to 56 that are not in use
_LOCATIONS = ["US", *(f"{code:02}" for code in (*range(1, 57), 72) if code not in _NO_STATES)]


def read_tasks(path: Path) -> Tasks:
    """Read and validate a tasks.json."""
    values = _read(path)
    if not isinstance(values, dict) or "rounds" not in values:
        raise InputError(f"has no rounds, so it is no tasks.json. {_REMEDY}", file=str(path))
    try:
        return Tasks.model_validate(values)
    except ValidationError as error:
        fault = explain(error, values)
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault.key).lstrip(".")
        cause = fault.message.split(". ")[0].rstrip(".")
        raise InputError(f"{place}: {cause}. {_REMEDY}", file=str(path)) from None


def longest_names(tasks: Path | None) -> tuple[int, int]:
    """Return the most characters in a team's and a model's name.

    They are those of the metadata schema beside a tasks.json, or else FluSight's.
    """
    if tasks is None or not (path := tasks.with_name(METADATA)).is_file():
        return _LONGEST_NAME, _LONGEST_NAME
    schema = _read(path)
    try:
        team, model = (
            int(schema["properties"].get(name, {}).get("maxLength", BYTES))
            for name in ("team_abbr", "model_abbr")
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise InputError(f"is no schema of model metadata. {_REMEDY}", file=str(path)) from None
    return team, model


def flusight(days: Iterable[int]) -> Tasks:
    """Return FluSight's rules for weekly quantiles, with every Saturday near these days as a round.

    The CDC's hubs for COVID-19 and RSV take the same files, so their targets are listed too.
    """
    near = np.unique(np.add.outer(np.unique([*days]), np.arange(-35, 50)))
    saturdays = near[near % 7 == _SATURDAY].astype("datetime64[D]").astype(str).tolist()

    def task(target: str, unit: str) -> dict[str, Any]:
        listed = {
            "reference_date": saturdays,
            "target": [target],
            "horizon": [-1, 0, 1, 2, 3],
            "target_end_date": saturdays,
            "location": _LOCATIONS,
        }
        about = {"target_id": target, "target_units": unit, "time_unit": "week"}
        return {
            "task_ids": {name: {"optional": values} for name, values in listed.items()},
            "output_type": {"quantile": {"output_type_id": {"required": LEVELS}}},
            "target_metadata": [about | {"target_keys": {"target": target}}],
        }

    tasks = [
        task(f"wk inc {disease} {signal}", unit)
        for disease in ("flu", "covid", "rsv")
        for signal, unit in (("hosp", "count"), ("prop ed visits", "proportion"))
    ]
    only = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    return Tasks.model_validate({"rounds": [only]})


def _read(path: Path) -> Any:
    """Return a JSON file's values, with each $ref replaced by what it points to."""
    try:
        with path.open("rb") as stream:
            content = stream.read(BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"{path} cannot be read: {cause}. Give the path of a copy of the hub's "
            "hub-config/tasks.json, from this config's folder.",
            ("tasks",),
        ) from None
    line = None
    try:
        if len(content) > BYTES:
            raise ValueError(f"is over {BYTES:,} bytes, the limit")
        root = json.loads(decode(content))
        return _resolved(root, root, 0, iter(range(_VALUES)))
    except json.JSONDecodeError as error:
        cause, line = f"is not JSON ({error.msg})", error.lineno
    except RecursionError:
        cause = "is nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{cause}. {_REMEDY}", file=str(path), line=line)


def _resolved(node: Any, root: Any, depth: int, budget: Iterator[int]) -> Any:
    if depth > limits.CONFIG_DEPTH:
        raise ValueError("is nested too deeply, or has a $ref that leads back to itself")
    if next(budget, None) is None:
        raise ValueError(f"holds over {_VALUES:,} values with each $ref written out, the limit")
    if isinstance(node, list):
        return [_resolved(item, root, depth + 1, budget) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _resolved(_pointed_to(str(node["$ref"]), root), root, depth + 1, budget)
    return {name: _resolved(item, root, depth + 1, budget) for name, item in node.items()}


def _pointed_to(pointer: str, root: Any) -> Any:
    """Follow a JSON pointer within the file. No other file or address is opened."""
    file, *parts = pointer.split("/")
    try:
        node = {"#": root}[file]
        for part in parts:
            name = part.replace("~1", "/").replace("~0", "~")
            node = node[int(name) if isinstance(node, list) else name]
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"has a $ref to {pointer:.80}, which is not in this file") from None
    return node
