"""What fitting the scores does to the variance of matching (Abadie and Imbens 2016)."""

from __future__ import annotations

import numpy as np

from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Search, Sets
from multitreat.gps.logit import LogitScores

# With more rows than this for each coefficient, the noise in C and D is too small to matter.
_ROWS_PER_COEFFICIENT = 1_000
# Where `score_influence` departs from Abadie and Imbens' formula.
WITHIN_SETS = (
    "the variance is clustered on the matched sets, with t intervals",
    "the term for the fitted scores is estimated within those sets",
)


def score_influence(scores: LogitScores, search: Search, focal: int, y: np.ndarray) -> np.ndarray:
    """(n,): what fitting the scores adds to the influence values of an arm's mean, after matching
    without replacement.

    A match stands for its focal row as if weighted by the ratio of their odds of the focal arm,
    which matching makes 1. An error in the coefficients moves that ratio, and so the mean, by the
    covariance of `y` with the covariates among rows that could have been matched to each other.
    Whatever else a set agrees in drops out of that covariance.
    """
    links, n = search.links, len(y)
    anchor, match = links.query, links.donors[links.group]
    share = links.share / links.share.sum()
    odds = np.log(scores.values[:, focal]) - np.log(scores.values[:, search.arm])
    # What the set's score explains of y is the same for both rows, and would add only noise.
    line = np.column_stack([np.ones(len(match)), (odds[anchor] + odds[match]) / 2])
    root = np.sqrt(share)
    left = y[match] - line @ np.linalg.lstsq(line * root[:, None], y[match] * root, rcond=None)[0]
    slope = np.zeros(scores.values.shape, order="F")
    slope[:, focal] = np.bincount(match, share * left, n) - np.bincount(anchor, share * left, n)
    slope[:, search.arm] = -slope[:, focal]
    return scores.influence(slope)


def score_correction(
    design: FittedDesign, scores: LogitScores, sets: Sets, y: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """(K, K): D V D' - C V C', with V the covariance of the logit coefficients.

    By the coefficients, D is the derivative of the target's true means, which is 0 for an ATE.
    C is the covariance of the estimated means with the likelihood score. `spread` (K, n) holds
    each set's share of the means' deviations.
    """
    focal, share = design.spec.focal, sets.size / sets.size.sum()
    y, covariance = y - y.mean(), scores.covariance
    c, d = np.zeros((2, design.sample.n_arms, len(covariance)))
    noise = np.zeros(design.sample.n_arms)

    def gradient(arm: int, by_log_score: np.ndarray) -> np.ndarray:
        slope = np.zeros(scores.values.shape, order="F")
        slope[:, arm] = by_log_score
        return scores.gradient(slope)

    for search in sets.searches:
        arm, loading = search.arm, _local_covariance(search, share, y)
        c[arm] = gradient(arm, loading)
        if focal is not None:
            d[arm] = gradient(focal, loading)
        if len(y) < _ROWS_PER_COEFFICIENT * len(covariance):
            noise[arm] = _noise(scores, search, loading, arm)
            noise[arm] -= 0 if focal is None else _noise(scores, search, loading, focal)
    if focal is None:
        values, vectors = np.linalg.eigh(c @ covariance @ c.T - np.diag(noise))
        return -(vectors * np.maximum(values, 0)) @ vectors.T
    within_target = np.array([gradient(focal, row) for row in spread])
    c, d = c + within_target, d + within_target
    return d @ covariance @ d.T - c @ covariance @ c.T + np.diag(noise)


def own_corrections(design: FittedDesign) -> tuple[str, ...]:
    """In words, where `score_correction` departs from Abadie and Imbens' formula."""
    assert isinstance(design.scores, LogitScores)
    noisy = design.sample.n < _ROWS_PER_COEFFICIENT * len(design.scores.covariance)
    applied = {
        "the term for the fitted scores is taken net of its own sampling noise": noisy,
        "that term is not allowed to raise the variance": noisy and design.spec.focal is None,
    }
    return tuple(name for name, holds in applied.items() if holds)


def _local_covariance(search: Search, share: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(n,) loadings. Times any function of the donors, they sum to its covariance with `y` in
    each anchor's two nearest donors, averaged over the anchors by their (n,) `share`."""
    loading, anchors, donors = np.zeros(len(y)), np.flatnonzero(share), search.links.donors
    # On a long line, two halves need half the memory.
    for part in np.array_split(anchors, 1 + (len(anchors) > 500_000)):
        links = search.space.nearest(part, donors, 2)
        rows = links.counts()
        weight = share * rows / np.maximum(rows - 1, 1)
        loading[donors] += y[donors] * links.usage(weight) - links.usage(weight * links.average(y))
    return loading


def _noise(scores: LogitScores, search: Search, loading: np.ndarray, arm: int) -> float:
    """What sampling error adds to g'Vg, where g sums the loadings times the gradients of this
    arm's log score: the squares of its terms. With many covariates it is most of g'Vg."""
    links, noise = search.links, 0.0
    order = np.argsort(links.member)
    starts = np.cumsum(links.sizes) - links.sizes
    for groups in np.array_split(np.arange(len(starts)), 1 + len(starts) // 2_000):
        first, last = starts[groups[0]], starts[groups[-1]] + links.sizes[groups[-1]]
        rows = links.donors[order[first:last]]
        e, z = scores.values[rows], scores.matrix.z[rows] * loading[rows, None]
        # Tied donors make one term: where they share their covariates, their errors cancel.
        terms = np.hstack(
            [
                np.add.reduceat(z * ((k == arm) - e[:, [k]]), starts[groups] - first)
                for k in range(1, e.shape[1])
            ]
        )
        noise += float(np.vdot(terms @ scores.covariance, terms))
    return noise
