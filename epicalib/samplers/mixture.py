"""A mixture of Student's t distributions: a proposal that can follow ridges and separate modes."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints

_EM_ITERATIONS = 12
_ROUNDING = 1e-12  # of the whole variance, added to each component's


class Mixture:
    """`roots` (components, n, n) are square roots of the scale matrices: S = root @ root.T."""

    def __init__(self, weights: Floats, means: Floats, roots: Floats) -> None:
        self.weights, self.means, self.roots = weights / weights.sum(), means, roots
        count, n = means.shape
        self._freedom = 4 + n / 2  # in many dimensions, heavier tails would seldom be accepted
        inverses = np.linalg.inv(roots)
        self._whitening = inverses.reshape(count * n, n)
        self._offsets = (inverses @ means[..., None]).reshape(-1, 1)
        self._heights = (np.log(self.weights) - np.linalg.slogdet(roots).logabsdet)[:, None]
        self._edges = self.weights.cumsum()[:-1]

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        """Of mixtures, each with its share."""
        return cls(
            np.concatenate([share * part.weights for share, part in parts]),
            np.concatenate([part.means for _, part in parts]),
            np.concatenate([part.roots for _, part in parts]),
        )

    @classmethod
    def fitted(cls, x: Floats, counts: Ints, size: int, rng: np.random.Generator) -> "Mixture":
        """To distinct points that occur `counts` times, by EM for at most `size` Gaussians."""
        n = x.shape[1]
        centre = counts @ x / counts.sum()
        root = square_root(np.atleast_2d(np.cov(x.T, fweights=counts)))
        z = np.linalg.solve(root, (x - centre).T).T
        if size == 1:
            return cls(np.ones(1), centre[None], root[None])
        # Both steps are linear in the products of (1, z).
        ones = np.column_stack([np.ones(len(z)), z])
        products = (ones[:, :, None] * ones[:, None]).reshape(len(z), -1)
        seeds = z[rng.choice(len(z), size, replace=False)]
        nearest = ((seeds**2).sum(axis=1)[:, None] - 2 * seeds @ z.T).argmin(axis=0)
        shares = (nearest == np.arange(size)[:, None]).astype(float)
        for _ in range(_EM_ITERATIONS):
            members = shares.sum(axis=1)
            shares = shares[members >= min(2 * n + 4, members.max())]
            moments = ((shares * counts) @ products).reshape(-1, n + 1, n + 1)
            weights = moments[:, 0, 0].copy()
            moments = moments / weights[:, None, None] + _ROUNDING * np.eye(n + 1)
            heights = np.log(weights) - np.linalg.slogdet(moments).logabsdet / 2
            logs = (
                heights[:, None] - np.linalg.inv(moments).reshape(len(weights), -1) @ products.T / 2
            )
            shares = np.exp(np.maximum(logs - logs.max(axis=0), -50))
            shares /= shares.sum(axis=0)
        means = moments[:, 0, 1:]
        covariances = moments[:, 1:, 1:] - means[:, :, None] * means[:, None]
        return cls(weights, centre + means @ root.T, root @ square_root(covariances))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        which = self._edges.searchsorted(rng.random(count))
        spread = np.sqrt(self._freedom / rng.chisquare(self._freedom, count))
        return self.means[which] + spread[:, None] * self.noise(which, rng)

    def noise(self, which: Ints, rng: np.random.Generator) -> Floats:
        """Gaussian, with the shape of one component each."""
        count, n = self.means.shape
        shaped = rng.standard_normal((len(which), n)) @ self.roots.reshape(-1, n).T
        return shaped.reshape(-1, n)[np.arange(len(which)) * count + which]

    def log_density(self, x: Floats) -> Floats:
        """Return the log density, but for a constant."""
        logs = self._logs(x)
        highest = logs.max(axis=0)
        return highest + np.log(np.exp(logs - highest).sum(axis=0))

    def memberships(self, x: Floats) -> Floats:
        """Shape (components, points): the chance that a point came from each component."""
        logs = self._logs(x)
        shares = np.exp(logs - logs.max(axis=0))
        return shares / shares.sum(axis=0)

    def _logs(self, x: Floats) -> Floats:
        count, n = self.means.shape
        z = (self._whitening @ x.T - self._offsets).reshape(count, n, -1)
        squares = np.einsum("kip,kip->kp", z, z)
        return self._heights - (self._freedom + n) / 2 * np.log(self._freedom + squares)


def square_root(matrices: Floats, power: float = 0.5) -> Floats:
    """R with R @ R.T equal to a covariance, or with a `power` of -0.5 to a precision's inverse.

    It bears any units, and matrices that rounding has left singular.
    """
    units = np.maximum(matrices.diagonal(axis1=-2, axis2=-1), 1e-100)[..., None] ** 0.5
    values, vectors = np.linalg.eigh(matrices / units / units.swapaxes(-1, -2))
    return units ** (2 * power) * vectors * np.maximum(values, 1e-14)[..., None, :] ** power
