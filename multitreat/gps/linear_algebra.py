"""Weighted cross-products, and inverses that allow for redundant equations."""

from __future__ import annotations

import numpy as np

# Rows are taken in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 40_000


def cross_products(zt: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(m, c, c): the sums of weight * z z' for (c, n) columns and (m, n) sets of weights."""
    width, n = zt.shape
    rows = max(256, _BLOCK_CELLS // (max(width, 1) * len(weights)))
    total = np.zeros((len(weights) * width, width))
    for first in range(0, n, rows):
        block = zt[:, first : first + rows]
        weighted = weights[:, None, first : first + rows] * block
        total += weighted.reshape(len(total), block.shape[1]) @ block.T
    return total.reshape(len(weights), width, width)


def pseudo_inverse(matrix: np.ndarray, cut: float = 1e-14) -> tuple[np.ndarray, int]:
    """The inverse of a symmetric matrix on the directions in which it is not 0, and their count."""
    values, vectors = np.linalg.eigh(matrix)
    kept = abs(values) > cut * abs(values).max(initial=0)
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum())
