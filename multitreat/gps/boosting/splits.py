"""The least-squares search for a node's best split.

A split has three children: left, right and missing. Its gain is the weighted sum of squares of
the residuals between them. `terms` (n, 2) holds each row's weighted residual and its weight.
"""

from __future__ import annotations

import numpy as np

from multitreat.compiled import compiled
from multitreat.gps.boosting.columns import Columns, Layout

ROW = 0xFFFFFFFF
"""The bits of a presorted entry that hold the row."""

BEATS = 1 + 1e-10
"""Gains closer than this are tied and the first wins, so that rounding never picks a split."""


@compiled
def _between(sum_a: float, weight_a: float, sum_b: float, weight_b: float) -> float:
    """The sum of squares between two groups."""
    if weight_a <= 0 or weight_b <= 0:
        return 0.0
    gap = sum_a * weight_b - sum_b * weight_a
    return gap * gap / (weight_a * weight_b * (weight_a + weight_b))


@compiled
def _scan_sorted(
    entries: np.ndarray, terms: np.ndarray, total: float, weight: float, min_leaf: int, least: float
) -> tuple[float, int]:
    """The best gain over presorted entries, none missing, and the last position on its left.

    Passing over gains below `least` makes a new best rare, and so the branch predictable.
    """
    mean, bar = total / weight, max(least, 0.0) / weight
    excess = left = gain = 0.0
    best = -1
    last = len(entries) - min_leaf
    for k in range(last):
        row = entries[k] & ROW
        excess += terms[row, 0] - mean * terms[row, 1]
        left += terms[row, 1]
        # The gain is weight * excess^2 / spread; comparing products spares a division a row.
        spread = left * (weight - left)
        if excess * excess > bar * spread:  # noqa: SIM102
            if k + 1 >= min_leaf and entries[k] >> 32 != entries[k + 1] >> 32 and spread > 0:
                gain, best = excess * excess / spread, k
                bar = gain * BEATS
    return gain * weight, best


@compiled
def _scan_bins(bins: np.ndarray, order: np.ndarray, size: int, min_leaf: int) -> tuple[float, int]:
    """The best gain over the histogram's `order[:size]`, and the last position on its left."""
    total = weight = count = 0.0
    for k in range(size):
        total += bins[order[k], 0]
        weight += bins[order[k], 1]
        count += bins[order[k], 2]
    left_sum = left = left_count = gain = 0.0
    best = -1
    for k in range(size - 1):
        left_sum += bins[order[k], 0]
        left += bins[order[k], 1]
        left_count += bins[order[k], 2]
        if left_count >= min_leaf and count - left_count >= min_leaf:
            here = _between(left_sum, left, total - left_sum, weight - left)
            if here > gain * BEATS:
                gain, best = here, k
    return gain, best


@compiled
def _order_bins(bins: np.ndarray, is_factor: bool, order: np.ndarray) -> int:
    """List the occupied bins in `order`, a factor's by mean residual, and count them."""
    size = 0
    for b in range(len(bins) - 1):
        if bins[b, 2] > 0:
            k = size
            if is_factor:
                mean = bins[b, 0] / bins[b, 1]
                while k > 0 and bins[order[k - 1], 0] > (mean + 1e-13) * bins[order[k - 1], 1]:
                    order[k] = order[k - 1]
                    k -= 1
            order[k] = b
            size += 1
    return size


@compiled
def _fill_histogram(
    histogram: np.ndarray, layout: Layout, rows: np.ndarray, terms: np.ndarray
) -> tuple[float, float]:
    """Sum residuals, weights and rows by cell; return the node's residual and weight."""
    cells, links = layout.cells, layout.links
    histogram[:] = 0.0
    total = weight = 0.0
    for k in range(len(rows)):
        row = rows[k] & ROW
        residual, w = terms[row, 0], terms[row, 1]
        total += residual
        weight += w
        for j in range(cells.shape[1]):
            cell = cells[row, j]
            histogram[cell, 0] += residual
            histogram[cell, 1] += w
            histogram[cell, 2] += 1.0
    for k in range(len(links)):
        for part in range(3):
            histogram[links[k, 1], part] += histogram[links[k, 0], part]
    return total, weight


@compiled
def best_split(
    columns: Columns,
    layout: Layout,
    work: np.ndarray,
    start: int,
    end: int,
    terms: np.ndarray,
    min_leaf: int,
    histogram: np.ndarray,
    order: np.ndarray,
    goes_left: np.ndarray,
) -> tuple[float, int, float]:
    """Return the gain, column and cut for the node `work[:, start:end]`; no split has gain 0.

    The last row of `work` lists the rows, and the others the presorted entries. For a factor,
    the levels on the left are marked in `goes_left`. `histogram` and `order` are scratch.
    """
    total, weight = _fill_histogram(histogram, layout, work[-1, start:end], terms)
    # Where all residuals are equal, what looks like a gain is rounding.
    floor = 1e-20 * total * total / weight
    best_gain, best_column, cut = 0.0, -1, 0.0
    for j in range(len(layout.place)):
        first = columns.first_bin[j]
        n_bins = columns.first_bin[j + 1] - first
        gap_sum = gap_weight = 0.0
        if layout.is_sorted[j]:
            entries = work[layout.place[j], start:end]
            size = len(entries)
            while size > 0 and entries[size - 1] >> 32 == n_bins - 1:
                size -= 1
                gap_sum += terms[entries[size] & ROW, 0]
                gap_weight += terms[entries[size] & ROW, 1]
            least = best_gain - _between(gap_sum, gap_weight, total - gap_sum, weight - gap_weight)
            gain, k = _scan_sorted(
                entries[:size], terms, total - gap_sum, weight - gap_weight, min_leaf, least
            )
            if k < 0:
                continue
            below, above = entries[k] >> 32, entries[k + 1] >> 32
        else:
            bins = histogram[layout.place[j] : layout.place[j] + n_bins]
            gap_sum, gap_weight = bins[-1, 0], bins[-1, 1]
            size = _order_bins(bins, columns.is_factor[j], order)
            gain, k = _scan_bins(bins, order, size, min_leaf)
            if k < 0:
                continue
            below, above = order[k], order[k + 1]
        gain += _between(gap_sum, gap_weight, total - gap_sum, weight - gap_weight)
        if gain <= max(best_gain * BEATS, floor):
            continue
        best_gain, best_column = gain, j
        if columns.is_factor[j]:
            cut = np.nan
            goes_left[:] = False
            for position in range(k + 1):
                goes_left[order[position]] = True
        else:
            low, high = columns.bin_value[first + below], columns.bin_value[first + above]
            cut = 0.5 * low + 0.5 * high
            if cut <= low:  # Neighbouring floats have no midpoint.
                cut = high
    return best_gain, best_column, cut
