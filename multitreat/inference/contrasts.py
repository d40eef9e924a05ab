"""Contrasts of the arms on the chosen scale: estimates, tests and intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from multitreat.inference.estimates import Estimates, to_scale

COLUMNS = ("estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high")


def compared(labels: Sequence[Any], reference: Any = None) -> list[tuple[int, int]]:
    """The positions of each effect's baseline and other arm: every earlier and later arm, or the
    reference with each of the rest. Labels without the reference have no effects."""
    if reference is None:
        return list(combinations(range(len(labels)), 2))
    found = [a for a, label in enumerate(labels) if label == reference]
    return [(a, b) for a in found for b in range(len(labels)) if b != a]


def all_pairs(labels: Sequence[Any], reference: Any = None) -> tuple[np.ndarray, list[str]]:
    """(P, C) coefficients of the effects that are `compared`, and their labels."""
    pairs, unit = compared(labels, reference), np.eye(len(labels))
    names = [f"{labels[b]} - {labels[a]}" for a, b in pairs]
    return np.array([unit[b] - unit[a] for a, b in pairs]), names


def contrast_table(
    estimates: Estimates,
    coefficients: np.ndarray,
    names: Sequence[Any],
    scale: str,
    level: float,
    interval: str,
) -> pd.DataFrame:
    """A row for each of the (P, C) contrasts."""
    estimates = to_scale(estimates, scale)
    estimate = coefficients @ estimates.values
    variance = ((coefficients @ estimates.vcov) * coefficients).sum(axis=1)
    error = np.sqrt(np.maximum(variance, 0))
    # A contrast of arms whose outcomes never vary has neither error nor evidence.
    exact = error <= 1e-14 * abs(coefficients) @ abs(estimates.values)
    statistic = np.where(exact, 0.0, estimate / np.where(exact, 1.0, error))
    statistic[exact & (abs(estimate) > 1e-12 * abs(estimates.values).max())] = np.nan
    p_value, quantile = _tails(statistic, (1 + level) / 2, estimates.degrees(coefficients))
    if interval == "percentile" and estimates.replicates is not None:
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(estimates.replicates @ coefficients.T, tails, axis=0)
    else:
        low, high = estimate - quantile * error, estimate + quantile * error
    if scale != "difference":
        with np.errstate(over="ignore"):  # at an extreme level, a limit may be beyond any number
            estimate, low, high = np.exp([estimate, low, high])
    table = np.column_stack([estimate, error, statistic, p_value, low, high])
    return pd.DataFrame(table, pd.Index(names, tupleize_cols=False), pd.Index(COLUMNS))


def _tails(statistic: np.ndarray, level: float, df: np.ndarray) -> tuple[Any, Any]:
    """Two-sided p-values, and the quantiles at `level`. The normal ones need no SciPy."""
    if np.isinf(df).all():
        return [math.erfc(abs(z) / math.sqrt(2)) for z in statistic], NormalDist().inv_cdf(level)
    from scipy.special import stdtr, stdtrit

    return 2 * stdtr(df, -abs(statistic)), stdtrit(df, level)


def simultaneous_level(
    estimates: Estimates, scale: str, level: float, reference: Any = None
) -> float:
    """The level at which intervals for all effects hold together with probability `level`.

    A normal vector is a direction times a chi-distributed length. For each of many evenly spread
    directions, the probability that no statistic exceeds a bound is thus known exactly. For t
    statistics the length follows F; of unequal degrees of freedom the largest is the safe one.
    """
    from scipy import optimize, special, stats

    pairs = all_pairs(estimates.labels, reference)[0]
    values, vectors = np.linalg.eigh(pairs @ to_scale(estimates, scale).vcov @ pairs.T)
    real = values > 1e-12 * values[-1]
    if (rank := int(real.sum())) < 2:
        return level
    root = vectors[:, real] * np.sqrt(values[real])
    root /= np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)
    directions = special.ndtri(stats.qmc.Sobol(rank, rng=0).random_base2(14) + 2.0**-32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    largest = abs(directions @ root.T).max(axis=1)
    df = to_scale(estimates, scale).degrees(pairs).max()

    def excess(each: float) -> float:
        if np.isinf(df):
            return (
                special.chdtr(rank, (special.ndtri((1 + each) / 2) / largest) ** 2).mean() - level
            )
        lengths = (special.stdtrit(df, (1 + each) / 2) / largest) ** 2
        return special.fdtr(rank, df, lengths / rank).mean() - level

    return float(optimize.brentq(excess, level / 2, 1 - (1 - level) / (2 * len(pairs)), xtol=1e-15))
