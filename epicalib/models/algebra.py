"""Formulas to SymPy and back, within a time limit. Importing this loads SymPy, which is slow."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import sympy

from epicalib.expressions import ONE, Call, Expr, Number, add, divide, multiply, negate, show

_HIGHEST_POWER = 4  # that is multiplied out


class OutOfTime(BaseException):
    """It is no Exception, so that nothing in SymPy catches it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Leave the block where SymPy gives up or, by a profiling hook, when the time is up."""
    end, earlier = time.process_time() + seconds, sys.getprofile()
    calls = 0

    def check(*_: object) -> None:
        nonlocal calls
        calls += 1
        if not calls % 4096 and time.process_time() > end:
            raise OutOfTime

    sys.setprofile(check)
    try:
        yield
    except (OutOfTime, NotImplementedError, RecursionError, TypeError, sympy.PolynomialError):
        pass
    finally:
        sys.setprofile(earlier)


class Algebra:
    """SymPy sees ratios of polynomials alone: any other part of a formula is a symbol to it."""

    def __init__(self) -> None:
        self.meanings: dict[sympy.Symbol, Expr] = {}

    def of(self, expr: Expr) -> Any:
        match expr:
            case Number(value) if math.isfinite(value) and value != math.pi:
                return sympy.Rational(f"{value:.15g}")
            case Call("+", parts):
                return sympy.Add(*map(self.of, parts))
            case Call("-", (a,)):
                return -self.of(a)
            case Call("*" | "/" as operator, (a, b)):
                return self.of(a) * self.of(b) ** (1 if operator == "*" else -1)
            case Call("^", (a, Number(power))) if power in range(
                -_HIGHEST_POWER, _HIGHEST_POWER + 1
            ):
                return self.of(a) ** int(power)
        symbol = sympy.Symbol(show(expr))
        self.meanings[symbol] = expr
        return symbol

    def formula(self, value: Any) -> Expr:
        """Return it with its gains before its losses, as in 1 - p."""
        if value.is_Symbol:
            return self.meanings[value]
        if value.is_Number:
            size = Number(abs(float(value)))
            return negate(size) if value < 0 else size
        if value.is_Add:
            ordered = sorted(value.as_ordered_terms(), key=_is_negative)
            return add(map(self.formula, ordered))
        number, factors = value.as_coeff_mul(rational=True)
        above: list[Expr] = [Number(abs(float(number.p)))]
        below: list[Expr] = [Number(float(number.q))]
        is_negative = number < 0
        for base, power in (f.as_base_exp() for f in sorted(factors, key=lambda f: f.is_Add)):
            signs = [_is_negative(term) for term in base.as_ordered_terms()]
            if abs(power) == 1 and any(signs) and _is_negative(base.subs(self._small(base))):
                base, is_negative = -base, not is_negative
            part = self.formula(base)
            part = part if abs(power) == 1 else Call("^", (part, Number(float(abs(power)))))
            (above if power > 0 else below).append(part)
        whole = divide(reduce(multiply, above, ONE), reduce(multiply, below, ONE))
        return negate(whole) if is_negative else whole

    @staticmethod
    def _small(value: Any) -> dict[Any, Any]:
        return dict.fromkeys(value.free_symbols, sympy.Rational(1, 100))


def _is_negative(term: Any) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)
