"""Which names can be an experiment's folder, here and wherever its results may be copied to."""

import re
import sys
from collections.abc import Iterator

from epicalib.base.errors import InputError

_FOLDER_NAME = re.compile(r"\w([\w .,+()-]{0,98}[\w)])?")
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.I)
_FORBIDDEN = re.compile(r'[<>:"\\|?*\x00-\x1f]|[ .]$')  # a config file's stem may have these


def check_name(name: str) -> None:
    if not _FOLDER_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a folder. Use letters, digits, _ and -.", ("name",))
    if sys.platform == "win32" and _DEVICE.fullmatch(name):
        raise InputError(f"Windows reserves {name!r} for a device. Choose another.", ("name",))


def name_warnings(name: str) -> Iterator[str]:
    if _DEVICE.fullmatch(name) or _FORBIDDEN.search(name):
        yield (
            f"Windows allows no folder called {name!r}, so these results cannot be copied there. "
            "Set another name."
        )
