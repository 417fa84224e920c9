"""epicalib init"""

from pathlib import Path

from epicalib.base.errors import RunError


def start_config(
    file: Path,
    model: str | None,
    population: str | None,
    column: str | None,
    select: list[str],
    counts: str | None,
    settings: list[str],
    out: Path | None,
) -> None:
    raise RunError("init is not built yet.")
