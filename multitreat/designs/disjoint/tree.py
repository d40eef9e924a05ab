"""Greedy matching in several dimensions, or within calipers on further columns.

Each pool's donors lie in a tree of boxes, which count those that are still free. SciPy's k-d tree
puts the donors in order, but cannot search them: it can neither forget a row nor keep to a box.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence

import numpy as np

from multitreat.compiled import compiled
from multitreat.designs.disjoint.pool import NONE, Pool

_LEAF = 16


def match_in_trees(focal: np.ndarray, pools: Sequence[Pool], reuse: int, found: np.ndarray) -> None:
    """Fill the (pools, focal, ratio) array `found`, as `match_greedily` describes. The pools have
    equally many coordinates and limits."""
    d = 1 if pools[0].points.ndim == 1 else pools[0].points.shape[1]
    # A block is a column with a limit of 0.
    widths = np.array([[0.0, *(width for _, width in pool.limits)] for pool in pools])
    m, c = max(len(pool.donors) for pool in pools), d + widths.shape[1] + 1
    leaves = 1 << (-(-m // _LEAF) - 1).bit_length()
    values, queries = np.zeros((len(pools), m, c)), np.empty((len(pools), len(focal), c))
    boxes = np.zeros((len(pools), 2 * leaves, 2, c))
    rows, uses = np.full((len(pools), m), NONE), np.full((len(pools), m), reuse)
    starts, free = (np.zeros((len(pools), k), dtype=np.intp) for k in (leaves + 1, 2 * leaves))
    for arm, pool in enumerate(pools):
        rank, size = _ranks(pool, focal), len(pool.donors)
        queries[arm], own = _columns(pool, focal, rank), _columns(pool, pool.donors, rank)
        order = _arrange(own, d, widths[arm])
        values[arm, :size], rows[arm, :size] = own[order], pool.donors[order]
        starts[arm], free[arm], boxes[arm] = _tree(values[arm, :size], leaves)
    reach = np.array([min(pool.caliper, sys.float_info.max) for pool in pools])
    _match(queries, values, rows, uses, starts, free, boxes, widths, reach, found)


def _ranks(pool: Pool, focal: np.ndarray) -> np.ndarray:
    """(n,). A tie goes to the next rank below the query's, or else to the lowest."""
    rank = np.full(len(pool.points), -1.0)
    rows = pool.in_order(focal) if pool.points.ndim == 1 else pool.donors
    rank[rows] = np.arange(len(rows))
    return rank


