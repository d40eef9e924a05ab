"""The stop rules: how well the weights from a number of trees balance the covariates."""

from __future__ import annotations

from typing import Literal

import numpy as np

from multitreat.gps.boosting.columns import Columns

RULES = ("es.mean", "es.max", "ks.mean", "ks.max")

Aim = Literal["population", "each other", "modelled arm"]
"""What a model's weights should resemble: the whole sample, the other arm's weights, or
(for the ATT) the modelled arm itself."""


def checkpoints(n_trees: int) -> np.ndarray:
    """Up to 25 evenly spaced numbers of trees, from 1 to `n_trees`."""
    return np.unique(np.round(np.linspace(1, n_trees, 25)).astype(int))


class StopRules:
    """The four rules of one model, as a function of its log odds.

    They run over numeric covariates, every level of a factor, and an indicator for each
    covariate with missing values.
    """

    def __init__(self, columns: Columns, modelled: np.ndarray, weights: np.ndarray, aim: Aim):
        self.columns, self.modelled, self.weights, self.aim = columns, modelled, weights, aim
        reference = weights * modelled if aim == "modelled arm" else weights
        self.bins, self.sd = _terms(columns, reference)

    def __call__(self, log_odds: np.ndarray) -> np.ndarray:
        """The values of `RULES` (4,)."""
        from multitreat.gps.boosting.criteria import distances

        with np.errstate(over="ignore"):
            odds_against_own = np.exp(np.where(self.modelled, -log_odds, log_odds))
        if self.aim == "modelled arm":
            unit = self.weights * np.where(self.modelled, 1.0, odds_against_own)
        else:
            unit = self.weights * (1 + odds_against_own)
        if not np.isfinite(unit).all():
            return np.full(4, np.inf)
        one = unit * self.modelled
        other = self.weights if self.aim == "population" else unit - one
        gaps, ks = distances(self.columns, one, other)[:, self.bins]
        return np.array([*_mean_and_max(gaps / self.sd), *_mean_and_max(ks)])


def _mean_and_max(values: np.ndarray) -> tuple[float, float]:
    known = values[~np.isnan(values)]
    return (known.mean(), known.max()) if len(known) else (0.0, 0.0)


def _terms(columns: Columns, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins at which `distances` reports the terms, and their SDs (NaN where there is none)."""
    bins, variances = [], []
    for j, values in enumerate(columns.x):
        first, size = columns.first_bin[j], columns.first_bin[j + 1] - columns.first_bin[j]
        occupied = np.flatnonzero(np.bincount(columns.rank[j], minlength=size))
        if len(occupied) < 2:
            continue
        if not columns.is_factor[j]:
            seen = ~np.isnan(values) & (reference > 0)
            bins.append(first)
            variances.append(_variance(values[seen], reference[seen]))
            occupied = occupied[occupied == size - 1]
        mass = np.bincount(columns.rank[j], reference, size)
        share = mass[occupied] / mass.sum()
        bins.extend(first + occupied)
        variances.extend(share * (1 - share))
    sd = np.sqrt(variances)
    return np.array(bins, dtype=int), np.where(sd > 0, sd, np.nan)


def _variance(values: np.ndarray, weights: np.ndarray) -> float:
    if len(values) < 2 or values.min() == values.max():
        return 0.0
    centred = values - np.average(values, weights=weights)
    return np.average(centred**2, weights=weights) * len(values) / (len(values) - 1)
