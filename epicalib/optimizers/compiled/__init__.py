"""The inner loops of a search. With few runs, NumPy's calls would cost more than the loss does.

Each file is compiled as it stands, once for all problems.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Literal

Part = Literal["accounts", "trials", "moves", "harmonies"]


@cache
def compiled(name: Part) -> Callable[..., Any]:
    from epicalib.compiler.cache import load  # LLVM is slow to load

    source = Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
    return load(source, lambda: source)