def _columns(pool: Pool, rows: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """(rows, c): the coordinates, the block, the columns with a limit, and the rank."""
    limited = (column[rows] for column, _ in pool.limits)
    return np.column_stack([pool.points[rows], pool.block(rows), *limited, rank[rows]])


def _arrange(values: np.ndarray, d: int, widths: np.ndarray) -> np.ndarray:
    """An order that keeps near donors together. It bears on the speed alone."""
    from scipy.spatial import KDTree

    # The widest column is cut first: so the blocks, and the ranks only where all else ties.
    spread = values[:, :d].std(axis=0).max() or 1.0
    units = np.concatenate([[spread / 20] * d, np.where(widths > 0, widths, 1e-9), [1e15]])
    return KDTree(values / units, _LEAF // 2).indices


def _tree(values: np.ndarray, leaves: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each leaf starts; each node's count; and its (2, c) least and greatest values.

    The children of node j are 2j and 2j + 1, each with half of its donors.
    """
    starts = np.array([0, len(values)])
    while len(starts) <= leaves:
        starts = np.insert(starts, np.arange(1, len(starts)), (starts[:-1] + starts[1:]) // 2)
    free, boxes = np.zeros(2 * leaves, dtype=np.intp), np.zeros((2 * leaves, 2, values.shape[1]))
    free[leaves:] = np.diff(starts)
    for side, extreme in enumerate((np.minimum, np.maximum)):
        boxes[leaves:, side] = extreme.reduceat(values, starts[:-1])
    while leaves := leaves // 2:
        level, children = slice(leaves, 2 * leaves), boxes[2 * leaves : 4 * leaves]
        free[level] = free[2 * leaves : 4 * leaves].reshape(-1, 2).sum(axis=1)
        boxes[level, 0] = np.minimum(children[::2, 0], children[1::2, 0])
        boxes[level, 1] = np.maximum(children[::2, 1], children[1::2, 1])
    return starts, free, boxes


@compiled
def _match(
    queries: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    uses: np.ndarray,
    starts: np.ndarray,
    free: np.ndarray,
    boxes: np.ndarray,
    widths: np.ndarray,
    reach: np.ndarray,
    found: np.ndarray,
) -> None:
    """Every array has the pools on its first axis. `uses` counts how often a donor may serve."""
    arms, turns, ratio = found.shape
    places, nodes = np.empty(arms, np.intp), np.empty(arms, np.intp)
    for round_ in range(ratio):
        for turn in range(turns):
            complete = True
            for arm in range(arms):
                places[arm] = NONE
                if complete if round_ == 0 else found[arm, turn, round_ - 1] != NONE:
                    places[arm], nodes[arm] = _nearest(
                        queries[arm, turn],
                        values[arm],
                        rows[arm],
                        uses[arm],
                        starts[arm],
                        free[arm],
                        boxes[arm],
                        widths[arm],
                        reach[arm],
                        found[arm, turn],
                    )
                    complete = places[arm] != NONE
            for arm in range(arms):
                place = places[arm]
                if place == NONE or (round_ == 0 and not complete):
                    continue
                found[arm, turn, round_] = rows[arm, place]
                uses[arm, place] -= 1
                node = 0 if uses[arm, place] else nodes[arm]
                while node:
                    free[arm, node] -= 1
                    node //= 2


@compiled
def _nearest(
    at: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    uses: np.ndarray,
    starts: np.ndarray,
    free: np.ndarray,
    boxes: np.ndarray,
    widths: np.ndarray,
    reach: float,
    own: np.ndarray,
) -> tuple[int, int]:
    """The place and the leaf of the nearest free donor that is not among the row's `own`."""
    leaves, last = len(starts) - 1, len(at) - 1
    d = last - len(widths)
    # Donors are compared by their distance, and then by `tie`.
    best, best_tie, place, leaf = reach, np.inf, NONE, 0
    stack, bounds, top = np.empty(128, np.intp), np.empty(128), 1
    stack[0], bounds[0] = 1, 0.0
    while top:
        top -= 1
        node, bound = stack[top], bounds[top]
        tie = boxes[node, 0, last]
        if tie < at[last]:
            tie = -1 / max(at[last] - boxes[node, 1, last], 1.0)
        if bound > best or (bound == best and tie >= best_tie):
            continue
        if node >= leaves:
            for i in range(starts[node - leaves], starts[node - leaves + 1]):
                allowed = uses[i] > 0
                for j in range(d, last):
                    allowed &= abs(values[i, j] - at[j]) <= widths[j - d]
                if not allowed:
                    continue
                squares = 0.0
                for j in range(d):
                    squares += (values[i, j] - at[j]) ** 2
                distance, tie = np.sqrt(squares), values[i, last]
                if tie < at[last]:
                    tie = -1 / (at[last] - tie)
                if distance < best or (distance == best and tie < best_tie):
                    for j in range(len(own)):
                        allowed &= own[j] != rows[i]
                    if allowed:
                        best, best_tie, place, leaf = distance, tie, i, node
            continue
        first = top
        for child in range(2 * node, 2 * node + 2):
            allowed, squares = free[child] > 0, 0.0
            for j in range(last):
                outside = max(boxes[child, 0, j] - at[j], at[j] - boxes[child, 1, j], 0.0)
                if j < d:
                    squares += outside**2
                else:
                    allowed &= outside <= widths[j - d]
            if allowed:
                stack[top], bounds[top], top = child, np.sqrt(squares), top + 1
        # The nearer child is searched first; of equals, the one with the better rank.
        if top == first + 2:
            above = boxes[2 * node + 1, 0, last] >= at[last]
            if bounds[first] < bounds[first + 1] or (bounds[first] == bounds[first + 1] and above):
                stack[first], stack[first + 1] = stack[first + 1], stack[first]
                bounds[first], bounds[first + 1] = bounds[first + 1], bounds[first]
    return place, leaf
