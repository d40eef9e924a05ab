"""Nearest-neighbour and optimal matching of two arms, by the native kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multitreat.designs.disjoint.greedy import match_greedily
from multitreat.designs.disjoint.optimal import match_optimally
from multitreat.designs.disjoint.pool import Pool
from multitreat.errors import FitError, InputError, check_integer, warn
from multitreat.r.match_it.distances import Caliper
from multitreat.r.match_it.record import Matching
from multitreat.r.shared.arguments import supported


def pair(
    start: Matching,
    points: np.ndarray,
    calipers: Sequence[Caliper],
    blocks: np.ndarray | None,
    ratio: int,
    reuse: float,
    order: str | None,
    seed: int,
) -> Matching:
    """Match the focal rows on (n,) or (n, d) `points`. A row serves in at most `reuse` sets."""
    n, kept, focal = start.study.n, ~start.discarded, start.focal_rows
    donors = np.flatnonzero((start.study.arm != start.focal) & kept)
    turn = _turns(start, focal[kept[focal]], order, seed)
    check_integer("ratio", ratio, 1, max(len(donors), 1))
    if len(donors) * reuse < len(turn) * ratio:
        wanted = "a match" if len(donors) * reuse < len(turn) else f"{ratio} matches"
        warn(
            f"The other arm has only {len(donors):,} rows, so not all {len(turn):,} focal rows "
            f"get {wanted}."
        )
    width = min((c.width for c in calipers if c.values is points), default=np.inf)
    limits = tuple((c.values, c.width) for c in calipers if c.values is not points)
    pools = [Pool(donors, points, width, blocks, limits)]
    if start.method == "optimal":
        (found,) = match_optimally(turn, pools, ratio)
    else:
        (found,) = match_greedily(turn, pools, ratio, reuse)
    if (found < 0).all():
        raise FitError("No row found a match. Widen the caliper, or use fewer exact variables.")
    matches = np.full((len(focal), ratio), -1)
    matches[np.searchsorted(focal, turn)] = found
    if reuse > 1:
        return replace(start, matches=matches)
    # The last place takes the -1 of the matches that were not found.
    subclass, matched = np.full(n + 1, -1), matches[:, 0] >= 0
    subclass[np.column_stack([focal, matches])[matched]] = np.arange(matched.sum())[:, None]
    return replace(start, matches=matches, subclass=subclass[:n])


def _turns(start: Matching, rows: np.ndarray, order: str | None, seed: int) -> np.ndarray:
    if order is None:
        order = (
            "data"
            if start.distance is None
            else "largest"
            if start.estimand == "ATT"
            else "smallest"
        )
    supported("m_order", order, ("largest", "smallest", "random", "data"))
    if order == "data":
        return rows
    if order == "random":
        return np.random.default_rng(check_integer("seed", seed, 0)).permutation(rows)
    if start.distance is None:
        raise InputError(f"m_order={order!r} needs a propensity score. Use 'data' or 'random'.")
    return rows[np.argsort(start.distance[rows] * (-1 if order == "largest" else 1), kind="stable")]
