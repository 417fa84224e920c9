"""What a search is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Landscape:
    """One problem for each run, all in the same box.

    The functions take points `(runs, members, n)` and the mask `(runs,)` of the runs to compute;
    what they return for the other runs is ignored. `loss` gives a new array `(runs, members)`, in
    which NaN or an infinity marks a point that cannot be solved. `linearise` gives the loss's
    gradient `(runs, members, n)` and a positive semi-definite approximation of its Hessian
    `(runs, members, n, n)`, as new arrays too. Only descents need it.

    `bend` takes steps `(runs, members, k, n)` from the points too. For each it gives what the
    fitted values' second derivative along that step adds to the gradient at its end, in the same
    shape. With it, a descent follows a curved valley in longer steps.

    `misleads` takes one point a run `(runs, n)`, and says where the loss is too inexact to go on
    with. A long search may stop there, as its caller will repeat it on a better landscape.
    """

    lower: Floats
    upper: Floats
    loss: Callable[[Floats, Mask], Floats]
    linearise: Callable[[Floats, Mask], tuple[Floats, Floats]] | None = None
    bend: Callable[[Floats, Floats, Mask], Floats] | None = None
    misleads: Callable[[Floats, Mask], Mask] | None = None

    def holding(self, point: Floats, free: Mask) -> "Landscape":
        """Return the landscape of some coordinates, with the others as in one point (n,)."""
        linearise, bend = self.linearise, self.bend
        assert linearise is not None and bend is not None

        def whole(x: Floats, rest: Floats | float) -> Floats:
            found = np.empty((*x.shape[:-1], len(free)))
            found[...] = rest
            found[..., free] = x
            return found

        def own_slopes(x: Floats, active: Mask) -> tuple[Floats, Floats]:
            gradient, curvature = linearise(whole(x, point), active)
            return gradient[..., free], curvature[..., free, :][..., free]

        def own_bends(x: Floats, steps: Floats, active: Mask) -> Floats:
            return bend(whole(x, point), whole(steps, 0.0), active).compress(free, axis=-1)

        def own_loss(x: Floats, active: Mask) -> Floats:
            return self.loss(whole(x, point), active)

        return Landscape(self.lower[free], self.upper[free], own_loss, own_slopes, own_bends)


class History(NamedTuple):
    """One run's best so far, at checkpoints. The last is its final state."""

    evaluations: Ints
    loss: Floats
    x: Floats


@dataclass(frozen=True)
class Outcome:
    """The best point that each run evaluated. Its loss is infinite if none could be solved.

    `converged` says that a stopping rule ended the run, and not its budget.
    """

    x: Floats
    loss: Floats
    evaluations: Ints
    converged: Mask
    history: tuple[History, ...]
    divergence: Sequence[str] = ()  # of a method that can break down: how each run did, if it did
    failure: Sequence[str] = ()  # the same for errors in a user's function

    @classmethod
    def joined(
        cls, parts: "Sequence[Outcome]", order: Sequence[int] | Ints | None = None
    ) -> "Outcome":
        """The runs of several, one after another or else in this order."""
        histories = [history for part in parts for history in part.history]
        runs = np.arange(len(histories)) if order is None else order
        x, loss, evaluations, converged = (
            np.concatenate([getattr(part, name) for part in parts])[runs]
            for name in ("x", "loss", "evaluations", "converged")
        )
        return cls(x, loss, evaluations, converged, tuple(histories[at] for at in runs))
