"""Partial pooling: coordinates that share a prior whose numbers are estimated too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, nearest, under
from epicalib.models import Parameter
from epicalib.models.priors import PriorSettings
from epicalib.problems.priors import CutPrior

_SPACING = 1e-6  # relative, of central differences


@dataclass(frozen=True)
class Pool:
    """A `Term`. Its hyperparameters are the estimated ones in the prior's formulas."""

    parameter: str  # without a stratum
    members: tuple[int, ...]
    settings: PriorSettings
    cut: tuple[float, float, bool]  # the members' bounds, and whether they are on the log scale
    shared: tuple[tuple[str, int, bool], ...]  # each hyperparameter's name, coordinate and the same
    fixed: tuple[tuple[str, float], ...]

    @cached_property
    def own(self) -> Ints:
        return np.array(self.members)

    @cached_property
    def hyper(self) -> Ints:
        return np.array([at for _, at, _ in self.shared])

    @cached_property
    def spreads(self) -> Ints:
        """The coordinates that move the spread."""
        keys = (key for key in self.settings.numbers if key not in self.settings.location)
        used = self.settings.names_in(*keys)
        return np.array([at for name, at, _ in self.shared if name in used], dtype=np.int64)

    def prior(self, hyper: Floats) -> CutPrior:
        """Return it at the hyperparameters' coordinates (..., k). Its numbers are (..., 1)."""
        values = {
            name: np.exp(hyper[..., at, None]) if is_log else hyper[..., at, None]
            for at, (name, _, is_log) in enumerate(self.shared)
        }
        return CutPrior(self.settings.given(dict(self.fixed) | values), *self.cut)

    def log_spread(self, hyper: Floats) -> Floats:
        """Return it as (..., 1)."""
        return np.log(self.prior(hyper).density.spread) + 0 * hyper[..., :1]

    def cost(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.prior(x[..., self.hyper]).cost(x[..., self.own]).sum(axis=-1))

    def add_derivatives(self, x: Floats, gradient: Floats, curvature: Floats | None) -> None:
        """The curvature is the Fisher information of a family with a location and a scale."""
        hyper, members = x[:, self.hyper], x[:, self.own]
        spacing = _SPACING * (np.abs(hyper) + [1.0 if log else 1e-9 for *_, log in self.shared])
        moves = np.eye(len(self.shared))[:, None] * spacing
        near = np.stack([hyper + moves, hyper - moves])  # (2, k, count, k)

        def slope(values: Floats) -> Floats:
            return np.asarray((values[0] - values[1]).sum(axis=-1).T / (2 * spacing))

        with np.errstate(all="ignore"):
            first, second = self.prior(hyper).derivatives(members)
            gradient[:, self.own] += first
            gradient[:, self.hyper] += slope(self.prior(near).cost(members))
            if curvature is None:
                return
            second = np.broadcast_to(second, members.shape)
            shift, growth = slope(self.prior(near).quantile(0.5)), slope(self.log_spread(near))
        cross = second[:, :, None] * shift[:, None]
        curvature[:, self.own, self.own] += second
        curvature[:, self.own[:, None], self.hyper] -= cross
        curvature[:, self.hyper[:, None], self.own] -= cross.swapaxes(1, 2)
        curvature[:, self.hyper[:, None], self.hyper] += (
            cross.sum(axis=1)[:, :, None] * shift[:, None]
            + 2 * len(self.members) * growth[:, :, None] * growth[:, None]
        )


def priors_in(parameter: Parameter) -> list[PriorSettings]:
    """Return its prior, and those of any strata that have their own."""
    others = parameter.each.values() if isinstance(parameter.each, dict) else ()
    return [each.prior for each in (parameter, *others) if each.prior]


def with_hyperparameters(
    found: dict[str, Parameter], given: dict[str, Parameter]
) -> dict[str, Parameter]:
    """Return the parameters with all that their priors use, which must be shared constants."""
    found = dict(found)

    def follow(name: str, path: tuple[str, ...]) -> None:
        for used in (each for prior in priors_in(found[name]) for each in prior.uses):
            with under("parameters", name, "prior"):
                _check(used, given, path)
            found.setdefault(used, given[used])
            follow(used, (*path, used))

    for name in [*found]:
        follow(name, (name,))
    return found


def _check(name: str, given: dict[str, Parameter], path: tuple[str, ...]) -> None:
    if name not in given:
        meant = nearest(name, given)
        remedy = f"Did you mean {meant}?" if meant else f"Add {name}: [low, high] under parameters."
        raise InputError(f"{name} is not known. {remedy}")
    if name in path:
        raise InputError(f"depends on itself ({' -> '.join((*path, name))}). Break the circle.")
    if given[name].each or given[name].vary or given[name].is_date:
        raise InputError(
            f"{name} must be one number for all strata and times. Remove its each, vary or dates."
        )
