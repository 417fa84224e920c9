"""The step sizes that a run's candidates choose from.

Each size is half of the one before. A candidate starts on the longest step, and keeps the first
size that passes a test, or else the finest.

The test compares the stages of a Runge-Kutta step. Their error estimate, `k1 - 2 k3 + k4`, is
(h r)^3 / 4 of the derivative for a rate r, and a second difference for a rate that changes. A size
fails once that estimate is rising and exceeds `MOST_BEND` of the largest derivative so far. One
that falls, as a fast start dies away, is held against that until the curve ends or comes to rest.

The test only saves work. What is reported has passed the step check.
"""

from dataclasses import dataclass
from functools import lru_cache

from epicalib.expressions import COMPARISONS, calls, names
from epicalib.kernels.layout import SHORTEST_LONG_STEP
from epicalib.kernels.program import Program
from epicalib.models import TIME

CURVE_TOLERANCE = 1e-4  # of a curve's peak: the error that the step check allows

# Over a series. A rate that depends on time could make a wave between two steps. One that depends
# on the state alone cannot, as the test sees every change coming.
_FEWEST_STEPS, _FEWEST_STEPS_IN_TIME = 16, 64
_LEAST_SAVING = 4  # that is worth compiling a kernel for
_LEAST_WORK = 256  # steps over a series, likewise


@dataclass(frozen=True)
class Steps:
    """Steps a day for fast candidates, and the longer steps that the others may take."""

    finest: int
    longest_days: int  # of one step
    fewest: int  # steps a day, where a candidate takes whole ones

    @classmethod
    def of(cls, given: "int | Steps", coarsest: float | None = None) -> "Steps":
        """Return one step for all, or the sizes from `coarsest` steps a day that are worth trying.

        That is a power of two, and below 1 for steps of several days.
        """
        if isinstance(given, Steps):
            return given
        days, fewest = int(1 / (coarsest or given)), max(int(coarsest or given), 1)
        fewest = fewest if given >= _LEAST_SAVING * fewest else int(given)
        return cls(int(given), days if days >= SHORTEST_LONG_STEP else 1, fewest)

    @property
    def coarsest(self) -> float:
        return self.fewest if self.longest_days == 1 else 1 / self.longest_days

    @property
    def is_adaptive(self) -> bool:
        return self.coarsest < self.finest

    def without_coarsest(self) -> "Steps":
        return Steps.of(self.finest, 2 * self.coarsest)


@lru_cache(maxsize=256)
def adaptive_steps(finest: int, program: Program, days: int) -> Steps:
    """Return the sizes for a series of so many days: `finest` alone, where no other saves time."""
    fewest = _FEWEST_STEPS if program.is_autonomous else _FEWEST_STEPS_IN_TIME
    longest = 1 << max((days // fewest).bit_length() - 1, 0)
    if days * finest < _LEAST_WORK:
        return Steps.of(finest)
    return Steps.of(finest, 1 / longest if days >= _LEAST_WORK and _is_smooth(program) else 1)


def _is_smooth(program: Program) -> bool:
    """Lags, delays, switches, data in the model and an onset all need every day."""
    formulas = [*program.rates, *program.outputs]
    moving = {TIME, *program.compartments, *program.varying}
    compared = (call for symbol in (*COMPARISONS, "floor") for call in calls(symbol, *formulas))
    return not (
        program.covariates
        or program.onset
        or calls("lag", *formulas)
        or calls("delayed", *formulas)
        or moving.intersection(names(*compared))
    )
