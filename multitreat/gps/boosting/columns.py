"""The covariates of one boosted model, ranked once for all of its trees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

FEW = 64
"""A numeric column with no more distinct values than this is searched by histogram."""


class Columns(NamedTuple):
    """Covariates as arrays that the compiled loops can read.

    Every distinct value or factor level has a bin, and each column's last bin is for NaN.
    """

    x: np.ndarray  # (p, n): values or level codes, NaN if missing
    is_factor: np.ndarray  # (p,)
    rank: np.ndarray  # (p, n): the row's bin within the column
    first_bin: np.ndarray  # (p + 1,): where each column's bins start in `bin_value`
    bin_value: np.ndarray  # (bins,)


class Layout(NamedTuple):
    """How the search for a split reads each column: presorted, or by histogram.

    Histogram columns are bundled: a row is counted once for each bundle, in the cell of its
    combination of values, and those cells are then added to the columns' own.
    """

    place: np.ndarray  # (p,): a row of `presorted`, or the column's first histogram cell
    is_sorted: np.ndarray  # (p,)
    presorted: np.ndarray  # (sorted columns, n): rank * 2**32 + row, ascending
    cells: np.ndarray  # (n, bundles): the cells of the row's combinations
    links: np.ndarray  # (links, 2): a combination's cell, and a column's cell that it adds to
    n_cells: int


def rank_columns(x: np.ndarray, n_levels: np.ndarray) -> Columns:
    """Rank `x` (p, n); `n_levels` (p,) is 0 for a numeric column."""
    rank = np.empty(x.shape, dtype=np.uint32)
    values = [np.empty(0)]
    for j, column in enumerate(x):
        levels = np.arange(n_levels[j], dtype=float)
        distinct = levels if n_levels[j] else np.unique(column[~np.isnan(column)])
        rank[j] = np.searchsorted(distinct, column)
        values.append(np.append(distinct, np.nan))
    first_bin = np.cumsum([len(v) for v in values])
    return Columns(np.ascontiguousarray(x), n_levels > 0, rank, first_bin, np.concatenate(values))


def lay_out(columns: Columns) -> Layout:
    """Presort the columns with many values, and give the others their histogram cells."""
    n = columns.x.shape[1]
    bins = np.diff(columns.first_bin)
    is_sorted = ~columns.is_factor & (bins > FEW + 1)
    cells = np.where(is_sorted, 0, bins)
    place = np.where(is_sorted, np.cumsum(is_sorted) - 1, np.cumsum(cells) - cells)
    presorted = np.sort((columns.rank[is_sorted].astype(np.int64) << 32) + np.arange(n), axis=1)
    n_cells, by_row, links = int(cells.sum()), [], [np.empty((0, 2))]
    for members, combination in _bundles(columns.rank, np.flatnonzero(~is_sorted).tolist()):
        rows = np.unique(combination, return_index=True)[1]
        own = n_cells + np.arange(len(rows))
        links += [np.column_stack([own, place[j] + columns.rank[j, rows]]) for j in members]
        by_row.append(n_cells + combination)
        n_cells += len(rows)
    row_cells = np.reshape(by_row, (-1, n)).T.astype(np.uint32, order="C")
    return Layout(
        place, is_sorted, presorted, row_cells, np.vstack(links).astype(np.uint32), n_cells
    )


def _bundles(rank: np.ndarray, chosen: list[int]) -> list[tuple[list[int], np.ndarray]]:
    """Runs of columns that have few combinations of values, and each row's (n,) combination."""
    most = min(rank.shape[1] // 32, 256)
    bundles: list[tuple[list[int], np.ndarray]] = []
    for j in chosen:
        if bundles:
            members, combination = bundles[-1]
            distinct, joint = np.unique((combination << 32) + rank[j], return_inverse=True)
            if len(distinct) <= most:
                bundles[-1] = ([*members, j], joint)
                continue
        bundles.append(([j], np.unique(rank[j], return_inverse=True)[1]))
    return bundles
