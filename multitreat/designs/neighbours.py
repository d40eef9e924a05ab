"""Nearest neighbours with every tie included: on a line by sorting, in space by a k-d tree."""

from __future__ import annotations

import numpy as np

from multitreat.designs.tied_matches import Links, link_cells

# Values tie when they differ by less than this share of the largest: rounding parts equal scores.
TIE = 1e-11


class Line:
    """Rows as points on a line. With (n,) `blocks`, rows match only within their block.

    Attributes
    ----------
    cell : (n,) array
        Tied rows of a block share a cell. Cells are numbered by block, then by `value`.
    """

    def __init__(self, x: np.ndarray, blocks: np.ndarray | None = None) -> None:
        order = np.argsort(x)
        self.tolerance = TIE * max(abs(x[order[0]]), abs(x[order[-1]]))
        if blocks is not None:
            # NumPy sorts small integers in linear time.
            blocks = blocks.astype(np.min_scalar_type(-int(blocks.max()) - 1))
            order = order[np.argsort(blocks[order], kind="stable")]
            blocks = blocks[order]
        ascending = x[order]
        first = np.append(True, np.diff(ascending) > self.tolerance)
        if blocks is not None:
            first[1:] |= blocks[1:] != blocks[:-1]
        self.cell = np.empty(len(x), dtype=np.intp)
        self.cell[order] = np.cumsum(first) - 1
        self.value = ascending[first]
        self.block = None if blocks is None else blocks[first]

    def coordinates(self) -> np.ndarray:
        """(n,) values, in which tied rows are exactly equal."""
        return self.value[self.cell]

    def nearest(
        self, queries: np.ndarray, donors: np.ndarray, count: int, caliper: float | None = None
    ) -> Links:
        """Each query's `count` nearest donors within the caliper, and all tied with them."""
        cells, homes = self.cell[queries], self.cell[donors]
        sizes = np.bincount(homes, minlength=len(self.value))
        present = np.flatnonzero(sizes)
        rank = np.cumsum(sizes > 0) - 1
        # Group -1 and the group after the last are the same sentinel, which is never near.
        value, size = np.append(self.value[present], np.nan), np.append(sizes[present], 0)
        reach = np.inf if caliper is None else caliper + self.tolerance
        rows, at, left = queries, self.value[cells], rank[cells]
        right = left + 1
        found = np.zeros(len(self.cell))
        parts = []
        while len(rows):
            gaps = at - value[left], value[right] - at
            if self.block is not None:
                block, own = np.append(self.block[present], -1), self.block[self.cell[rows]]
                gaps[0][block[left] != own] = gaps[1][block[right] != own] = np.nan
            limit = np.minimum(np.fmin(*gaps) + self.tolerance, reach)
            moved = np.zeros(len(rows), dtype=bool)
            for side, gap, step in ((left, gaps[0], -1), (right, gaps[1], 1)):
                near = gap <= limit
                take = np.flatnonzero(near)
                served, group = rows[take], side[take]
                parts.append((served, group, gap[take]))
                found[served] += size[group]
                side += near * step
                moved |= near
            more = np.flatnonzero(moved & (found[rows] < count))
            rows, at, left, right = rows[more], at[more], left[more], right[more]
        query, group, distance = (np.concatenate(part) for part in zip(*parts))
        return Links(query, group, 1 / found[query], distance, donors, rank[homes], len(self.cell))

    def among(self, rows: np.ndarray, count: int) -> Links:
        """The nearest of `rows` to each of them, itself included."""
        return self.nearest(rows, rows, count)


class Cloud:
    """Rows as (n, d) points, at Mahalanobis distances. Otherwise like `Line`."""

    def __init__(
        self, points: np.ndarray, blocks: np.ndarray | None = None, n_jobs: int | None = None
    ) -> None:
        self.raw, self.blocks, self.workers = points, blocks, n_jobs or -1
        self.cell = tied_cells(points, blocks)

    def coordinates(self) -> np.ndarray:
        """(n, r) points, at Euclidean distances."""
        centred = self.raw[representatives(self.cell)] - self.raw.mean(axis=0)
        return (centred @ _whitening(self.raw))[self.cell]

    def nearest(
        self, queries: np.ndarray, donors: np.ndarray, count: int, caliper: float | None = None
    ) -> Links:
        return self._search(_whitening(self.raw), queries, donors, count, caliper)

    def among(self, rows: np.ndarray, count: int) -> Links:
        """As `Line.among`, by the covariance of these rows alone."""
        return self._search(_whitening(self.raw[rows]), rows, rows, count, None)

    def _search(
        self,
        metric: np.ndarray,
        queries: np.ndarray,
        donors: np.ndarray,
        count: int,
        caliper: float | None,
    ) -> Links:
        from scipy.spatial import KDTree

        row = representatives(self.cell)
        points = (self.raw[row] - self.raw.mean(axis=0)) @ metric
        widest = 2 * np.sqrt((points**2).sum(axis=1).max()) + 1
        tolerance = TIE * widest
        reach = min(widest, np.inf if caliper is None else caliper) + tolerance
        if self.blocks is not None:
            points = np.column_stack([points, 2 * widest * self.blocks[row]])
        present, sizes = np.unique(self.cell[donors], return_counts=True)
        tree, sizes = KDTree(points[present]), np.append(sizes, 0)
        waiting, k, parts = np.unique(self.cell[queries]), count + 1, []
        while len(waiting):
            gap, group = tree.query(
                points[waiting], k, distance_upper_bound=reach, workers=self.workers
            )
            enough = np.cumsum(sizes[group], axis=1) >= count
            limit = np.minimum(np.where(enough, gap, np.inf).min(axis=1) + tolerance, reach)
            near = gap <= limit[:, None]
            unsure = near[:, -1].copy()  # more ties may lie beyond the k that were asked for
            i, j = np.nonzero(near & ~unsure[:, None])
            parts.append((waiting[i], present[group[i, j]], sizes[group[i, j]], gap[i, j]))
            waiting, k = waiting[unsure], 2 * k
        columns = (np.concatenate(part) for part in zip(*parts))
        return link_cells(self.cell, queries, donors, *columns)[0]


def tied_cells(points: np.ndarray, blocks: np.ndarray | None = None) -> np.ndarray:
    """(n,) numbers that the tied ones of (n, d) points share, in lexical order."""
    cell = np.zeros(len(points), dtype=np.intp) if blocks is None else blocks
    for column in points.T:
        cell = Line(column, cell).cell
        if cell.max() == len(cell) - 1:
            break
    return cell


def representatives(cell: np.ndarray) -> np.ndarray:
    """One row of each cell."""
    row = np.zeros(int(cell.max()) + 1, dtype=np.intp)
    row[cell] = np.arange(len(cell))
    return row


def _whitening(points: np.ndarray) -> np.ndarray:
    """(d, r): makes the points' covariance the identity; directions without spread are left out."""
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(points, rowvar=False)))
    real = values > max(1e-12 * values[-1], 1e-20)
    return vectors[:, real] / np.sqrt(values[real]) if real.any() else np.zeros((len(values), 1))
