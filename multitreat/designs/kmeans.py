"""K-means clusters that depend neither on the order of the rows nor on that of the columns."""

from __future__ import annotations

import numpy as np

from multitreat.errors import FitError, InputError
from multitreat.quiet import quietly

# The centres are fitted to at most this many rows, evenly spaced in the canonical order.
_FITTED_ROWS = 4_000
_MAX_STEPS = 5_000
MOST_CLUSTERS = 200
_UNSETTLED = "K-means did not converge. Try another seed, or fewer clusters."


def kmeans(points: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """(n,) cluster numbers of (n, d) points; fewer clusters if there are fewer distinct points."""
    from scipy.cluster.vq import kmeans2, vq

    # Discrete covariates put points midway between centres, where rounding must not take sides.
    points = points.round(8)
    # The key is symmetric in the columns; the last term only breaks its ties.
    key = (points * (1 + points / np.pi)).sum(axis=1) + 1e-9 * points[:, 0]
    order = np.argsort(key)
    most = max(_FITTED_ROWS, 50 * n_clusters)
    if len(order) > most:
        order = order[((np.arange(most) + 0.5) * len(order) / most).astype(np.intp)]
    fitted = np.ascontiguousarray(points[order])
    distinct = np.append(True, abs(np.diff(fitted, axis=0)).max(axis=1) > 1e-9)
    centres = fitted[distinct]
    if len(centres) > n_clusters:
        if n_clusters > MOST_CLUSTERS:
            raise InputError(
                f"{n_clusters:,} k-means clusters are above the limit of {MOST_CLUSTERS}. "
                "Ask for fewer (n_clusters, or strata)."
            )
        with quietly("One of the clusters is empty"):
            rng = np.random.default_rng(seed)
            centres = kmeans2(fitted, n_clusters, 1, minit="++", rng=rng, check_finite=False)[0]
            centres = (_settle_on_a_line if fitted.shape[1] == 1 else _settle)(fitted, centres)
    centres = centres[np.argsort(centres[:, 0])]
    cluster = vq(np.ascontiguousarray(points), centres, check_finite=False)[0]
    return (np.cumsum(np.bincount(cluster) > 0) - 1)[cluster]


def _settle(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Lloyd's steps from these centres, until they rest."""
    from scipy.cluster.vq import kmeans2

    for _ in range(_MAX_STEPS // 5):
        previous = centres
        centres = kmeans2(points, centres, 5, minit="matrix", check_finite=False)[0]
        if np.array_equal(centres, previous):
            return centres
    raise FitError(_UNSETTLED)


def _settle_on_a_line(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The same steps for one column. Its clusters are runs of the sorted values, so a step reads
    their means off the running total, without a pass over the rows."""
    values, centres = np.sort(points[:, 0]), np.sort(centres[:, 0])
    middle = values[len(values) // 2]
    totals = np.append(0.0, np.cumsum(values - middle))
    edges, seen = np.full(len(centres) + 1, len(values)), set()
    edges[0] = 0
    for _ in range(_MAX_STEPS):
        edges[1:-1] = values.searchsorted((centres[1:] + centres[:-1]) / 2)
        # Any repeat ends the search: rounding can pass a value to and fro across a midpoint.
        if edges.tobytes() in seen:
            return centres[:, None]
        seen.add(edges.tobytes())
        sizes, sums = edges[1:] - edges[:-1], totals[edges[1:]] - totals[edges[:-1]]
        centres = np.where(sizes, middle + sums / np.maximum(sizes, 1), centres)
    raise FitError(_UNSETTLED)
