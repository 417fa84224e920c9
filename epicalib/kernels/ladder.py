"""The steps that a run's candidates choose from.

Each rung has twice the steps a day of the one above. A candidate starts at the top, and stays on
the first rung that passes a test, or at the foot.

The test compares the slopes of a Runge-Kutta step. Their bend, `k1 - 2 k3 + k4`, is (h r)^3 / 4 of
the slope for a rate r, and a second difference for a rate that changes. A rung fails once the bend
is rising and exceeds `MOST_BEND` of the largest slope so far. A bend that falls, as a fast start
dies away, is held against the largest slope until the curve ends or comes to rest.

The test only saves work. What is reported has passed the step check.
"""

from functools import lru_cache
from typing import Self

from epicalib.expressions import COMPARISONS, calls, names
from epicalib.kernels.layout import SHORTEST_LONG_STEP
from epicalib.kernels.program import Program
from epicalib.models import TIME

# Over a series. A rate that depends on time could make a wave between two steps. One that depends
# on the state alone cannot, as the test sees every change coming.
_FEWEST_STEPS, _FEWEST_STEPS_IN_TIME = 16, 64
_LEAST_SAVING = 4  # that is worth compiling a kernel for
_LEAST_WORK = 256  # steps over a series, likewise


class Ladder(int):
    """So many steps a day for fast candidates, and longer steps for the others.

    It stands wherever steps a day do. Arithmetic gives a plain number, which holds for everyone.
    """

    rungs: tuple[int, int, int]

    def __new__(cls, finest: int, top: float = 1.0) -> Self:
        """`top` is in steps a day too: a power of two, below 1 for steps of several days."""
        ladder = super().__new__(cls, finest)
        days, fewest = int(1 / top), max(int(top), 1)
        days = days if days >= SHORTEST_LONG_STEP else 1
        fewest = fewest if finest >= _LEAST_SAVING * fewest else finest
        ladder.rungs = finest, days, fewest
        return ladder


def rungs_of(steps: int) -> tuple[int, int, int]:
    """The steps a day at the foot, the days of the longest step, and the fewest whole steps."""
    return steps.rungs if isinstance(steps, Ladder) else (int(steps), 1, int(steps))


@lru_cache(maxsize=256)
def ladder_to(finest: int, program: Program, days: int) -> int:
    """The ladder for a series of so many days, or `finest` alone where none would save time."""
    fewest = _FEWEST_STEPS if program.is_autonomous else _FEWEST_STEPS_IN_TIME
    longest = 1 << max((days // fewest).bit_length() - 1, 0)
    if days * finest < _LEAST_WORK:
        return finest
    in_long_steps = days >= _LEAST_WORK and _is_smooth(program)
    return _simplest(Ladder(finest, 1 / longest if in_long_steps else 1))


def raised(ladder: Ladder) -> int:
    """Without its top rung."""
    _, days, fewest = rungs_of(ladder)
    return _simplest(Ladder(int(ladder), 2 / days if days > 1 else 2 * fewest))


def _simplest(ladder: Ladder) -> int:
    return int(ladder) if rungs_of(ladder) == rungs_of(int(ladder)) else ladder


def _is_smooth(program: Program) -> bool:
    """Lags, delays, switches, data in the model and an onset all need every day."""
    formulas = [*program.rates, *program.outputs]
    moving = {TIME, *program.compartments, *program.varying}
    compared = (call for symbol in COMPARISONS for call in calls(symbol, *formulas))
    return not (
        program.covariates
        or program.onset
        or calls("lag", *formulas)
        or calls("delayed", *formulas)
        or moving.intersection(names(*compared))
    )


class InLongSteps(Program):
    """The same program, for the kernel that tries steps of several days."""


class InWatchedSteps(Program):
    """The same program, for the kernel that tries fewer steps a day than the foot has."""
