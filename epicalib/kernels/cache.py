"""The kernels, each compiled once and then loaded from disk."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from epicalib.base.compiled import digest_of, load
from epicalib.base.errors import InputError
from epicalib.kernels.program import Program
from epicalib.kernels.stochastic.rates import Rates

_HERE = Path(__file__).parent


@cache
def load_kernel(program: Program) -> Callable[..., None]:
    if program.method == "binomial":  # so that nothing can take its equations for the model
        raise InputError(
            "is binomial, and this needs a model without chance. Use rk4 for it.", ("solver",)
        )

    def source() -> str:
        from epicalib.kernels.generate import generate  # a cached kernel needs no templates

        return generate(program)

    return _load(repr(program), source)


@cache
def load_rates(rates: Rates) -> Callable[..., None]:
    return _load(repr(rates), rates.source)


@cache
def load_shared(name: str) -> Callable[..., None]:
    """A function that serves every model. numba writes beside a source, so that is copied."""
    return _load(name, lambda: (_HERE / name).read_text(encoding="utf-8"))


def load_normal_equations() -> Callable[..., None]:
    return load_shared("normal_equations.py")


def _load(identity: str, source: Callable[[], str]) -> Callable[..., None]:
    return load(_generator_version() + identity, source)


@cache
def _generator_version() -> str:
    return digest_of(_HERE, (".py", ".jinja")).decode()
