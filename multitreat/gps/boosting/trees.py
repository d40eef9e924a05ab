"""The boosting loop: grow trees on the residuals of a logistic model, and replay them."""

from __future__ import annotations

import numpy as np

from multitreat.compiled import compiled
from multitreat.gps.boosting.columns import Columns, Layout
from multitreat.gps.boosting.forest import Forest
from multitreat.gps.boosting.splits import BEATS, ROW, best_split


@compiled
def _route(forest: Forest, tree: int, split: int, x: np.ndarray, node: np.ndarray) -> None:
    """Move the rows of the split's parent to its children."""
    parent, cut = forest.parent[tree, split], forest.cut[tree, split]
    values = x[forest.column[tree, split]]
    left = 3 * split + 1
    if np.isnan(cut):
        goes_left = forest.goes_left[tree, split]
        for i in range(len(node)):
            child = left + 2 if np.isnan(values[i]) else left + 1 - goes_left[int(values[i])]
            node[i] = child if node[i] == parent else node[i]
    else:
        for i in range(len(node)):
            child = left + (values[i] >= cut) + 2 * np.isnan(values[i])
            node[i] = child if node[i] == parent else node[i]


@compiled
def add_trees(forest: Forest, x: np.ndarray, first: int, last: int, log_odds: np.ndarray) -> None:
    """Add the trees `first` to `last - 1` to the `log_odds` of the rows of `x` (p, n)."""
    node = np.empty(len(log_odds), dtype=np.uint32)
    for tree in range(first, last):
        node[:] = 0
        for split in range(forest.parent.shape[1]):
            if forest.parent[tree, split] >= 0:
                _route(forest, tree, split, x, node)
        for i in range(len(node)):
            log_odds[i] += forest.step[tree, node[i]]


def predict(forest: Forest, x: np.ndarray, n_trees: int) -> np.ndarray:
    """The log odds of the rows of `x` (p, n) after the first `n_trees` trees."""
    log_odds = np.full(x.shape[1], forest.start)
    add_trees(forest, np.ascontiguousarray(x), 0, n_trees, log_odds)
    return log_odds


@compiled
def _move_to_front(entries: np.ndarray, mark: np.ndarray, wanted: int, spare: np.ndarray) -> int:
    """Put first, keeping their order, the entries whose rows have the `wanted` mark."""
    front = back = np.uint64(0)
    for k in range(len(entries)):
        entry = entries[k]
        # Writing both and advancing one avoids a branch that the processor cannot predict.
        entries[front] = spare[back] = entry
        taken = np.uint64(mark[entry & ROW] == wanted)
        front += taken
        back += np.uint64(1) - taken
    rest = entries[front:]
    for k in range(len(rest)):
        rest[k] = spare[k]
    return np.int64(front)  # type: ignore[return-value]


@compiled
def _draw_bag(in_bag: np.ndarray, size: int, rng: np.random.Generator) -> None:
    """Mark a simple random sample of `size` rows, by selection sampling.

    This is Algorithm S of Knuth, The Art of Computer Programming, volume 2, section 3.4.2.
    """
    # Each row draws a rank among itself and the later rows, and is taken if that place is open.
    ranks = rng.random(len(in_bag)) * np.arange(len(in_bag), 0, -1)
    places = size
    for row, rank in enumerate(ranks):
        in_bag[row] = rank < places
        places -= in_bag[row]


@compiled
def _set_steps(
    forest: Forest,
    tree: int,
    rows: np.ndarray,
    node: np.ndarray,
    terms: np.ndarray,
    curvature: np.ndarray,
    min_leaf: int,
    shrinkage: float,
) -> None:
    """Give each leaf its shrunken Newton step, and a small leaf of NaNs its siblings' mean."""
    step = forest.step[tree]
    sums = np.zeros((len(step), 4))
    for k in range(len(rows)):
        row = rows[k] & ROW
        leaf = node[row]
        sums[leaf, 0] += terms[row, 0]
        sums[leaf, 1] += curvature[row]
        sums[leaf, 2] += terms[row, 1]
        sums[leaf, 3] += 1.0
    for k in range(len(step)):
        step[k] = shrinkage * sums[k, 0] / sums[k, 1] if sums[k, 1] > 0 else 0.0
    weight, count = sums[:, 2], sums[:, 3]
    for split in range(forest.parent.shape[1] - 1, -1, -1):
        parent = forest.parent[tree, split]
        if parent < 0:
            continue
        left, right, gaps = 3 * split + 1, 3 * split + 2, 3 * split + 3
        sides = weight[left] * step[left] + weight[right] * step[right]
        if count[gaps] < min_leaf:
            step[gaps] = sides / (weight[left] + weight[right])
        weight[parent] = weight[left] + weight[right] + weight[gaps]
        count[parent] = count[left] + count[right] + count[gaps]
        step[parent] = (sides + weight[gaps] * step[gaps]) / weight[parent]


