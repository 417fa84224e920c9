"""Contact and travel matrices, from a config or a CSV file, matched to the strata by name."""

import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from epicalib.base import limits
from epicalib.base.errors import InputError, listed, suggest, under
from epicalib.base.text import decode
from epicalib.expressions import evaluate, names
from epicalib.models.strata import Matrix
from epicalib.problems.calibration import Calibration
from epicalib.series.reader.cells import tidy
from epicalib.series.reader.delimited import find_separator
from epicalib.series.reader.lines import split_lines

Rows = Mapping[str, Mapping[str, str]]

# Shares of the contacts between strata that the other side does not match.
_FAR, _NOTICEABLE = 0.2, 0.05


def read_matrix(given: str | Rows, folder: Path) -> dict[tuple[str, str], str]:
    rows = _read_file(folder / Path(given).expanduser()) if isinstance(given, str) else given
    for row, entries in rows.items():
        if odd := sorted(entries.keys() ^ rows.keys()):
            fault = (
                f"has a column {odd[0]} but no such row"
                if odd[0] in entries
                else f"lacks the column {odd[0]}"
            )
            raise InputError(
                f"is not square: the row {row} {fault}. Give each row every entry, if only 0.",
                () if isinstance(given, str) else (row,),
            )
    return {
        (row, column): text for row, entries in rows.items() for column, text in entries.items()
    }


def _read_file(path: Path) -> Rows:
    """The first line names the columns, and each further one starts with its row's name."""
    try:
        if path.stat().st_size > limits.CONFIG_BYTES:
            raise InputError(
                f"{path} is over {limits.CONFIG_BYTES:,} bytes, the limit. Merge strata."
            )
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    # The header alone shows the separator, as the commas in formulas would outnumber it.
    separator = find_separator(text.lstrip(" \n").partition("\n")[0], str(path))
    lines = split_lines(io.StringIO(text), separator, str(path))
    filled = {line: list(map(tidy, row)) for line, row in lines if "".join(row).strip()}
    cells = list(filled.values())
    if len(cells) < 2:
        raise InputError(
            "holds no matrix. Write a header, and a line for each stratum.", file=str(path)
        )
    header = cells[0][1:] if len(cells[0]) >= len(cells[1]) else cells[0]
    rows: dict[str, dict[str, str]] = {}
    for line, (name, *entries) in list(filled.items())[1:]:
        if name in rows or len(entries) != len(set(header)) or not all(entries):
            raise InputError(
                f"needs one line for {name}, with an entry for each of {listed(header)}. The first "
                "line and the first column name the strata, each once.",
                file=str(path),
                line=line,
            )
        decimal = (e if separator == "," or "(" in e else e.replace(",", ".") for e in entries)
        rows[name] = dict(zip(header, decimal, strict=True))
    return rows


def check_names(matrices: Mapping[str, Matrix], strata: list[str]) -> None:
    for name, matrix in matrices.items():
        rows = list(dict.fromkeys(row for row, _ in matrix))
        with under("matrices", name):
            for row in (row for row in rows if row not in strata):
                raise InputError(f"{row} is no stratum. {suggest(row, strata)}", (row,))
            if absent := [stratum for stratum in strata if stratum not in rows]:
                raise InputError(
                    f"lacks {listed(absent)}. Add a row and a column for each stratum."
                )


def matrix_warnings(written: Calibration, people: Mapping[str, float | None]) -> Iterator[str]:
    """Those whom one stratum meets must meet it too: N[i] M[i, j] should equal N[j] M[j, i]."""
    sizes = np.array([size or np.nan for size in people.values()])
    for name, matrix in written.matrices.items():
        with under("matrices", name):
            values = _typical(matrix, written, list(people))
        asked, transposed = (_unmatched(sizes[:, None] * each) for each in (values, values.T))
        is_transposed = asked > _NOTICEABLE and transposed < asked / 2
        if asked > _FAR or is_transposed:
            yield (
                f"the matrix {name} is far from reciprocal under these populations: {asked:.0%} of "
                "the contacts between strata are not matched by the other side. "
                + "It looks transposed. " * is_transposed
                + "A row should hold what one person of its stratum has with each of the others."
            )


def _typical(matrix: Matrix, written: Calibration, strata: list[str]) -> np.ndarray:
    """Evaluate it with parameters in the middle of their bounds; NaN where that is not enough."""
    usual = {
        name: each.value if each.bounds is None else sum(each.bounds) / 2
        for name, each in written.parameters.items()
        if not (each.is_date or isinstance(each.each, dict))
    }
    values = np.full((len(strata), len(strata)), np.nan)
    for (row, column), expr in matrix.items():
        with suppress(KeyError):
            values[strata.index(row), strata.index(column)] = value = evaluate(expr, usual)
            if value < 0 and not any(written.parameters[name].bounds for name in names(expr)):
                raise InputError(f"is {value:g}. Make it 0 or more.", (row, column))
    return values


def _unmatched(contacts: np.ndarray) -> float:
    between = np.triu(np.isfinite(contacts + contacts.T), k=1)
    there, back = contacts[between], contacts.T[between]
    return float(np.abs(there - back).sum() / max((there + back).sum(), 1e-300))
