"""pydantic's findings, reworded as one message with a remedy."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from epicalib.base.errors import InputError, KeyPath, suggest

_WANTED = {
    "bool": "true or false",
    "date": "a date such as 2020-03-17",
    "dict": "a mapping of `key: value`",
    "finite": "a finite number",
    "float": "a number such as 0.25",
    "int": "a whole number",
    "list": "a list such as [a, b]",
    "model": "a mapping of `key: value`",
    "string": "text",
    "tuple": "a list such as [a, b]",
}


def explain(error: ValidationError, values: Any) -> InputError:
    """The first fault. Of a union's branches, the one that got furthest speaks."""
    faults = [(_written(fault["loc"], values), fault) for fault in error.errors()]
    first = faults[0][0]
    related = [(key, fault) for key, fault in faults if key[: len(first)] == first]
    key, fault = max(related, key=lambda pair: (len(pair[0]), pair[1]["type"] == "value_error"))
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        if cause.file is None:
            cause.key = (*key, *cause.key)
        return cause
    return InputError(_message(fault), key=key)


def _written(location: KeyPath, values: Any) -> KeyPath:
    """The parts of a location that the user wrote, without pydantic's names for union branches."""
    key: list[str | int] = []
    for part in location:
        in_list = isinstance(values, list) and isinstance(part, int) and part < len(values)
        if in_list or (isinstance(values, dict) and part in values):
            key.append(part)
            values = values[part]
    return tuple(key)


def _message(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    given = "an empty value" if fault["input"] is None else f"{fault['input']!r:.60}"
    if kind == "missing":
        name = fault["loc"][-1]
        return f"{name} is missing. Add it." if isinstance(name, str) else "is too short. Fill it."
    if kind == "union_tag_not_found":
        return "name is missing. Add it."
    if kind in ("literal_error", "union_tag_invalid"):
        word = str(context.get("tag", fault["input"]))
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        return f"{word:.60} is not known here. {suggest(word, choices)}"
    if wanted := _WANTED.get(kind.split("_")[0]):
        otherwise = ", or remove the key" if fault["input"] is None else ""
        return f"{given} cannot be used here. Write {wanted}{otherwise}."
    rule = re.sub(r"^Value error, |^\w+ (?=should)| after validation.*", "", fault["msg"])
    return f"{given} cannot be used here: it {rule}. Change it."
