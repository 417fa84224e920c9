"""A PEtab problem's tables, read and validated by the petab library.

Schmiester et al., "PEtab: Interoperable specification of parameter estimation problems in systems
biology".
"""

import io
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import sympy
from petab import v1 as petab
from petab.v1.math import sympify_petab
from petab.v1.models.sbml_model import SbmlModel

from epicalib.base import limits
from epicalib.base.errors import InputError, KeyPath
from epicalib.base.text import decode
from epicalib.expressions import ONE, ZERO, Expr, Name, Number, is_name
from epicalib.importing.mathematics import CLOCK, applied, number
from epicalib.importing.sources import PetabSources, Source

_MOST_ROWS = 2_000  # of each table but the measurements'
_IN_MATHML = {"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln"}
_IN_MATHML |= {"StrictLessThan": "lt", "LessThan": "leq", "Equality": "eq", "Unequality": "neq"}
_IN_MATHML |= {"StrictGreaterThan": "gt", "GreaterThan": "geq"}


@dataclass(frozen=True)
class Row:
    cells: dict[str, Any]  # those that are not empty
    file: str
    line: int

    def error(self, message: str, column: str = "") -> InputError:
        return InputError(message, (column,), self.file, self.line)

    @contextmanager
    def placing_errors(self, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(error.message, column) from None

    def formula(self, column: str) -> Expr:
        with self.placing_errors(column):
            return _translated(sympify_petab(self.cells[column]))

    def values(self, column: str) -> tuple[Expr, ...]:
        """A cell's numbers and names."""
        with self.placing_errors(column):
            parts = str(self.cells[column]).split(";") if column in self.cells else []
            return tuple(_number_or_name(part.strip()) for part in parts)


@dataclass(frozen=True)
class Tables:
    conditions: dict[str, Row]
    observables: dict[str, Row]
    parameters: dict[str, Row]
    measurements: list[Row]


def read_tables(sources: PetabSources, document: Any) -> Tables:
    """`document` is the model, as libSBML has read it."""
    parts = (
        (sources.conditions, petab.get_condition_df, petab.CONDITION_ID),
        (sources.observables, petab.get_observable_df, petab.OBSERVABLE_ID),
        (sources.parameters, petab.get_parameter_df, petab.PARAMETER_ID),
        (sources.measurements, petab.get_measurement_df, None),
    )
    frames, rows = zip(*(_table(*part) for part in parts), strict=True)
    for row in rows[-1]:
        if condition := row.cells.get(petab.PREEQUILIBRATION_CONDITION_ID):
            raise row.error(
                f"asks for pre-equilibration under {condition}, which epicalib cannot express. "
                "State the steady state as initial values, in the condition table.",
            )
    problem = petab.Problem(
        model=SbmlModel(document.getModel(), sbml_document=document, model_id="model"),
        condition_df=frames[0],
        observable_df=frames[1],
        parameter_df=frames[2],
        measurement_df=frames[3],
    )
    with _as_input_errors(sources.file):
        if petab.lint_problem(problem):
            raise ValueError("the petab library finds a fault in it")
    conditions, observables, parameters = (_by_id(rows[at], parts[at][2]) for at in range(3))
    return Tables(conditions, observables, parameters, rows[-1])


def _table(
    sources: list[Source], reader: Callable[[Any], Any], key: str | None
) -> tuple[Any, list[Row]]:
    frames, rows = [], []
    for file, content in sources:
        with _as_input_errors(file):
            text = io.StringIO(decode(content))
            frame = pd.read_csv(
                text, sep="\t", float_precision="round_trip", skip_blank_lines=False
            )
            if not isinstance(frame.index, pd.RangeIndex):
                raise ValueError("its rows have more cells than its header")
            frame = frame.dropna(how="all")
            for line, cells in zip(frame.index + 2, frame.to_dict("records"), strict=True):
                rows.append(Row({k: v for k, v in cells.items() if not pd.isna(v)}, file, line))
                if any(len(str(cell)) > limits.EXPRESSION_CHARACTERS for cell in cells.values()):
                    limit = f"{limits.EXPRESSION_CHARACTERS:,} characters"
                    raise rows[-1].error(f"has a cell of over {limit}, the limit. Shorten it.")
            frames.append(reader(frame.reset_index(drop=True)))
        if key and len(rows) > _MOST_ROWS:
            raise InputError(f"has over {_MOST_ROWS:,} rows, the limit. Keep fewer.", file=file)
    return pd.concat(frames, ignore_index=key is None), rows


def _by_id(rows: list[Row], key: Any) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if key not in row.cells or found.setdefault(str(row.cells[key]), row) is not row:
            raise row.error("is empty, or was used before. Give each row its own.", key)
    return found


@contextmanager
def _as_input_errors(file: str, key: KeyPath = ()) -> Iterator[None]:
    """The library logs some faults of a problem, and raises errors of any kind for others."""
    log, faults = logging.getLogger("petab"), list[str]()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            faults.append(record.getMessage())

    before = log.handlers, log.propagate
    log.handlers, log.propagate = [Collector(logging.ERROR)], False
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(faults[0] if faults else error).split()).rstrip(".")
        raise InputError(f"is not valid PEtab: {cause:.400}. Correct that.", key, file) from None
    finally:
        log.handlers, log.propagate = before


def _number_or_name(text: str) -> Expr:
    try:
        value = float(text)
    except ValueError:
        if is_name(text):
            return Name(text)
        raise InputError(f"{text:.40} is neither a number nor a parameter. Correct it.") from None
    return number(value)


def _translated(node: Any) -> Expr:
    if node.is_Symbol:
        return CLOCK if node.name == "time" else Name(node.name)
    if node in (sympy.true, sympy.false):
        return ONE if node == sympy.true else ZERO
    if node.is_number:
        return number(float(node) if node.is_real else math.nan)
    if node.is_Mul or node.is_Pow:
        above, below = sympy.fraction(node, exact=True)
        if below != 1:
            return applied("divide", [_translated(above), _translated(below)])
    parts = list(node.args)
    if node.is_Piecewise:
        parts = [part for pair in parts for part in pair]
        parts = parts[:-1] if parts[-1] == sympy.true else parts
    name, arguments = type(node).__name__, list(map(_translated, parts))
    if node.is_Mul and arguments[0] == Number(-1.0):
        return applied("minus", [applied("times", arguments[1:])])
    return applied(_IN_MATHML.get(name, name.lower()), arguments)
