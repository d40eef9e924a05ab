"""Weighted means, spreads and KS statistics of one covariate in several groups.

`groups` is always a (G, n) array of weights, a row per group; the groups may overlap.
Missing values (NaN) in the covariate are left out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def is_binary(x: np.ndarray) -> bool:
    return bool(((x == 0) | (x == 1) | np.isnan(x)).all())


def means(x: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(G,) weighted means; NaN for a group without values."""
    x, groups = _observed(x, groups)
    with np.errstate(invalid="ignore", divide="ignore"):
        return x[0] + groups @ (x - x[0]) / groups.sum(axis=1)


def variances(x: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(G,) variances: p(1 - p) for a 0/1 column, else unbiased (n - 1 under equal weights)."""
    center = means(x, groups)
    if is_binary(x):
        return np.maximum(center * (1 - center), 0.0)
    x, groups = _observed(x, groups)
    total = groups.sum(axis=1)
    squares = np.array([w @ (x - m) ** 2 for w, m in zip(groups, center)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return squares / (total - np.einsum("gn,gn->g", groups, groups) / total)


def ks(x: np.ndarray, groups: np.ndarray, pairs: Sequence[tuple[int, int]]) -> np.ndarray:
    """For each pair of groups, the KS distance between their weighted distribution functions."""
    if is_binary(x):
        share = means(x, groups)
        return np.array([abs(share[a] - share[b]) for a, b in pairs])
    x, groups = _observed(x, groups)
    order = np.argsort(x)
    cdf = np.take(groups, order, axis=1)
    np.cumsum(cdf, axis=1, out=cdf)
    with np.errstate(invalid="ignore", divide="ignore"):
        cdf *= 1 / cdf[:, -1:]
    steps = np.append(np.diff(x[order]) > 0, True)
    if not steps.all():
        cdf = np.compress(steps, cdf, axis=1)
    return np.array([abs(cdf[a] - cdf[b]).max() for a, b in pairs])


def _observed(x: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = ~np.isnan(x)
    return (x, groups) if seen.all() else (x[seen], np.compress(seen, groups, axis=1))
