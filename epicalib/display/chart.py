"""A finished figure, in each form in which it is stored or shown."""

import io
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

WIDTH = 6.5  # inches: the text of a page
DPI = 220
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # a seventh larger, in half of the time
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


@dataclass(frozen=True, eq=False)
class Chart:
    name: str  # of its files
    title: str
    caption: str
    png: bytes
    svg: bytes
    pdf: bytes
    narrow: bytes = b""  # an SVG for a phone, if it has its own

    @classmethod
    def of(cls, figure: Figure, name: str, title: str, caption: str) -> "Chart":
        return cls(name, title, caption, *(saved(figure, kind) for kind in _OPTIONS))

    @property
    def files(self) -> dict[str, bytes]:
        return {f"figures/{self.name}.{kind}": getattr(self, kind) for kind in _OPTIONS}


def saved(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, **_OPTIONS[kind])
    return stream.getvalue()
