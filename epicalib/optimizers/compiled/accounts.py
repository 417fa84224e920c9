"""Each run's count of evaluations, its best point and its history."""

import math

from epicalib.compiler.arguments import Cube, IntRow, IntRows, Row, Rows


def solve(
    x: Cube,
    loss: Rows,
    paid: IntRow,
    evaluations: IntRow,
    best_loss: Row,
    best_x: Rows,
    marks: IntRow,
    passed: IntRow,
    noted: IntRow,
    noted_evaluations: IntRows,
    noted_loss: Rows,
    noted_x: Cube,
) -> int:
    """Enter points (runs, members, n) and their `loss`. Gives the most that any run has spent.

    A loss that is not paid for, or not finite, becomes infinite. A run is noted whenever it passes
    one or more `marks`.
    """
    runs, members, n = x.shape
    most = 0
    for run in range(runs):
        winner = 0 if members and not evaluations[run] else -1
        for member in range(members):
            if member >= paid[run] or not math.isfinite(loss[run, member]):
                loss[run, member] = math.inf
            elif loss[run, member] < best_loss[run]:
                best_loss[run], winner = loss[run, member], member
        for i in range(n if winner >= 0 else 0):
            best_x[run, i] = x[run, winner, i]

        spent, before, slot = evaluations[run] + paid[run], passed[run], noted[run]
        evaluations[run], most = spent, spent if spent > most else most
        while passed[run] < marks.size and marks[passed[run]] <= spent:
            passed[run] += 1
        if passed[run] > before:
            noted[run] += 1
            noted_evaluations[run, slot], noted_loss[run, slot] = spent, best_loss[run]
            for i in range(n):
                noted_x[run, slot, i] = best_x[run, i]
    return most
