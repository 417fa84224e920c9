"""The check on every fit: which parameters the data do not pin down, and which trade off."""

from collections.abc import Iterator

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space
from epicalib.solving.information import FisherInformation

_REACH = 2  # standard errors on either side of an estimate: a 95% interval
_NEAR_ZERO = 0.1  # of its range: the size of a parameter whose own value is no yardstick
_INFLATION = 3  # of an error by the other parameters; a variance inflation factor of about 10
_SEVERE_INFLATION = 30  # a trade-off worth naming at any noise level
_WORTH_PROBING = 0.2  # of the tolerated reach: a shorter interval lies where the fit is linear


def findings(information: FisherInformation) -> list[list[Finding]]:
    """Return the findings of each fit."""
    errors, problem = information.errors, information.likelihood.problem
    loose = _not_identifiable(information)
    with np.errstate(invalid="ignore"):
        suspect = loose | (errors.marginal > _SEVERE_INFLATION * errors.conditional)
    found: list[list[Finding]] = [[] for _ in loose]
    for fit in np.flatnonzero(suspect.any(axis=1)):
        links = _links(errors.covariance[fit], errors.conditional[fit]) & suspect[fit, :, None]
        found[fit] = [*_named(problem, loose[fit]), *_trade_offs(problem.space, links)]
    return found


def _not_identifiable(information: FisherInformation) -> Mask:
    """Shape (fits, n). What has an informative prior is known as well as its user can say."""
    space = information.likelihood.problem.space
    known = [
        each.prior.is_informative if each.prior else is_pooled
        for each, is_pooled in zip(space.coordinates, space.has_prior, strict=True)
    ]
    return (_reach(information) > 1) & np.logical_not(known)


def _reach(information: FisherInformation) -> Floats:
    """How far each interval reaches, as a share of what is tolerated.

    A ridge of good fits may bend and flatten. So the errors are also taken at both ends of the
    widest interval, where the truth could as well lie, and the largest count.
    """
    errors, space = information.errors, information.likelihood.problem.space
    unit = _tolerated(space, space.to_natural(information.x)) / _REACH
    curved = np.ones(len(space), dtype=bool)
    curved[information.likelihood.noise_at] = False  # they move no curve
    with np.errstate(divide="ignore"):
        reach = np.where(curved, errors.marginal / unit, 0)
    worst = reach.max(axis=1)
    if len(fits := np.flatnonzero((worst > _WORTH_PROBING) & (worst <= 1))):
        widest = reach[fits].argmax(axis=1)
        ridge = errors.covariance[fits, widest]
        move = _REACH * ridge / np.sqrt(ridge[np.arange(len(fits)), widest, None])
        ends = np.vstack([information.x[fits] - move, information.x[fits] + move]).clip(*space.box)
        there = information.errors_at(np.tile(fits, 2), ends).marginal.reshape(2, len(fits), -1)
        reach[fits] = np.where(curved, np.maximum(there.max(axis=0) / unit[fits], reach[fits]), 0)
    return reach


def _tolerated(space: Space, natural: Floats) -> Floats:
    """How far an interval may reach: by less than the estimate itself, and than half its range."""
    width = space.box[1] - space.box[0]
    low, high = space.bounds
    on_zero = (space.on_bounds(natural[:, None]) & (space.bounds == 0)).any(axis=1)
    least = _NEAR_ZERO * width * (on_zero | ((low < 0) & (high > 0)))
    return np.minimum(np.where(space.logged, 1, np.maximum(np.abs(natural), least)), width / 2)


def _links(covariance: Floats, conditional: Floats) -> Mask:
    """Pairs in which moving either by its error moves the other by far more than it could alone."""
    spread = np.sqrt(np.abs(covariance.diagonal()))
    carried = np.abs(covariance) / (spread[:, None] * conditional)
    links = np.minimum(carried, carried.T) > _INFLATION
    np.fill_diagonal(links, False)
    return links


def _named(problem: Problem, loose: Mask) -> Iterator[Finding]:
    space, names = problem.space, []
    for parameter in dict.fromkeys(space.coordinates[at].parameter for at in np.flatnonzero(loose)):
        knots = space.indices(parameter)
        own = [problem.titles[space.names[at]] for at in knots if loose[at]]
        names += own if len(own) <= 2 else [f"{len(own)} of the {len(knots)} values of {parameter}"]
    if names:
        text = f"the data do not pin down {listed(names, most=8)} (not identifiable from this fit)"
        yield Finding(
            "not_identifiable", text, parameters=(*np.array(space.names)[loose].tolist(),)
        )


def _trade_offs(space: Space, links: Mask) -> Iterator[Finding]:
    """One sentence for each set of linked parameters. A varying parameter is named once."""
    if not links.any():
        return
    owners = [coordinate.parameter for coordinate in space.coordinates]
    groups: list[set[str]] = []
    for pair in dict.fromkeys((owners[i], owners[j]) for i, j in np.argwhere(links).tolist()):
        joined = set(pair).union(*(group for group in groups if group & set(pair)))
        groups = [group for group in groups if not group & joined] + [joined]
    for group in groups:
        names = tuple(sorted(group, key=owners.index))
        who = listed(names, most=8) if names[1:] else f"the values of {names[0]}"
        text = f"{who} trade off: a change in one can be made up for by the rest"
        yield Finding("trade_off", text, parameters=names)
