"""The XML of an SBML file, without the parts that hold no mathematics."""

from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from epicalib.base.errors import InputError
from epicalib.importing.sources import Source

_DEPTH = 200  # of XML elements
_PACKAGES = {"layout", "render", "groups"}  # as the addresses of their namespaces name them
_REMARKS = ("annotation", "notes")  # Level 2 keeps its layouts in annotations


def mathematical_text(source: Source) -> str:
    """Return the XML without notes, annotations and diagrams, with each element on its old line.

    libSBML validates those parts too, and the programs that draw diagrams often break their rules.
    It would also expand entities and recurse without a limit, which is refused here.
    """
    copier = _Copier(source.file)
    try:
        copier.parser.Parse(source.content, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"is damaged XML: {error}. Export it again.", file=source.file) from None
    return '<?xml version="1.0" encoding="UTF-8"?>' + "".join(copier.parts)


class _Copier:
    def __init__(self, file: str) -> None:
        self.file, self.parts, self.line = file, list[str](), 1
        self.parents: list[str] = []
        self.dropped = 0  # how many of the open elements are left out
        self.declared: dict[str, str] = {}  # the namespaces of the element that comes next
        self.parser = parser = expat.ParserCreate(namespace_separator="\n")
        parser.namespace_prefixes = True
        parser.StartElementHandler, parser.EndElementHandler = self.enter, self.leave
        parser.StartNamespaceDeclHandler, parser.CharacterDataHandler = self.declare, self.text
        parser.StartDoctypeDeclHandler = lambda *_: self.refuse(
            "has a DOCTYPE, as no SBML does. Remove it."
        )

    def refuse(self, cause: str) -> None:
        raise InputError(cause, file=self.file, line=self.parser.CurrentLineNumber)

    def declare(self, prefix: str | None, address: str | None) -> None:
        if not _is_without_mathematics(address or ""):
            self.declared[f"xmlns:{prefix}" if prefix else "xmlns"] = address or ""

    def enter(self, name: str, attributes: dict[str, str]) -> None:
        address, local, tag = _parts(name)
        if not self.parents and local != "sbml":
            self.refuse(f"holds <{tag:.40}>, and no <sbml>. Name an SBML model.")
        if len(self.parents) == _DEPTH:
            self.refuse(f"is nested over {_DEPTH} deep, the limit. Simplify its formulas.")
        # A function's annotation may say that its body only stands in for its meaning.
        is_meaning = local == "annotation" and self.parents[-1] == "functionDefinition"
        is_remark = local in _REMARKS and not is_meaning
        self.parents.append(local)
        kept, self.declared = self.declared, {}
        if self.dropped or is_remark or _is_without_mathematics(address):
            self.dropped += 1
            return
        for key, value in attributes.items():
            if not _is_without_mathematics((own := _parts(key))[0]):
                kept[own[2]] = value
        listing = "".join(f" {key}={quoteattr(value)}" for key, value in kept.items())
        self.write("\n" * (self.parser.CurrentLineNumber - self.line) + f"<{tag}{listing}>")

    def leave(self, name: str) -> None:
        self.parents.pop()
        if self.dropped:
            self.dropped -= 1
        else:
            self.write(f"</{_parts(name)[2]}>")

    def text(self, text: str) -> None:
        if not self.dropped:
            self.write(escape(text))

    def write(self, text: str) -> None:
        self.parts.append(text)
        self.line += text.count("\n")


def _parts(name: str) -> tuple[str, str, str]:
    """Split expat's name into the namespace, the local name, and the name as it was written."""
    match name.split("\n"):
        case [address, local, prefix]:
            return address, local, f"{prefix}:{local}"
        case [address, local]:
            return address, local, local
    return "", name, name


def _is_without_mathematics(address: str) -> bool:
    is_of_level_2 = address.startswith("http://projects.eml.org/bcb/sbml/")
    is_of_level_3 = address.startswith("http://www.sbml.org/sbml/level3/")
    return is_of_level_2 or (is_of_level_3 and not _PACKAGES.isdisjoint(address.split("/")))
