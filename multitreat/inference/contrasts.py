"""Contrasts of arm means on the chosen scale: estimates, tests and intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import FitError
from multitreat.inference.estimates import Means

COLUMNS = ("estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high")


def all_pairs(labels: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
    """(P, C) coefficients of later minus earlier arm, and their labels."""
    pairs, unit = list(combinations(range(len(labels)), 2)), np.eye(len(labels))
    names = [f"{labels[b]} - {labels[a]}" for a, b in pairs]
    return np.array([unit[b] - unit[a] for a, b in pairs]), names


def to_scale(means: Means, scale: str) -> Means:
    """The means as their logarithms or log odds, on which ratios are differences."""
    if scale == "difference":
        return means
    odds = scale == "odds_ratio"
    for label, value in zip(means.labels, means.values):
        if not 0 < value < (1 - 1e-14 if odds else np.inf):
            need = "strictly between 0 and 1" if odds else "positive"
            raise FitError(
                f"scale={scale!r} needs means that are {need}, but that of {label!r} is "
                f"{value:.4g}. Use scale='difference'."
            )

    def link(values: np.ndarray) -> np.ndarray:
        return np.log(values / (1 - values) if odds else values)

    if means.replicates is not None:
        replicates = link(means.replicates)
        vcov = np.cov(replicates, rowvar=False)
        return Means(means.labels, link(means.values), vcov, means.se, replicates=replicates)
    slope = 1 / (means.values * (1 - means.values) if odds else means.values)
    return Means(means.labels, link(means.values), means.vcov * np.outer(slope, slope), means.se)


def contrast_table(
    means: Means,
    coefficients: np.ndarray,
    names: Sequence[Any],
    scale: str,
    level: float,
    interval: str,
) -> pd.DataFrame:
    """A row for each of the (P, C) contrasts."""
    means = to_scale(means, scale)
    estimate = coefficients @ means.values
    variance = ((coefficients @ means.vcov) * coefficients).sum(axis=1)
    error = np.sqrt(np.maximum(variance, 0))
    # A contrast of arms whose outcomes never vary has neither error nor evidence.
    exact = error <= 1e-14 * abs(coefficients) @ abs(means.values)
    statistic = np.where(exact, 0.0, estimate / np.where(exact, 1.0, error))
    statistic[exact & (abs(estimate) > 1e-12 * abs(means.values).max())] = np.nan
    p_value = [math.erfc(abs(z) / math.sqrt(2)) for z in statistic]
    if interval == "percentile" and means.replicates is not None:
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(means.replicates @ coefficients.T, tails, axis=0)
    else:
        margin = NormalDist().inv_cdf((1 + level) / 2) * error
        low, high = estimate - margin, estimate + margin
    if scale != "difference":
        estimate, low, high = np.exp([estimate, low, high])
    table = np.column_stack([estimate, error, statistic, p_value, low, high])
    return pd.DataFrame(table, pd.Index(names, tupleize_cols=False), pd.Index(COLUMNS))


def simultaneous_level(means: Means, scale: str, level: float) -> float:
    """The level at which intervals for all pairs hold together with probability `level`.

    A normal vector is a direction times a chi-distributed length. For each of many evenly spread
    directions, the chance that no statistic exceeds a bound is therefore known exactly.
    """
    from scipy import optimize, special, stats

    pairs = all_pairs(means.labels)[0]
    values, vectors = np.linalg.eigh(pairs @ to_scale(means, scale).vcov @ pairs.T)
    real = values > 1e-12 * values[-1]
    if (rank := int(real.sum())) < 2:
        return level
    root = vectors[:, real] * np.sqrt(values[real])
    root /= np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)
    directions = special.ndtri(stats.qmc.Sobol(rank, rng=0).random_base2(14) + 2.0**-32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    largest = abs(directions @ root.T).max(axis=1)
    bound = optimize.brentq(
        lambda c: special.chdtr(rank, (c / largest) ** 2).mean() - level, 0.0, 40.0
    )
    return float(2 * special.ndtr(bound) - 1)
