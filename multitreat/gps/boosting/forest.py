"""The grown trees of one boosted model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Forest(NamedTuple):
    """Trees as lists of splits. Node 0 is the root; split s makes nodes 3s + 1, 3s + 2, 3s + 3.

    Those are its left child, its right child and its child for missing values.
    """

    start: float  # the log odds before the first tree
    parent: np.ndarray  # (trees, depth): the node that is split, or -1 past the last split
    column: np.ndarray  # (trees, depth)
    cut: np.ndarray  # (trees, depth): smaller values go left; NaN for a factor
    goes_left: np.ndarray  # (trees, depth, levels): a factor's levels on the left
    gain: np.ndarray  # (trees, depth)
    step: np.ndarray  # (trees, 1 + 3 depth): what each leaf adds to the log odds

    @classmethod
    def empty(cls, start: float, n_trees: int, depth: int, n_levels: int) -> Forest:
        """Room for `n_trees` trees of `depth` splits."""
        shape = (n_trees, depth)
        return cls(
            start,
            np.full(shape, -1, dtype=np.int32),
            np.zeros(shape, dtype=np.int32),
            np.zeros(shape),
            np.zeros((*shape, n_levels), dtype=bool),
            np.zeros(shape),
            np.zeros((n_trees, 1 + 3 * depth)),
        )

    def influence(self, n_trees: int, n_columns: int) -> np.ndarray:
        """Each column's percentage of the gain in the first `n_trees` trees."""
        if n_columns == 0:
            return np.zeros(0)
        gain = np.bincount(self.column[:n_trees].ravel(), self.gain[:n_trees].ravel(), n_columns)
        return 100 * gain / (gain.sum() or 1.0)
