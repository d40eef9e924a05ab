"""The log-likelihoods of an outcome and of the arm, in coefficients that the arms may share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
    """Coefficient i multiplies the basis column `source[i]`, enters arm k's linear predictor
    `loading[i, k]` times, and has the penalty of `group[i]`."""

    source: np.ndarray
    loading: np.ndarray
    group: np.ndarray

    def take(self, kept: np.ndarray) -> Layout:
        return Layout(self.source[kept], self.loading[kept], self.group[kept])

    def by_arm(self, coefficients: np.ndarray, width: int) -> np.ndarray:
        """(width, K): each arm's coefficients of the basis columns."""
        loaded = self.loading.T * coefficients
        return np.array([np.bincount(self.source, row, width) for row in loaded]).T

    def gather(self, by_arm: np.ndarray) -> np.ndarray:
        """Derivatives by the coefficients, from the (width, K) ones by each arm's."""
        return (by_arm[self.source] * self.loading).sum(axis=1)


def contrasts(n_arms: int) -> np.ndarray:
    """(K - 1, K) orthonormal rows that sum to 0, so that a penalty treats all arms alike."""
    return np.linalg.eigh(np.eye(n_arms) - 1 / n_arms)[1][:, 1:].T


def mean_and_slope(eta: np.ndarray, family: str) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of the canonical link, and its derivative."""
    if family == "gaussian":
        return eta, np.ones(eta.shape)
    if family == "poisson":
        mean = np.exp(np.minimum(eta, 200.0))
        return mean, mean
    mean = 0.5 * (1 + np.tanh(eta / 2))
    return mean, mean * (1 - mean)


@dataclass(frozen=True, eq=False)
class OutcomeLikelihood:
    """Of `y`, given the rows of `basis` (n, m). The rows are sorted by `arm`."""

    basis: np.ndarray
    arm: np.ndarray
    weights: np.ndarray
    y: np.ndarray
    family: str

    @property
    def free_dispersion(self) -> bool:
        return self.family != "binomial"

    @property
    def is_quadratic(self) -> bool:
        return self.family == "gaussian"

    def _runs(self, layout: Layout) -> list[slice]:
        ends = np.searchsorted(self.arm, np.arange(layout.loading.shape[1] + 1))
        return [slice(*pair) for pair in zip(ends, ends[1:])]

    def _eta(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        by_arm = layout.by_arm(point, self.basis.shape[1]).T
        return np.concatenate([self.basis[run] @ b for run, b in zip(self._runs(layout), by_arm)])

    def evaluate(self, layout: Layout, point: np.ndarray) -> tuple[float, np.ndarray]:
        eta = self._eta(layout, point)
        mean = mean_and_slope(eta, self.family)[0]
        if self.family == "gaussian":
            cumulant = eta**2 / 2
        else:
            cumulant = mean if self.family == "poisson" else np.logaddexp(0, eta)
        left = self.weights * (self.y - mean)
        gradient = np.array([left[run] @ self.basis[run] for run in self._runs(layout)]).T
        return self.weights @ (self.y * eta - cumulant), layout.gather(gradient)

    def information(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        root = np.sqrt(self.weights * mean_and_slope(self._eta(layout, point), self.family)[1])
        total = np.zeros((len(point), len(point)))
        for run, loading in zip(self._runs(layout), layout.loading.T):
            scaled = self.basis[run] * root[run, None]
            total += (scaled.T @ scaled)[layout.source][:, layout.source] * np.outer(
                loading, loading
            )
        return total

    def residuals(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        """(n, 1)."""
        return (self.y - mean_and_slope(self._eta(layout, point), self.family)[0])[:, None]

    def pearson(self, layout: Layout, point: np.ndarray) -> float:
        mean, slope = mean_and_slope(self._eta(layout, point), self.family)
        return self.weights @ ((self.y - mean) ** 2 / np.maximum(slope, 1e-12))


@dataclass(frozen=True, eq=False)
class ArmLikelihood:
    """The multinomial logit's. A basis column has K - 1 coefficients in a row, or none."""

    basis: np.ndarray
    arm: np.ndarray
    weights: np.ndarray
    free_dispersion = False
    is_quadratic = False

    def _logs(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        """(K, n) log probabilities."""
        eta = layout.by_arm(point, self.basis.shape[1]).T @ self.basis.T
        eta -= eta.max(axis=0)
        return eta - np.log(np.exp(eta).sum(axis=0))

    def evaluate(self, layout: Layout, point: np.ndarray) -> tuple[float, np.ndarray]:
        logs = self._logs(layout, point)
        own = self.arm == np.arange(len(logs))[:, None]
        gradient = ((own - np.exp(logs)) * self.weights) @ self.basis
        return ((logs * own) @ self.weights).sum(), layout.gather(gradient.T)

    def information(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        chances = np.exp(self._logs(layout, point))
        d = len(chances) - 1
        rows, basis = layout.loading[:d], self.basis[:, layout.source[::d]]
        means, total = rows @ chances, np.empty((len(point), len(point)))
        for a in range(d):
            for b in range(a + 1):
                covariance = (rows[a] * rows[b]) @ chances - means[a] * means[b]
                block = (basis.T * (self.weights * covariance)) @ basis
                total[a::d, b::d] = total[b::d, a::d] = block
        return total

    def residuals(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        """(n, K - 1)."""
        chances = np.exp(self._logs(layout, point))
        own = self.arm == np.arange(len(chances))[:, None]
        return (own - chances).T @ contrasts(len(chances)).T

    def pearson(self, layout: Layout, point: np.ndarray) -> float:
        return float(len(self.arm))


Likelihood = OutcomeLikelihood | ArmLikelihood