@compiled
def grow_trees(
    forest: Forest,
    first: int,
    last: int,
    columns: Columns,
    layout: Layout,
    sign: np.ndarray,
    weights: np.ndarray,
    log_odds: np.ndarray,
    shrinkage: float,
    min_leaf: int,
    bag_size: int,
    rng: np.random.Generator,
) -> None:
    """Grow the trees `first` to `last - 1`, best leaf first, and update `log_odds`.

    `sign` (n,) is +1 for the modelled arm and -1 for the other rows; `weights` are positive.
    """
    n, depth, n_nodes = len(sign), forest.parent.shape[1], forest.step.shape[1]
    terms, curvature = np.empty((n, 2)), np.empty(n)
    work = np.empty((len(layout.presorted) + 1, n), dtype=np.int64)
    spare, node = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.uint32)
    histogram, order = np.empty((layout.n_cells, 3)), np.empty(layout.n_cells, dtype=np.int64)
    # Each node's stretch of `work`, and its best split.
    start, end = np.zeros(n_nodes, dtype=np.int64), np.zeros(n_nodes, dtype=np.int64)
    gain, column, cut = np.zeros(n_nodes), np.zeros(n_nodes, dtype=np.int64), np.zeros(n_nodes)
    goes_left = np.zeros((n_nodes, forest.goes_left.shape[2]), dtype=np.bool_)

    for tree in range(first, last):
        for i in range(n):
            miss = 1.0 / (1.0 + np.exp(sign[i] * log_odds[i]))
            terms[i, 0], terms[i, 1] = weights[i] * sign[i] * miss, weights[i]
            curvature[i] = weights[i] * miss * (1.0 - miss)
            work[-1, i] = i
        for j in range(len(work) - 1):
            for i in range(n):
                work[j, i] = layout.presorted[j, i]
        if bag_size < n:
            _draw_bag(node, bag_size, rng)
            for j in range(len(work)):
                _move_to_front(work[j], node, np.int64(1), spare)
        node[:] = 0
        gain[:] = 0.0
        end[0] = bag_size

        for split in range(depth):
            left = 3 * split + 1
            for k in range(max(left - 3, 0), left):
                if end[k] - start[k] >= 2 * min_leaf:
                    gain[k], column[k], cut[k] = best_split(
                        columns, layout, work, start[k], end[k], terms, min_leaf,
                        histogram, order, goes_left[k],
                    )  # fmt: skip
            parent = 0
            for k in range(left):
                if gain[k] > gain[parent] * BEATS:
                    parent = k
            if gain[parent] == 0.0:
                break
            forest.parent[tree, split], forest.column[tree, split] = parent, column[parent]
            forest.cut[tree, split], forest.gain[tree, split] = cut[parent], gain[parent]
            for level in range(goes_left.shape[1]):
                forest.goes_left[tree, split, level] = goes_left[parent, level]
            gain[parent] = 0.0
            _route(forest, tree, split, columns.x, node)
            if split < depth - 1:
                _divide(work, node, parent, left, start, end, spare)

        _set_steps(forest, tree, work[-1, :bag_size], node, terms, curvature, min_leaf, shrinkage)
        for i in range(n):
            log_odds[i] += forest.step[tree, node[i]]


@compiled
def _divide(
    work: np.ndarray,
    node: np.ndarray,
    parent: int,
    left: int,
    start: np.ndarray,
    end: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Share out the parent's stretch of `work` among its three children, each still sorted."""
    first, last = start[parent], end[parent]
    for child in range(left, left + 3):
        size = _move_to_front(work[-1, first:last], node, child, spare)
        if 0 < size < last - first:
            for j in range(len(work) - 1):
                _move_to_front(work[j, first:last], node, child, spare)
        start[child], end[child] = first, first + size
        first += size
