"""Settings as lines of YAML with comments, in which any text reads back as it was."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_PLAIN = re.compile(r"[^\W\d][\w./()*+-]*( [\w./()*+-]+)*|\.?\.?/[\w./-]+|\d{4}-\d\d-\d\d")
_NOT_TEXT = ("null", "true", "false", "yes", "no", "on", "off")  # to this reader or to others
_WIDTH, _COMMENT_COLUMN = 100, 44


class Line(NamedTuple):
    code: str
    comment: str = ""


def flow(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int | float):
        return f"{value:.15g}"
    if _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return value
    return '"' + "".join(map(_escaped, value)) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return (
        character
        if character.isprintable() and character != "\ufffd"
        else f"\\U{ord(character):08x}"
    )


def entry(key: str, value: Any, comment: str = "") -> Line:
    return Line(f"{flow(key)}: {flow(value)}", comment)


def block(key: str, lines: Iterable[Line]) -> list[Line]:
    inner = [Line(f"  {code}", comment) for code, comment in lines]
    return [Line(f"{key}:"), *inner] if inner else []


def render(lines: Iterable[Line]) -> str:
    return "".join(f"{text}\n" for line in lines for text in _texts(*line))


def _texts(code: str, comment: str) -> Iterator[str]:
    """A comment stands beside its line if there is room, and otherwise above it."""
    comment = "".join(character if character.isprintable() else "?" for character in comment)
    beside = f"{code:<{_COMMENT_COLUMN - 2}}  # {comment}"
    if comment and code.strip() and len(beside) <= _WIDTH:
        yield beside
        return
    if comment:
        yield f"{code[: len(code) - len(code.lstrip())]}# {comment}"
    if code.strip() or not comment:
        yield code
