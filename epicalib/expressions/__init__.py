"""Formulas as trees: parsed from a whitelist of syntax, evaluated, rewritten and printed."""

from epicalib.expressions.derivative import derivative
from epicalib.expressions.enclosure import enclose
from epicalib.expressions.evaluate import evaluate
from epicalib.expressions.folding import folded
from epicalib.expressions.linearity import is_affine, vanishes
from epicalib.expressions.parser import Formula, is_name, parse, within_limits
from epicalib.expressions.printer import show
from epicalib.expressions.tree import (
    COMPARISONS,
    MIX,
    OF,
    ONE,
    SUM,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    across,
    add,
    calls,
    date_in,
    divide,
    is_number,
    multiply,
    names,
    negate,
    rewrite,
    substitute,
    walk,
)
