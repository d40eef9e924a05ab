"""How the rows were sampled, and what follows from it: covariances, resamples and folds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.errors import InputError, count


@dataclass(frozen=True, eq=False)
class Sampling:
    """Each attribute is an (n,) array, or None where the data have none.

    Attributes
    ----------
    weights
        The sampling weights, all positive.
    cluster
        Integer codes of the sampling units. Without them each row is a unit.
    strata
        Integer codes. A cluster lies within one stratum.
    """

    weights: np.ndarray | None = None
    cluster: np.ndarray | None = None
    strata: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Sampling:
        """These rows, which may repeat."""
        parts = (self.weights, self.cluster, self.strata)
        return Sampling(*(None if part is None else part[rows] for part in parts))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """(C, n) values of the rows, as (C, G) sums over the sampling units."""
        if self.cluster is None:
            return values
        totals = np.array([np.bincount(self.cluster, row) for row in values])
        return totals[:, np.bincount(self.cluster) > 0]

    def covariance(self, influence: np.ndarray, corrected: bool = False) -> np.ndarray:
        """(C, C), from (C, n) influence values, the units being drawn with replacement.

        With `corrected`, and always within strata, the units' sums are centred and their
        squares are scaled by G / (G - 1).
        """
        totals, strata = self.totals(influence), self.strata
        if strata is None and not corrected:
            return totals @ totals.T
        if strata is not None and self.cluster is not None:
            strata = strata[np.unique(self.cluster, return_index=True)[1]]
        blocks = [totals] if strata is None else [totals[:, strata == s] for s in np.unique(strata)]
        if min(block.shape[1] for block in blocks) < 2:
            raise InputError(
                "A standard error needs two or more sampling units in every stratum; one has only "
                "one. Merge it with a similar stratum."
            )
        return np.sum([block.shape[1] * np.atleast_2d(np.cov(block)) for block in blocks], axis=0)

    def degrees(self, inside: np.ndarray) -> int:
        """Sampling units minus strata, among the rows that the (n,) booleans mark."""
        units = inside.sum() if self.cluster is None else len(np.unique(self.cluster[inside]))
        return int(units) - (1 if self.strata is None else len(np.unique(self.strata[inside])))

    def resample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The positions of a bootstrap sample of the units of these `n` rows."""
        if self.cluster is None:
            return rng.integers(n, size=n)
        sizes = np.unique(self.cluster, return_counts=True)[1]
        chosen = spread(sizes, rng.integers(len(sizes), size=len(sizes)))[1]
        return np.argsort(self.cluster, kind="stable")[chosen]

    def folds(self, rows: np.ndarray, arm: np.ndarray, folds: int, seed: int) -> np.ndarray:
        """(n,): each row's fold, with the arms in proportion. A cluster stays together, and so do
        the copies in a resample, which have one number in `rows`."""
        units = rows if self.cluster is None else self.cluster
        _, first, unit = np.unique(units, return_index=True, return_inverse=True)
        if folds > len(first):
            have = count(len(first), "row" if self.cluster is None else "cluster")
            raise InputError(f"folds={folds} is more than the {have}. Use fewer.")
        order = np.lexsort((np.random.default_rng(seed).random(len(first)), arm[first]))
        return (np.argsort(order) % folds)[unit]


def spread(sizes: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these `sizes` laid end to end, every element of each of the `chosen` runs:
    its run's position in `chosen`, and its own position."""
    lengths = sizes[chosen]
    owner = np.repeat(np.arange(len(chosen)), lengths)
    shift = np.cumsum(sizes)[chosen] - np.cumsum(lengths)
    return owner, np.arange(len(owner)) + shift[owner]
