"""The files of an import, read here within a limit. The formats' libraries see only contents."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from epicalib.base.document import Document, parse_document
from epicalib.base.errors import InputError, KeyPath, listed
from epicalib.base.limits import CONFIG_BYTES
from epicalib.base.settings import as_list
from epicalib.base.text import decode

MOST_BYTES = 5_000_000  # of all files of one import together
_MOST_FILES = 1_000
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]+:[/:]|[/\\]{2}")
_PARTS = "sbml_files", "condition_files", "observable_files", "measurement_files"


class Source(NamedTuple):
    file: str
    content: bytes

    @property
    def is_xml(self) -> bool:
        return decode(self.content[:1000]).lstrip().startswith("<")


@dataclass(frozen=True)
class PetabSources:
    file: str
    model: Source
    conditions: list[Source]
    observables: list[Source]
    measurements: list[Source]
    parameters: list[Source]


def read_source(path: Path, room: int = MOST_BYTES) -> Source:
    file = str(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError("is no file. Name an SBML file, or a PEtab problem's YAML.", file=file)
        with path.open("rb") as stream:
            content = stream.read(room + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}. Check the path.", file=file) from None
    if len(content) > room:
        raise InputError(
            f"takes the import over {MOST_BYTES:,} bytes, the limit for all its files together. "
            "Remove annotations, or measurements that are not needed.",
            file=file,
        )
    return Source(file, content)


def petab_sources(index: Source) -> PetabSources:
    """The files that a problem's YAML names."""
    if len(index.content) > CONFIG_BYTES or b"format_version" not in index.content:
        raise InputError(
            "is neither an SBML model nor a PEtab problem's YAML file, which has format_version. "
            "Unpack an archive first. For a file of counts, use epicalib init.",
            file=index.file,
        )
    document = parse_document(decode(index.content), index.file)
    with document.placing_errors():
        problem = _only_problem(document)
        named = [_paths(problem.get(key), ("problems", 0, key)) for key in _PARTS]
        named.append(_paths(document.values.get("parameter_file"), ("parameter_file",)))
        if len(named[0]) > 1:
            raise InputError("names several models. Keep one.", ("problems", 0, _PARTS[0]))
    room, parts = MOST_BYTES - len(index.content), list[list[Source]]()
    for paths in named:
        parts.append([])
        for path in paths:
            parts[-1].append(read_source(Path(index.file).parent / path, room))
            room -= len(parts[-1][-1].content)
    return PetabSources(index.file, parts[0][0], *parts[1:])


def _only_problem(document: Document) -> dict[str, Any]:
    values = document.values
    if str(version := values.get("format_version")).partition(".")[0] != "1":
        raise InputError(
            f"is {version!s:.20}, and epicalib reads PEtab version 1. Export the problem as that.",
            ("format_version",),
        )
    if values.get("extensions"):
        raise InputError("epicalib knows none of PEtab's. Remove them.", ("extensions",))
    problems = values.get("problems")
    if not (isinstance(problems, list) and len(problems) == 1 and isinstance(problems[0], dict)):
        raise InputError("must list exactly one problem. Import each on its own.", ("problems",))
    if others := problems[0].keys() - {*_PARTS, "visualization_files"}:
        raise InputError(f"{listed(others)} is no part of PEtab 1. Remove it.", ("problems",))
    return problems[0]


def _paths(given: Any, key: KeyPath) -> list[str]:
    paths = list(as_list(given))
    if not 0 < len(paths) <= _MOST_FILES or not all(isinstance(each, str) for each in paths):
        raise InputError(f"needs the paths of 1 to {_MOST_FILES:,} files. List them.", key)
    for path in paths:
        if _ADDRESS.match(path.strip()):
            raise InputError(
                f"{path:.80} is an address, and import fetches nothing. Download the file, and "
                "give its path here.",
                key,
            )
    return paths
