"""A sampler's state as bytes, and back, without pickle: JSON, and plain arrays beside it."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_STRUCTURE = "structure"


def dumps(state: object, outside: Sequence[object] = ()) -> bytes:
    """The objects `outside` are only referred to. What occurs twice is one object again later."""
    arrays: dict[str, Any] = {}
    numbers = {id(each): at for at, each in enumerate(outside)}

    def plain(item: Any) -> Any:
        if id(item) in numbers:
            return {"same": numbers[id(item)]}
        if isinstance(item, np.ndarray):
            arrays[name := f"array {len(arrays)}"] = item
            return {"array": name}
        if isinstance(item, list | tuple):
            return {type(item).__name__: [*map(plain, item)]}
        if item is None or isinstance(item, int | float | str | np.generic):
            return item.item() if isinstance(item, np.generic) else item
        numbers[id(item)] = len(numbers)
        fields = {name: plain(value) for name, value in vars(item).items()}
        return {"object": type(item).__name__, "fields": fields}

    arrays[_STRUCTURE] = np.array(json.dumps(plain(state)))
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def loads(content: bytes, kinds: Mapping[str, Any], outside: Sequence[object] = ()) -> Any:
    """Only the classes in `kinds` are made, and no code of theirs is run."""
    arrays, known = np.load(io.BytesIO(content)), [*outside]

    def whole(item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        if "object" in item:
            known.append(made := object.__new__(kinds[item["object"]]))
            vars(made).update({name: whole(value) for name, value in item["fields"].items()})
            return made
        ((kind, value),) = item.items()
        if kind in ("same", "array"):
            return known[value] if kind == "same" else arrays[value]
        parts = [*map(whole, value)]
        return parts if kind == "list" else (*parts,) if kind == "tuple" else kinds[kind](*parts)

    return whole(json.loads(arrays[_STRUCTURE].item()))
