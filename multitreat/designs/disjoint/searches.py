"""Searches for the nearest row of a pool that is still free."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from multitreat.designs.disjoint.pool import Pool, by_block

NONE = -1
# After so many rows that break a caliper on a column, the boxes are quicker than the line.
_MOST_STEPS = 100
_SMALLEST_BOX = 256


class LineSearch:
    """For one score. The donors are sorted once, and a used one points to its free neighbours, so
    a search takes nearly constant time.

    Of equally near donors the lower is taken, and of equal ones the next in a stable sort.
    """

    def __init__(self, pool: Pool, queries: np.ndarray) -> None:
        self.pool, n = pool, len(pool.points)
        is_donor = np.zeros(n, dtype=bool)
        is_donor[pool.donors] = True
        involved = is_donor.copy()
        involved[queries] = True
        rows = np.flatnonzero(involved)
        rows = rows[np.lexsort((pool.points[rows], pool.block(rows)))]
        # An infinitely distant slot stands before and after each block.
        slots = np.cumsum(is_donor[rows]) + pool.block(rows)
        slot, size = np.zeros(n, dtype=np.intp), int(slots[-1]) + 2
        slot[rows] = slots
        row, value = np.full(size, NONE), np.full(size, np.inf)
        row[slot[pool.donors]], value[slot[pool.donors]] = pool.donors, pool.points[pool.donors]
        # A memoryview yields Python's own numbers, as a list does, in a fraction of the memory.
        self.slot, self.row, self.value = slot.data, row.data, value.data
        self.lower, self.upper = np.arange(size).data, np.arange(size).data
        self.points, self.limits = _view(pool.points), [(_view(x), w) for x, w in pool.limits]
        self.reach = min(pool.caliper, np.finfo(float).max.item())
        self.taken: list[int] = []

    def nearest(self, query: int, skip: Collection[int] = ()) -> int:
        value, at, start = self.value, self.points[query], self.slot[query]
        left, right = follow(self.lower, start), follow(self.upper, start + 1)
        for _ in range(_MOST_STEPS + len(skip)):
            below, above = abs(at - value[left]), value[right] - at
            if below > self.reach and above > self.reach:
                return NONE
            donor = self.row[left if below <= above else right]
            if donor not in skip:
                for column, width in self.limits:
                    if abs(column[donor] - column[query]) > width:
                        break
                else:
                    return donor
            if below <= above:
                left = follow(self.lower, left - 1)
            else:
                right = follow(self.upper, right + 1)
        while self.taken:
            self._boxes.remove(self.taken.pop())
        return self._boxes.nearest(query, skip)

    def remove(self, donor: int) -> None:
        slot = self.slot[donor]
        self.lower[slot], self.upper[slot] = slot - 1, slot + 1
        if self.limits:
            self.taken.append(donor)

    @cached_property
    def _boxes(self) -> BoxSearch:
        return BoxSearch(self.pool)


class BoxSearch:
    """For any distance. A block's m donors lie in about the root of m boxes, and a search opens
    only those that could hold a nearer row. Of equally near donors the first row is taken."""

    def __init__(self, pool: Pool) -> None:
        self.pool, n = pool, len(pool.points)
        points = pool.points.reshape(n, -1)
        self.d, self.widths = points.shape[1], np.array([width for _, width in pool.limits])
        self.columns = np.column_stack([points, *(column for column, _ in pool.limits)])
        self.free, self.box = np.zeros(n, dtype=bool), np.zeros(n, dtype=np.intp)
        self.free[pool.donors] = True
        self.boxes: list[np.ndarray] = []
        self.spans: dict[int, slice] = {}
        for code, rows in by_block(pool.donors, pool.block(pool.donors)).items():
            first = len(self.boxes)
            self._split(rows, max(_SMALLEST_BOX, math.isqrt(len(rows))), 0)
            self.spans[code] = slice(first, len(self.boxes))
        self.left = np.array([len(rows) for rows in self.boxes])
        self.contents = [np.ascontiguousarray(self.columns[rows].T) for rows in self.boxes]
        self.low = np.array([box.min(axis=1) for box in self.contents]).T.copy()
        self.high = np.array([box.max(axis=1) for box in self.contents]).T.copy()

    def nearest(self, query: int, skip: Collection[int] = ()) -> int:
        span = self.spans.get(0 if self.pool.blocks is None else int(self.pool.blocks[query]))
        if span is None:
            return NONE
        at = self.columns[query][:, None]
        outside = np.maximum(np.maximum(self.low[:, span] - at, at - self.high[:, span]), 0)
        bounds = self._distances(outside, self.left[span] > 0)
        best, found = min(self.pool.caliper, np.finfo(float).max.item()), NONE
        while bounds[nearest := bounds.argmin()] <= best:
            bounds[nearest], box = np.inf, span.start + nearest
            rows = self.boxes[box]
            usable = self.free[rows] & ~np.isin(rows, list(skip)) if skip else self.free[rows]
            distances = self._distances(self.contents[box] - at, usable)
            distance, donor = distances[j := distances.argmin()], int(rows[j])
            if distance < best or distance == best and (found == NONE or donor < found):
                best, found = distance, donor
        return found

    def remove(self, donor: int) -> None:
        self.free[donor] = False
        self.left[self.box[donor]] -= 1

    def _distances(self, apart: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """From (columns, k) differences; infinite where not `usable` or beyond a limit."""
        if len(self.widths):
            usable = usable & (abs(apart[self.d :]) <= self.widths[:, None]).all(axis=0)
        apart = apart[: self.d]
        return np.where(usable, np.sqrt(np.einsum("jk,jk->k", apart, apart)), np.inf)

    def _split(self, rows: np.ndarray, size: int, depth: int) -> None:
        """Halve the rows by each column in turn."""
        if len(rows) <= size:
            self.box[rows] = len(self.boxes)
            self.boxes.append(np.sort(rows))
            return
        values = self.columns[rows, depth % self.columns.shape[1]]
        for half in np.array_split(rows[np.argpartition(values, len(rows) // 2)], 2):
            self._split(half, size, depth + 1)


def follow(pointer: memoryview | list[int], at: int) -> int:
    """The first free slot that the pointers lead to from `at`. They are shortened on the way."""
    while pointer[at] != at:
        pointer[at] = pointer[pointer[at]]
        at = pointer[at]
    return at


def _view(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values, dtype=float).data
