"""The update of a Harmony Search's memory, which it makes after every candidate."""

import math

from epicalib.compiler.arguments import Cube, IntRows, Rows


def solve(x: Cube, loss: Rows, always: int, memory: Cube, losses: Rows, places: IntRows) -> int:
    """Put each run's candidate (runs, 1, n) in the place of its worst row, if it is better.

    `places` (3, runs) holds each run's best and worst rows, as flat indices into `losses`. Its last
    line comes to list the runs whose candidate was taken. Gives their count.
    """
    (runs, size, n), entered = memory.shape, 0
    for run in range(runs):
        row = places[1, run] - run * size
        if loss[run, 0] < (math.inf if always else losses[run, row]):
            losses[run, row] = loss[run, 0]
            for i in range(n):
                memory[run, row, i] = x[run, 0, i]
            best = worst = 0
            for row in range(size):
                best = row if losses[run, row] < losses[run, best] else best
                worst = row if losses[run, row] > losses[run, worst] else worst
            places[0, run], places[1, run] = run * size + best, run * size + worst
            places[2, entered] = run
            entered += 1
    return entered
