"""The arrays that a kernel reads, and the constants that both sides must agree on."""

from typing import NamedTuple

from epicalib.base.arrays import Floats, Ints
from epicalib.compiler.code import WIDTH as WIDTH

# A rate of 0.23 a step, at which RK4's error over a few e-foldings nears the check's tolerance.
MOST_BEND = 0.003
AT_REST = 0.01  # of the largest rate of change so far
SHORTEST_LONG_STEP = 8  # days; it costs about three daily steps, and is often tried in vain
FORM_ENTRIES = 13  # see kernels/squares.py

# What happens on a day, as bits of `Timeline.events`.
OBSERVED = 1  # some quantity is scored
INTERVAL_BEGINS = 2  # the `new` counts start again from zero
RATES_JUMP = 4  # a varying parameter has a knot


class Timeline(NamedTuple):
    """One row for each day of a problem, from the model's start. Problems lie end to end."""

    time: Floats  # (days,), the value of t
    events: Ints  # (days,)
    observed: Floats  # (days, quantities)
    weights: Floats  # (days, quantities), 0 if not scored, or -1 if an increase starts there
    # A varying parameter lies `share` of the way from one slot's value to another's.
    knots: Ints  # (days, varying, 2), those two slots
    shares: Floats  # (days, varying, 3): as the next day starts and ends, and for the row's outputs
    covariates: Floats  # (days, covariates), through the day that ends with this row
