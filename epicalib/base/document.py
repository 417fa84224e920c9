"""A YAML file as plain values that remember their lines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from epicalib.base import limits
from epicalib.base.errors import InputError, KeyPath
from epicalib.base.text import decode
from epicalib.base.validation import explain

S = TypeVar("S", bound=BaseModel)

# YAML 1.2's plain scalars: `1e-3` is a number, while `NO`, `on`, `007` and dates stay text.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,30}(_\d{3})*)")
_FLOAT = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # left by copying from a Markdown page


@dataclass(frozen=True)
class Document:
    """Values, with the file and the lines that they came from."""

    values: Any
    file: str
    lines: dict[KeyPath, int] = field(default_factory=dict)

    def validate(self, settings: type[S]) -> S:
        with self.placing_errors():
            try:
                return settings.model_validate(self.values)
            except ValidationError as error:
                raise explain(error, self.values) from None

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Give the input errors of a block this file's name, and the line of their key."""
        try:
            yield
        except InputError as error:
            if error.file is None:
                error.file, error.line = self.file, self._line(error.key)
            raise

    def _line(self, key: KeyPath) -> int | None:
        """The line of the nearest key that is written; short forms leave parts of a path out."""
        found: KeyPath = ()
        for part in key:
            if (*found, part) in self.lines:
                found = (*found, part)
        return self.lines.get(found)


def read_document(path: Path) -> Document:
    file = str(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", file=file) from None
    if len(content) > limits.CONFIG_BYTES:
        raise InputError(
            f"is over {limits.CONFIG_BYTES:,} bytes, the limit for a config or model. "
            "Name a data file under dataset.path instead.",
            file=file,
        )
    return parse_document(decode(content), file)


def parse_document(text: str, file: str) -> Document:
    text = _FENCE.sub("", text)
    try:
        _check_events(text, file)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, file) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            "holds a control character. Save it as plain text.", file=file, line=line
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError("holds no settings. Write lines of `key: value`.", file=file, line=1)
    builder = _Builder(file)
    return Document(builder.build(root, ()), file, builder.lines)


def _check_events(text: str, file: str) -> None:
    """The composer recurses, so depth is checked on the flat stream of events first.

    So are bytes that could not be decoded, which do no harm in a comment.
    """
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        start, end = event.start_mark, event.end_mark
        assert start and end
        if depth > limits.CONFIG_DEPTH:
            raise InputError(_TOO_DEEP, file=file, line=start.line + 1)
        if "\ufffd" in text[start.index : end.index]:
            raise InputError(
                "has a damaged character, or one in another encoding than the rest. "
                "Type it again, and save the file as UTF-8.",
                file=file,
                line=start.line + 1,
            )


_TOO_DEEP = f"is nested more than {limits.CONFIG_DEPTH} levels deep, the limit. Flatten it."


def _syntax_error(error: yaml.MarkedYAMLError, file: str) -> InputError:
    unclosed = "flow" in (error.context or "") or "quoted" in (error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    if "'\\t'" in str(error.problem):
        remedy = "Indent with spaces, not tabs."
    elif unclosed:
        remedy = "Close each bracket and quote, and put quotes round text with a comma or colon."
    else:
        remedy = "Check the indentation, and put quotes round text with a colon."
    line = mark.line + 1 if mark else None
    return InputError(f"is not valid YAML ({error.problem}). {remedy}", file=file, line=line)


class _Builder:
    """Turns YAML's nodes into plain values. Tags construct nothing."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.lines: dict[KeyPath, int] = {}
        self.count = 0

    def build(self, node: yaml.Node, key: KeyPath) -> Any:
        self.lines.setdefault(key, node.start_mark.line + 1)
        self.count += 1
        if len(key) > limits.CONFIG_DEPTH:
            raise self._error(_TOO_DEEP, node)
        if self.count > limits.CONFIG_VALUES:
            raise self._error(
                f"holds more than {limits.CONFIG_VALUES:,} values with its aliases written out, "
                "the limit. Use fewer aliases.",
                node,
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, index)) for index, item in enumerate(node.value)]
        return node.value if getattr(node, "style", None) else _plain(node.value)

    def _mapping(self, node: yaml.MappingNode, key: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name_node, value in node.value:
            name = name_node.value
            if not isinstance(name, str):
                raise self._error("a key must be a plain name. Put quotes round it.", name_node)
            if name == "<<":
                merged = self._merge(value, key) | merged
                continue
            if name in own:
                raise self._error(
                    f"{name} is given twice, first on line {self.lines[(*key, name)]}. Keep one.",
                    name_node,
                )
            self.lines[(*key, name)] = name_node.start_mark.line + 1
            own[name] = self.build(value, (*key, name))
        return merged | own

    def _merge(self, node: yaml.Node, key: KeyPath) -> dict[str, Any]:
        built = self.build(node, (*key, "<<"))
        merged: dict[str, Any] = {}
        for source in built if isinstance(built, list) else [built]:
            if not isinstance(source, dict):
                raise self._error("<< merges mappings only. Give it the alias of one.", node)
            merged = source | merged
        return merged

    def _error(self, message: str, node: yaml.Node) -> InputError:
        return InputError(message, file=self.file, line=node.start_mark.line + 1)


def _plain(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
