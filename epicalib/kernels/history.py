"""Lagged values for delay models.

Each finished step leaves a cubic Hermite piece of history. A candidate's delay is constant, so it
always reads these pieces at the same two places, one for the middle of a later step and one for its
end. Only those two values are kept, in a ring as long as the longest delay.

A delay shorter than the part of the step already taken reaches into the step itself. It extends
the last piece instead, and shifts towards the current stage as the delay goes to zero. That makes
the lagged value continuous in the delay, and exactly the stage at zero.
"""

from typing import Any

from epicalib.compiler.lanes import floor, row_min, spilled, where
from epicalib.kernels.functions import clamp
from epicalib.kernels.layout import WIDTH


def _hermite(at: Any) -> Any:
    """The weights of a piece's end values and end derivatives, at a share of its length."""
    rest = 1.0 - at
    far = at * at * (3.0 - 2.0 * at)
    return 1.0 - far, far, at * rest * rest, -at * at * rest


def plan_reading(delay: Any, stage: float) -> Any:
    """For a delay in steps: how many pieces back, the stage's own weight, the piece's weights."""
    reach = delay - stage
    back = where(reach < 0.0, 0.0, floor(reach)) + 1.0
    short = clamp(-reach / stage, 0.0, 1.0)
    a, b, c, d = _hermite(back - reach)
    e, f, g, h = _hermite(1.0 + stage)
    return back, short, (a - short * e, b - short * f, c - short * g, d - short * h)


def plan_kink(delay: Any) -> Any:
    """The step in which the constant history ends, and a correction for its middle value.

    Runge-Kutta integrates the lagged term by Simpson's rule, which is only second order across
    that kink. The correction, times the first step's rise, makes the rule exact for a ramp.
    """
    after = 1.0 - (delay - floor(delay))
    return floor(delay), 0.25 * after * (3.0 * after - 1.0) - clamp(after - 0.5, 0.0, 1.0)


def interpolate(weights: Any, ends: Any) -> Any:
    return weights[0] * ends[0] + weights[1] * ends[1] + weights[2] * ends[2] + weights[3] * ends[3]


def within_step(share: Any, start: Any, middle: Any, end: Any) -> Any:
    """The parabola through a step's three lagged values, for a step that a switch cuts."""
    rest = 1.0 - share
    return (rest - share) * (rest * start - share * end) + 4.0 * share * rest * middle


def furthest(back: Any) -> int:
    numbers, most = spilled(row_min(-back)), 0.0
    for lane in range(WIDTH):
        most = max(most, -numbers[0, lane])
    return int(most)


def behind(head: int, back: Any, length: int) -> Any:
    place = head - back
    return where(place < 0.0, place + length, place)
