"""Greedy matching on one score, by sorting."""

from __future__ import annotations

import sys
from collections.abc import Collection, Sequence

import numpy as np

from multitreat.designs.disjoint.pool import NONE, Pool


def match_on_lines(focal: np.ndarray, pools: Sequence[Pool], reuse: int, found: np.ndarray) -> None:
    """Fill the (pools, focal, ratio) array `found`, as `match_greedily` describes."""
    lines, chosen, rows = [_Line(pool, focal, reuse) for pool in pools], found.data, focal.tolist()
    for turn, row in enumerate(rows):
        donors = [line.nearest(row) for line in lines]
        if NONE not in donors:
            for arm, donor in enumerate(donors):
                chosen[arm, turn, 0] = lines[arm].use(donor)
    for arm, line in enumerate(lines):
        for round_ in range(1, found.shape[2]):
            for turn in np.flatnonzero(found[arm, :, round_ - 1] != NONE).tolist():
                own = found[arm, turn, :round_].tolist() if reuse > 1 else ()
                if (donor := line.nearest(rows[turn], own)) != NONE:
                    chosen[arm, turn, round_] = line.use(donor)


class _Line:
    """A pool's donors in order. A used one points to its free neighbours, so that a search takes
    nearly constant time."""

    def __init__(self, pool: Pool, queries: np.ndarray, reuse: int) -> None:
        n = len(pool.points)
        is_donor = np.zeros(n, dtype=bool)
        is_donor[pool.donors] = True
        rows = pool.in_order(queries)
        # An infinitely distant slot stands before and after each block.
        slots = np.cumsum(is_donor[rows]) + pool.block(rows)
        slot, size = np.zeros(n, dtype=np.intp), int(slots[-1]) + 2
        slot[rows] = slots
        row, value = np.full(size, NONE), np.full(size, np.inf)
        row[slot[pool.donors]], value[slot[pool.donors]] = pool.donors, pool.points[pool.donors]
        # A memoryview yields Python's own numbers, as a list does, in a fraction of the memory.
        self.slot, self.row, self.value = slot.data, row.data, value.data
        self.lower, self.upper = np.arange(size).data, np.arange(size).data
        self.points = np.ascontiguousarray(pool.points, dtype=float).data
        self.uses, self.reach = np.full(size, reuse).data, min(pool.caliper, sys.float_info.max)

    def nearest(self, query: int, skip: Collection[int] = ()) -> int:
        at, start = self.points[query], self.slot[query]
        left, right = follow(self.lower, start), follow(self.upper, start + 1)
        while self.row[left] in skip:
            left = follow(self.lower, left - 1)
        while self.row[right] in skip:
            right = follow(self.upper, right + 1)
        below, above = abs(at - self.value[left]), self.value[right] - at
        if below > self.reach and above > self.reach:
            return NONE
        return self.row[left if below <= above else right]

    def use(self, donor: int) -> int:
        slot = self.slot[donor]
        self.uses[slot] -= 1
        if not self.uses[slot]:
            self.lower[slot], self.upper[slot] = slot - 1, slot + 1
        return donor


def follow(pointer: memoryview | list[int], at: int) -> int:
    """The first free slot that the pointers lead to from `at`. They are shortened on the way."""
    while pointer[at] != at:
        pointer[at] = pointer[pointer[at]]
        at = pointer[at]
    return at
