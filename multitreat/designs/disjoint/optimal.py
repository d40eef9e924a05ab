"""Optimal matching: the most matches, at the least total distance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.designs.disjoint.pool import NONE, Pool
from multitreat.errors import InputError

# The solver holds every distance within a block, at 8 bytes each, and its time is nearly cubic.
MOST_DISTANCES = 25_000_000


def match_optimally(focal: np.ndarray, pools: Sequence[Pool], ratio: int = 1) -> np.ndarray:
    """(pools, focal, ratio) positions of the matches, nearest first, and -1 for none.

    The pools, from the smallest, settle in turn which focal rows can be matched. Each then gives
    those rows one match, and as many further ones as it can, at the least total distance.
    """
    for pool in pools:
        _check_size(focal, pool, ratio)
    found = np.full((len(pools), len(focal), ratio), NONE)
    kept, firsts = np.arange(len(focal)), {}
    for arm in sorted(range(len(pools)), key=lambda arm: len(pools[arm].donors)):
        first = _assign(focal[kept], pools[arm], 1)
        kept, firsts[arm] = kept[first[:, 0] != NONE], first[first[:, 0] != NONE]
    for arm, pool in enumerate(pools):
        settled = ratio == 1 and len(firsts[arm]) == len(kept)
        found[arm, kept] = firsts[arm] if settled else _assign(focal[kept], pool, ratio)
    return found


def _check_size(focal: np.ndarray, pool: Pool, ratio: int) -> None:
    codes = 1 if pool.blocks is None else int(pool.blocks.max()) + 1
    wanted = ratio * np.bincount(pool.block(focal), minlength=codes).astype(float)
    donors = np.bincount(pool.block(pool.donors), minlength=codes)
    size = (wanted * (donors if ratio == 1 else np.maximum(donors, wanted))).max()
    if size > MOST_DISTANCES:
        raise InputError(
            f"Optimal matching would hold {size:,.0f} distances (focal rows, times matches, times "
            f"the rows of an arm), above the limit of {MOST_DISTANCES:,}. Match greedily, or split "
            "the problem with exact variables: the limit holds within each of their groups."
        )


def _assign(rows: np.ndarray, pool: Pool, ratio: int) -> np.ndarray:
    """(rows, ratio). With a ratio above 1, it must be possible to match every row once."""
    found = np.full((len(rows), ratio), NONE)
    donors = _by_block(pool.donors, pool.block(pool.donors))
    for code, turns in _by_block(np.arange(len(rows)), pool.block(rows)).items():
        if code in donors:
            chosen = _solve(_distances(rows[turns], donors[code], pool), ratio)
            found[turns] = np.where(chosen == NONE, NONE, donors[code][chosen])
    return found


def _by_block(rows: np.ndarray, block: np.ndarray) -> dict[int, np.ndarray]:
    """The `rows` of each code in `block`, in their order."""
    order = np.argsort(block, kind="stable")
    codes, starts = np.unique(block[order], return_index=True)
    return dict(zip(codes.tolist(), np.split(rows[order], starts[1:])))


def _distances(rows: np.ndarray, donors: np.ndarray, pool: Pool) -> np.ndarray:
    """(rows, donors), infinite beyond a caliper."""
    from scipy.spatial.distance import cdist

    points = pool.points.reshape(len(pool.points), -1)
    distances = cdist(points[rows], points[donors])
    distances[distances > pool.caliper] = np.inf
    for column, width in pool.limits:
        distances[abs(column[rows, None] - column[donors]) > width] = np.inf
    return distances


def _solve(distances: np.ndarray, ratio: int) -> np.ndarray:
    """(rows, ratio) columns of `distances`. Each row is entered `ratio` times."""
    from scipy.optimize import linear_sum_assignment

    (n, m), allowed = distances.shape, np.isfinite(distances)
    # Going without a match costs more than all matches together.
    penalty = (n * ratio + 1) * (distances.max(where=allowed, initial=0) or 1.0)
    costs = np.full((ratio, n, m if ratio == 1 else max(m, n * ratio)), penalty)
    np.copyto(costs[:, :, :m], distances, where=allowed)
    if ratio > 1:
        costs[0, :, :m], costs[0, :, m:] = distances, np.inf
    stacked = costs.reshape(n * ratio, -1)
    entries, columns = linear_sum_assignment(stacked)
    chosen, cost = np.full(n * ratio, NONE), np.full(n * ratio, np.inf)
    cost[entries] = stacked[entries, columns]
    chosen[entries] = np.where(cost[entries] < penalty, columns, NONE)
    order = np.argsort(cost.reshape(ratio, n), axis=0, kind="stable")
    return np.take_along_axis(chosen.reshape(ratio, n), order, axis=0).T
