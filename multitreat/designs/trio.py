"""Within-trio matching (Lopez and Gutman 2017, section 1.5.5).

A trio's distance is the perimeter of the triangle that its three score vectors span. The
smallest trio is formed first.
"""

from __future__ import annotations

import heapq

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.matching import describe_caliper
from multitreat.designs.neighbours import TIE, Cloud, representatives
from multitreat.designs.sets import Search, Sets, gather, width
from multitreat.designs.tied_matches import link_cells
from multitreat.errors import InputError
from multitreat.gps.base import Scores

# Without replacement, time grows faster than the number of distinct scores.
LIMIT = 300_000
_BATCH_CELLS = 200_000


class _Pool:
    """One arm's cells, with the rows that each still has to give."""

    def __init__(self, points: np.ndarray, free: np.ndarray) -> None:
        self.points, self.free, self.left = points, free, np.count_nonzero(free)
        self._plant()

    def _plant(self) -> None:
        from scipy.spatial import KDTree

        self.cells = np.flatnonzero(self.free)
        self.tree = KDTree(self.points[self.cells])

    def take(self, cell: int, amount: int) -> None:
        self.free[cell] -= amount
        self.left -= not self.free[cell]
        if 0 < self.left < 0.9 * len(self.cells):
            self._plant()

    def near(self, at: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The k nearest cells, their distances (infinite if used up), and a bound on the rest's."""
        k = min(k, len(self.cells))
        gap, position = (part.reshape(len(at), k) for part in self.tree.query(at, k))
        cells = self.cells[position]
        beyond = gap[:, -1] if k < len(self.cells) else np.full(len(at), np.inf)
        return cells, np.where(self.free[cells] > 0, gap, np.inf), beyond


def _smallest(
    anchors: np.ndarray, pools: list[_Pool], reach: float, ks: tuple[int, int] = (6, 6)
) -> list[tuple[float, int, int, int]]:
    """Each anchor cell's smallest free trio within `reach`: (perimeter, anchor, second, third).

    It looks at the `ks` nearest cells of the two pools, and at more where those may not do.
    """
    if len(anchors) > (most := max(1, _BATCH_CELLS // (ks[0] * ks[1]))):
        batches = np.array_split(anchors, -(-len(anchors) // most))
        return [trio for batch in batches for trio in _smallest(batch, pools, reach, ks)]
    points, rows = pools[0].points, np.arange(len(anchors))
    (b, to_b, past_b), (c, to_c, past_c) = (p.near(points[anchors], k) for p, k in zip(pools, ks))
    across = np.sqrt(sum((x[b][:, :, None] - x[c][:, None]) ** 2 for x in points.T))
    # Counted in steps of the tie tolerance, so that rounding does not order equal trios.
    perimeter = np.rint((to_b[:, :, None] + to_c[:, None] + across) / TIE) * TIE
    i, j = np.divmod(perimeter.reshape(len(anchors), -1).argmin(axis=1), c.shape[1])
    best = perimeter[rows, i, j]
    # A perimeter is at least twice any side, which rules out the cells that were not looked at.
    bound = np.minimum(best, reach) / 2
    nearest = np.maximum(np.minimum(to_b.min(1), past_b), np.minimum(to_c.min(1), past_c))
    sure = (np.minimum(past_b, past_c) >= bound) | (nearest > reach / 2)
    good = sure & (best <= reach)
    found = list(zip(*(part[good].tolist() for part in (best, anchors, b[rows, i], c[rows, j]))))
    for unsure, more in (
        (~sure & (past_b <= past_c), (4 * ks[0], ks[1])),
        (~sure & (past_b > past_c), (ks[0], 4 * ks[1])),
    ):
        if unsure.any():
            found += _smallest(anchors[unsure], pools, reach, more)
    return found


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Sets:
    if sample.n_arms != 3:
        raise InputError(
            f"method='trio' needs exactly three arms, and {sample.treatment!r} has "
            f"{sample.n_arms}. method='vm' and method='crm' take any number."
        )
    focal, replace = spec.focal or 0, spec.options["replace"]
    space = Cloud(scores.values, n_jobs=spec.context.n_jobs)
    cell, points = space.cell, scores.values[representatives(space.cell)]
    if len(points) > LIMIT and not replace:
        raise InputError(
            f"method='trio' without replacement takes up to {LIMIT:,} distinct scores, and these "
            f"rows have {len(points):,}. Use replace=True, or method='vm'."
        )
    others = [arm for arm in range(3) if arm != focal]
    counts = [np.bincount(cell[rows], minlength=len(points)) for rows in sample.members]
    pools = [_Pool(points, counts[arm]) for arm in others]
    # The caliper bounds the mean side. No side is as long as 2.
    caliper = width(spec.options, scores.values)
    reach = 3 * (2 if caliper is None else caliper) + TIE

    need = counts[focal].copy()
    queue: list[tuple[float, int, int, int]] = []
    waiting, trios = np.flatnonzero(need).tolist(), []
    while (queue or waiting) and all(pool.left for pool in pools):
        amount = 0
        if queue:
            perimeter, a, b, c = queue[0]
            amount = need[a] if replace else min(need[a], pools[0].free[b], pools[1].free[c])
        # Anchors whose trio was broken up search again, together, before the next is formed.
        if waiting and (amount or not queue):
            for trio in _smallest(np.array(waiting), pools, reach):
                heapq.heappush(queue, trio)
            waiting = []
            continue
        heapq.heappop(queue)
        if amount:
            trios.append((a, b, c, amount, perimeter / 3))
            need[a] -= amount
            if not replace:
                pools[0].take(b, amount)
                pools[1].take(c, amount)
        if need[a]:
            waiting.append(a)

    table = np.array(trios).reshape(-1, 5).T
    source, *targets = table[:3].astype(np.intp)
    searches, queries = [], sample.members[focal]
    for arm, target in zip(others, targets):
        links, got = link_cells(cell, queries, sample.members[arm], source, target, *table[3:])
        searches.append(Search(arm, space, links))
    size = np.zeros(sample.n)
    size[queries] = got[queries] / counts[focal][cell[queries]]
    description = f"within-trio matching, with{'' if replace else 'out'} replacement"
    description += describe_caliper(spec)
    units = "mean side of a trio's triangle of scores"
    return gather(sample, spec, searches, description, units, anchor_arm=focal, size=size)
