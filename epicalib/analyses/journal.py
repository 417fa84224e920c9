"""Long work in rounds, so that it can show its progress and be resumed from the last of them."""

import io
import zipfile
from typing import NamedTuple


class Round(NamedTuple):
    """Where some unit's work stands."""

    journal: bytes
    title: str  # of what is counted
    done: int
    total: int


class Paused(Exception):
    """The unit is to be computed again, with the round's journal."""

    def __init__(self, at: Round) -> None:
        self.round = at


class Journal(dict[str, bytes]):
    """What a unit has kept of its earlier rounds. A damaged one is empty."""

    @classmethod
    def read(cls, content: bytes) -> "Journal":
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return cls({name: archive.read(name) for name in archive.namelist()})
        except Exception:  # zipfile raises many kinds on damaged bytes
            return cls()

    def pause(self, title: str, done: int, total: int) -> Paused:
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            for name, content in self.items():
                archive.writestr(name, content)
        return Paused(Round(stream.getvalue(), title, done, total))
