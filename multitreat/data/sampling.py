"""How the rows were sampled, and what follows from it: covariances, resamples and folds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from multitreat.errors import InputError, count


@dataclass(frozen=True, eq=False)
class Sampling:
    """An attribute is None where the data have no such thing.

    Attributes
    ----------
    weights : (n,) array
        The sampling weights, all positive.
    cluster : (n,) array
        Integer codes of the sampling units. Without them each row is a unit.
    strata : (n,) array
        Integer codes. A cluster lies within one stratum.
    units : (H,) array
        The number of units that were drawn in each stratum, those without a row here included.
        With it these rows are a domain of a larger sample, and so is any part of them.
    unit : (n,) array
        The position of each row's unit among all of `units`, stratum after stratum.
    """

    weights: np.ndarray | None = None
    cluster: np.ndarray | None = None
    strata: np.ndarray | None = None
    units: np.ndarray | None = None
    unit: np.ndarray | None = None

    def as_whole(self, n: int) -> Sampling:
        """These `n` rows as the whole sample, whose units still count after `take` has left out
        all their rows. Clusters that share a code in different strata become different ones."""
        if self.units is not None:
            return self
        strata = np.zeros(n, dtype=np.intp) if self.strata is None else self.strata
        within = np.arange(n) if self.cluster is None else self.cluster
        width = int(within.max(initial=0)) + 1
        keys, unit = np.unique(strata.astype(np.int64) * width + within, return_inverse=True)
        cluster = None if self.cluster is None else unit
        return replace(self, cluster=cluster, units=np.bincount(keys // width), unit=unit)

    def take(self, rows: np.ndarray) -> Sampling:
        """These rows, which may repeat."""
        parts = (self.weights, self.cluster, self.strata, self.unit)
        weights, cluster, strata, unit = (None if part is None else part[rows] for part in parts)
        return Sampling(weights, cluster, strata, self.units, unit)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """(C, n) values of the rows, as (C, G) sums over the sampling units that have rows."""
        if self.cluster is None:
            return values
        totals = np.array([np.bincount(self.cluster, row) for row in values])
        return totals[:, np.bincount(self.cluster) > 0]

    def covariance(self, influence: np.ndarray, corrected: bool = False) -> np.ndarray:
        """(C, C), from (C, n) influence values, the units being drawn with replacement.

        With `corrected`, and always within strata, the units' sums are centred and their
        squares are scaled by G / (G - 1).
        """
        return self.of_totals(self.totals(influence), corrected)

    def of_totals(self, totals: np.ndarray, corrected: bool = False) -> np.ndarray:
        """The same as `covariance`, from (C, G) values of the units, in the order of `totals`."""
        if self.strata is None and not corrected:
            return totals @ totals.T
        stratum, drawn = self.layout(totals.shape[1])
        if drawn.min() < 2:
            raise InputError(
                "A standard error needs two or more sampling units in every stratum; one has only "
                "one. Merge it with a similar stratum."
            )
        means = np.array([np.bincount(stratum, row) for row in totals]) / drawn
        centred, scale = totals - means[:, stratum], drawn / (drawn - 1)
        # A unit without rows has a total of zero.
        absent = scale * (drawn - np.bincount(stratum))
        return (centred * scale[stratum]) @ centred.T + (means * absent) @ means.T

    def layout(self, present: int) -> tuple[np.ndarray, np.ndarray]:
        """The (G,) stratum of each of the `present` units, in the order of `totals`, and the (H,)
        units drawn in each. Strata without rows are left out of the numbering."""
        if self.strata is None:
            drawn = np.array([present]) if self.units is None else self.units
            return np.zeros(present, dtype=np.intp), drawn
        strata = self.strata
        if self.cluster is not None:
            strata = strata[np.unique(self.cluster, return_index=True)[1]]
        codes, stratum = np.unique(strata, return_inverse=True)
        return stratum, np.bincount(stratum) if self.units is None else self.units[codes]

    def corrections(self, present: int) -> np.ndarray:
        """(G,): the factor G / (G - 1) of the stratum of each of the `present` units. It is also
        the stratum's units for each of its degrees of freedom."""
        stratum, drawn = self.layout(present)
        return (drawn / (drawn - 1))[stratum]

    def degrees(self, inside: np.ndarray) -> int:
        """Sampling units minus strata, among the rows that the (n,) booleans mark."""
        units = inside.sum() if self.cluster is None else len(np.unique(self.cluster[inside]))
        return int(units) - (1 if self.strata is None else len(np.unique(self.strata[inside])))

    @property
    def df(self) -> float:
        """The design's degrees of freedom, from the units and strata that have rows. They are
        infinite without strata."""
        if self.strata is None:
            return np.inf
        if (df := self.degrees(np.ones(len(self.strata), dtype=bool))) < 1:
            raise InputError(
                "No stratum has analysed rows in more than one sampling unit, which leaves no "
                "degrees of freedom for an interval. Analyse more rows, or merge similar strata."
            )
        return float(df)

    def resample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The positions of a bootstrap sample of the units of these `n` rows.

        A stratum of G units gives G - 1, to be weighted as in `for_resampling` (Rao and Wu 1988).
        Generators in the same state draw the same units for all domains of one sample.
        """
        if self.units is not None and self.unit is not None:
            draws = self.units if self.strata is None else np.maximum(self.units - 1, 0)
            stratum = np.repeat(np.arange(len(draws)), draws)
            first = np.cumsum(self.units) - self.units
            drawn = first[stratum] + rng.integers(self.units[stratum])
            return np.repeat(np.arange(n), np.bincount(drawn, None, self.units.sum())[self.unit])
        if self.cluster is None:
            return rng.integers(n, size=n)
        sizes = np.unique(self.cluster, return_counts=True)[1]
        chosen = spread(sizes, rng.integers(len(sizes), size=len(sizes)))[1]
        return np.argsort(self.cluster, kind="stable")[chosen]

    def for_resampling(self) -> Sampling:
        """With the weights that the rows have in a bootstrap sample: G / (G - 1) times their own
        in a stratum of G units. A factor that all rows share changes no estimate."""
        if self.strata is None or self.units is None:
            return self
        drawn = self.units[self.strata]
        if drawn.min() == drawn.max():
            return self
        factor = drawn / (drawn - 1)
        return replace(self, weights=factor if self.weights is None else self.weights * factor)

    def without(self, unit: np.ndarray) -> Sampling:
        """The jackknife's replicate without the unit whose rows the (n,) booleans mark. The other
        units of its stratum make up for it, with G / (G - 1) times their weights."""
        rest = np.flatnonzero(~unit)
        if self.strata is None or self.units is None:
            return self.take(rest)
        stratum = self.strata[np.argmax(unit)]
        factor = np.where(self.strata == stratum, 1 + 1 / (self.units[stratum] - 1), 1.0)
        weights = factor if self.weights is None else self.weights * factor
        return replace(self, weights=weights).take(rest)

    def total_from(self, change: np.ndarray, unit: np.ndarray, influence: np.ndarray) -> np.ndarray:
        """Within strata: the (C,) total of a unit's influence values that gives the jackknife's
        variance, from the (C,) fall of the estimates `without` it. That fall shows only how the
        unit differs from its stratum's mean, which is taken from the (C, n) `influence`."""
        assert self.strata is not None and self.units is not None
        stratum = self.strata[np.argmax(unit)]
        drawn = self.units[stratum]
        return (change * (drawn - 1) + influence[:, self.strata == stratum].sum(axis=1)) / drawn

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
