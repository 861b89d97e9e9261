"""Mixtures of multivariate t distributions, one for each sample, fitted to weighted points.

Here alone the batch is the *first* axis, as NumPy's stacked matrix products require. Points are
(samples, dimensions, points).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array

_LEAST_SHARE = 0.005


def log_sum(logs: Array, axis: int) -> Array:
    """Return ln(sum(exp(logs))), with far less overhead than scipy's."""
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def pick_by_weight(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Choose `count` points for each sample, by systematic resampling."""
    places = (np.arange(count) + rng.random((len(weights), 1))) / count
    running = np.cumsum(weights, axis=1)
    picks = [np.searchsorted(own, own[-1] * at) for own, at in zip(running, places, strict=True)]
    return np.minimum(picks, weights.shape[1] - 1)


class Mixture(NamedTuple):
    """Component k is mean + root @ normal / sqrt(chi2/freedom), and has this share.

    Attributes
    ----------
    share : ndarray (samples, components)
    mean : ndarray (samples, components, dimensions)
    root, inverse : ndarray (samples, components, dimensions, dimensions)
        A square root of the scale matrix, and its inverse.
    """

    share: Array
    mean: Array
    root: Array
    inverse: Array

    @classmethod
    def of(cls, share: Array, mean: Array, scale: Array) -> "Mixture":
        """Build one from scale matrices, which may be all but singular."""
        sizes = np.sqrt(np.maximum(np.einsum("...ii->...i", scale), 1e-30))
        values, vectors = np.linalg.eigh(scale / (sizes[..., None] * sizes[..., None, :]))
        values = np.sqrt(np.maximum(values, 1e-14))[..., None, :]
        # The symmetric root is unique. An eigenvector's sign can turn on the last bit, and a seed
        # would then give other draws on another processor.
        back = vectors.swapaxes(-1, -2)
        root = sizes[..., None] * ((vectors * values) @ back)
        inverse = (vectors / values) @ back / sizes[..., None, :]
        return cls(share / share.sum(axis=1, keepdims=True), mean, root, inverse)

    @property
    def freedom(self) -> float:
        """The degrees of freedom. With fewer, a t in many dimensions wastes most of its draws."""
        return 4 + self.mean.shape[2] / 2

    @property
    def scale(self) -> Array:
        """The scale matrices."""
        return self.root @ self.root.swapaxes(-1, -2)

    def take(self, samples: Array) -> "Mixture":
        """Keep some samples."""
        return Mixture(*(array[samples] for array in self))

    def beside(self, other: "Mixture", share: float) -> "Mixture":
        """Add another mixture's components, which get this share in all."""
        ours, theirs = self._replace(share=(1 - share) * self.share), other
        theirs = theirs._replace(share=share * other.share)
        return Mixture(*(np.concatenate(pair, axis=1) for pair in zip(ours, theirs, strict=True)))

    def distances(self, x: Array) -> Array:
        """Return the squared Mahalanobis distances (samples, components, points)."""
        found = np.empty((*self.share.shape, x.shape[2]))
        for k in range(self.share.shape[1]):
            whitened = self.inverse[:, k] @ (x - self.mean[:, k, :, None])
            found[:, k] = np.einsum("sdn,sdn->sn", whitened, whitened)
        return found

    def log_parts(self, distances: Array) -> Array:
        """Return the log of each component's share times its density."""
        v, d = self.freedom, self.mean.shape[2]
        constant = special.gammaln((v + d) / 2) - special.gammaln(v / 2) - d / 2 * np.log(v * np.pi)
        levels = constant + np.log(self.share) - np.linalg.slogdet(self.root)[1]
        return levels[..., None] - (v + d) / 2 * np.log1p(distances / v)

    def log_density(self, x: Array) -> Array:
        """Return the log density (samples, points)."""
        return log_sum(self.log_parts(self.distances(x)), 1)

    def _from(
        self, component: Array, noise: Array, x: Array | None = None, keep: Array | float = 0
    ) -> Array:
        """Return mean + keep * (x - mean) + root @ noise, by each point's own component."""
        found = np.empty(noise.shape)
        for k in range(self.share.shape[1]):
            mean = self.mean[:, k, :, None]
            moved = self.root[:, k] @ noise + (mean if x is None else mean + keep * (x - mean))
            np.copyto(found, moved, where=(component == k)[:, None])
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw points, with each component in proportion to its share."""
        samples, _, dimensions = self.mean.shape
        noise = rng.standard_normal((samples, dimensions, count))
        noise *= np.sqrt(self.freedom / rng.chisquare(self.freedom, (samples, 1, count)))
        return self._from(pick_by_weight(self.share, count, rng), noise)

    def shake(self, x: Array, step: Array, rng: np.random.Generator) -> Array:
        """Make a Crank-Nicolson move that leaves the mixture as it is. A step of 1 forgets x.

        Given a point's component and its chi2, both drawn from their conditional laws, the point
        is normal, and sqrt(1 - step^2) * x + step * noise keeps it so.
        """
        distances, v = self.distances(x), self.freedom
        parts = self.log_parts(distances)
        component = (parts + rng.gumbel(size=parts.shape)).argmax(axis=1)
        own = np.take_along_axis(distances, component[:, None], axis=1)
        spread = np.sqrt((v + own) / rng.chisquare(v + x.shape[1], own.shape))
        noise = step[:, None, None] * spread * rng.standard_normal(x.shape)
        return self._from(component, noise, x, np.sqrt(1 - step**2)[:, None, None])

    def fitted(self, x: Array, weights: Array) -> "Mixture":
        """Take one EM step toward points whose weights sum to 1.

        A component with few effective points keeps much of its old scale matrix.
        """
        distances, v, d = self.distances(x), self.freedom, x.shape[1]
        parts = self.log_parts(distances)
        owned = np.exp(parts - parts.max(axis=1, keepdims=True))
        owned *= (weights / owned.sum(axis=1))[:, None]
        share = np.maximum(owned.sum(axis=2), 1e-100)
        effective = share**2 / np.maximum(np.einsum("skn,skn->sk", owned, owned), 1e-150)
        pull = owned * ((v + d) / (v + distances))
        mean, scale = self.mean.copy(), self.scale
        for k in range(share.shape[1]):
            offsets = x - mean[:, k, :, None]
            pulled = offsets * pull[:, None, k]
            total = np.maximum(pull[:, k].sum(axis=1), 1e-100)[:, None, None]
            shift = pulled.sum(axis=2, keepdims=True) / total
            seen = pulled @ offsets.swapaxes(1, 2) / total - shift * shift.swapaxes(1, 2)
            trust = (effective[:, k] / (effective[:, k] + d + 2))[:, None, None]
            mean[:, k] += shift[..., 0]
            scale[:, k] += trust * (seen - scale[:, k])
        return Mixture.of(np.maximum(share, _LEAST_SHARE), mean, scale)

    def grown(self, x: Array, weights: Array, count: int, rng: np.random.Generator) -> "Mixture":
        """Add components at points of great weight, each shaped like the one that is nearest."""
        means = np.take_along_axis(x, pick_by_weight(weights**2, count, rng)[:, None], axis=2)
        nearest = self.log_parts(self.distances(means)).argmax(axis=1)
        own = np.arange(len(x))[:, None], nearest
        share = np.full(nearest.shape, 1 / count)
        added = Mixture(share, means.swapaxes(1, 2), self.root[own], self.inverse[own])
        return self.beside(added, count / (count + self.share.shape[1] + 1))
