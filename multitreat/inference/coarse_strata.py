"""The variance that strata on a coarse score have beyond the sandwich.

The sandwich takes a stratified mean to move smoothly with the fitted scores. Where the covariates
have few distinct patterns, it stands still until a whole pattern jumps to the next stratum. The
staircase's departure from its slope is integrated over the normal limit of the coefficients
and of the patterns' counts. Nothing is refitted, and the nodes are fixed.
"""

from __future__ import annotations

import numpy as np

from multitreat.designs.base import own_score
from multitreat.designs.neighbours import representatives, tied_cells
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.stratification import Strata, cut_values
from multitreat.gps.base import softmax
from multitreat.gps.logit import LogitScores

# With more patterns than this in a stratum, the steps are too small to matter.
_PATTERNS_PER_STRATUM = 25
_NODES = 128


def jump_covariance(
    design: FittedDesign, strata: Strata, y: np.ndarray, by_weight: np.ndarray
) -> np.ndarray:
    """(K, K). `by_weight` (n,) is each row's derivative of its own arm's mean."""
    sample, scores = design.sample, design.scores
    options = {**design.spec.options, "strata": strata.wanted}
    nothing = np.zeros((sample.n_arms, sample.n_arms))
    most = min(_PATTERNS_PER_STRATUM * options["strata"], sample.n // 4, 1_000)
    if strata.common or not isinstance(scores, LogitScores):
        return nothing
    if len(np.unique(scores.values[: 20 * most, 0].round(9))) > most:
        return nothing
    pattern = tied_cells(scores.values)
    if (size := int(pattern.max()) + 1) > most:
        return nothing
    rows = representatives(pattern)
    shifts, counts = _nodes(scores, rows, np.bincount(pattern), np.bincount(sample.arm))
    slopes = (scores.coefficients.ravel() + shifts).reshape(_NODES, sample.n_arms - 1, -1)
    eta = np.insert(scores.matrix.z[rows] @ slopes.transpose(0, 2, 1), 0, 0.0, axis=2)
    moved = softmax(eta.reshape(-1, sample.n_arms))
    target = np.bincount(pattern, strata.target)

    gaps, noise = np.zeros((sample.n_arms, _NODES)), np.zeros(sample.n_arms)
    for arm, own in enumerate(sample.members):
        if arm == strata.focal:
            continue
        s, cell = sample.s[own], pattern[own]
        mass = np.bincount(cell, s, size)
        total = np.bincount(cell, s * (y[own] - y[own].mean()), size)
        weights = np.empty((_NODES, size))
        for node, x in enumerate(own_score(moved, arm, strata.focal).reshape(_NODES, size)):
            order, stratum = np.argsort(x), np.empty(size, dtype=np.intp)
            stratum[order] = cut_values(x[order], counts[node, order], options)
            held = np.bincount(stratum, mass)[stratum]
            weights[node] = np.bincount(stratum, target)[stratum] / np.where(held > 0, held, np.inf)
        weights /= (weights @ mass)[:, None]
        slope = scores.gradient(strata.slope(by_weight * (sample.arm == arm)))
        gaps[arm] = weights @ total - shifts @ slope
        # Moving a pattern also moves its outcomes' noise, which the sandwich has counted already.
        within = y[own] - y[own].mean() - total[cell] / mass[cell]
        variance = within @ within / max(len(own) - np.count_nonzero(mass), 1)
        noise[arm] = variance * weights.var(axis=0) @ np.bincount(cell, s**2, size)
    values, vectors = np.linalg.eigh(np.cov(gaps, ddof=0) - np.diag(noise))
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _nodes(
    scores: LogitScores, rows: np.ndarray, sizes: np.ndarray, arm_sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shifts of the coefficients, and counts of the patterns, at each node.

    The nodes are laid out over patterns and arms in an order that their labels do not affect.
    """
    e, z = scores.values[rows], scores.matrix.z[rows]
    arms = np.lexsort(((sizes @ e**2).round(9), arm_sizes))
    patterns = np.argsort(e[:, arms] @ np.sqrt(np.arange(2, 2 + len(arms))))
    normal = np.random.default_rng(0).standard_normal((_NODES // 2, len(arms) + 1, len(rows)))
    normal = np.concatenate([normal, -normal])
    values, vectors = np.linalg.eigh(scores.covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    centred = (np.eye(len(arms)) - 1 / len(arms))[arms, 1:]
    left, _, right = np.linalg.svd(np.kron(centred, z[patterns]) @ root, full_matrices=False)
    shifts = normal[:, 1:].reshape(_NODES, -1) @ left @ right @ root.T
    counts = sizes + np.sqrt(sizes) * normal[:, 0, np.argsort(patterns)]
    return shifts, np.maximum(np.rint(counts), 1)
