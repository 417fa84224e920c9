"""The kernels, each compiled once and then loaded from disk."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from epicalib.base.errors import InputError
from epicalib.compiler.cache import digest_of, load
from epicalib.kernels.program import Program
from epicalib.kernels.stochastic.rates import Rates

_HERE = Path(__file__).parent


@cache
def load_kernel(program: Program) -> Callable[..., int]:
    if program.method == "binomial":  # so that nothing can take its equations for the model
        raise InputError(
            "is binomial, and this needs a model without chance. Use rk4 for it.", ("solver",)
        )

    def source() -> str:
        from epicalib.kernels.generate import generate  # a cached kernel needs no templates

        return generate(program)

    return _load(repr(program), source)


@cache
def load_rates(rates: Rates) -> Callable[..., int]:
    return _load(repr(rates), rates.source)


@cache
def load_shared(name: str) -> Callable[..., int]:
    """A function that serves every model."""
    return _load(name, lambda: (_HERE / name).read_text(encoding="utf-8"))


def load_normal_equations() -> Callable[..., int]:
    return load_shared("normal_equations.py")


def _load(identity: str, source: Callable[[], str]) -> Callable[..., int]:
    return load(digest_of(_HERE) + identity, source)
