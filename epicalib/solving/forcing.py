"""The steps that a solver needs to see all that a model's rates do in time.

Halving a step cannot show a pulse that falls between the nodes of both steps, nor a cycle whose
period divides both. So each formula of time alone is searched for values far from those at the two
nearest nodes, by interval branch and bound: enclosures say where to look, and only a value that
has been computed counts as found.
"""

from functools import lru_cache

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.expressions import COMPARISONS, Call, Expr, calls, enclose, evaluate, names, walk
from epicalib.expressions.evaluate import FUNCTIONS
from epicalib.kernels import Program
from epicalib.models import TIME
from epicalib.problems.problem import Problem

_UNSEEN = 0.25  # of a formula's range: less than this between two nodes is left to halving
_BISECTIONS, _MOST_INTERVALS = 40, 4096


def forcing_steps(problem: Problem, natural: Floats, fewest: float = 1) -> Floats:
    """Return for each point the first of `fewest`, 2 `fewest`, ... steps a day that miss nothing.

    It is infinite where no step within the limit will do.
    """
    found = np.full(len(natural), float(fewest))
    span = -int(problem.rows[0]), int(problem.rows[-1] - problem.rows[0])
    for term in _terms(problem.calibration.program):
        used = [name for name in names(term) if name != TIME]
        for at, point in enumerate(natural.tolist()):
            values = problem.constants | dict(zip(problem.space.names, point, strict=True))
            own = _steps_for(term, tuple((name, values[name]) for name in used), span, fewest)
            found[at] = max(found[at], own)
    return found


@lru_cache(maxsize=64)
def _terms(program: Program) -> list[Expr]:
    """Return the parts of the rates that depend on time and constants alone, and may turn.

    The solver locates each comparison's jump itself, so formulas around one are left out.
    """
    allowed = {TIME, *program.inputs} - set(program.varying)

    def may_turn(node: Call) -> bool:
        timed = [TIME in names(argument) for argument in node.arguments]
        is_scaled = node.function in ("+", "-", "*") or (node.function == "/" and timed[0])
        return sum(timed) > is_scaled

    def is_term(node: Call) -> bool:
        is_plain = all(each.function in FUNCTIONS for each in walk(node) if isinstance(each, Call))
        return is_plain and not calls(COMPARISONS, *node.arguments)

    rates = [*program.rates, *calls(("total", "new"), *program.outputs)]
    nodes = {node: None for rate in rates if TIME in names(rate) for node in walk(rate)}
    timed = (n for n in nodes if isinstance(n, Call) and allowed.issuperset(names(n)))
    return [node for node in timed if may_turn(node) and is_term(node)]


@lru_cache(maxsize=4096)
def _steps_for(
    term: Expr, values: tuple[tuple[str, float], ...], span: tuple[int, int], steps: float
) -> float:
    while steps <= limits.STEPS_PER_DAY:
        # A Runge-Kutta step reads the rates at its ends and its middle.
        nodes = np.append(np.arange(*span, 0.5 / steps), span[1])
        if not _hides_a_turn(term, dict(values), nodes):
            return steps
        steps *= 2
    return np.inf


def _hides_a_turn(term: Expr, values: dict[str, float], nodes: Floats) -> bool:
    seen = evaluate(term, values | {TIME: nodes})
    if not len(finite := seen[np.isfinite(seen)]):
        return False
    slack = _UNSEEN * np.ptp(finite) + 1e-9 * np.abs(finite).max()
    floor, ceiling = (
        np.minimum(seen[:-1], seen[1:]) - slack,
        np.maximum(seen[:-1], seen[1:]) + slack,
    )
    start, end, constants = nodes[:-1], nodes[1:], {name: (v, v) for name, v in values.items()}
    for _ in range(_BISECTIONS):
        lower, upper = enclose(term, constants | {TIME: (start, end)})
        with np.errstate(invalid="ignore"):
            excess = np.maximum(floor - lower, upper - ceiling)
        # Beside a pole no step would do. One that reaches the rates shows under halving.
        (kept,) = np.nonzero((excess > 0) & np.isfinite(excess))
        if not len(kept):
            break
        kept = kept[np.argsort(-excess[kept])[:_MOST_INTERVALS]]
        start, end, floor, ceiling = start[kept], end[kept], floor[kept], ceiling[kept]
        middle = (start + end) / 2
        found = evaluate(term, values | {TIME: middle})
        if ((found < floor) | (found > ceiling)).any():
            return True
        start, end = np.append(start, middle), np.append(middle, end)
        floor, ceiling = np.tile(floor, 2), np.tile(ceiling, 2)
    return False
