"""The rows of one arm that may serve as matches, and what makes one near enough."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# In place of a match's position.
NONE = -1


@dataclass(frozen=True, eq=False)
class Pool:
    """All arrays but `donors` have an entry for each of the sample's n rows.

    Attributes
    ----------
    donors : (m,) array
        The positions of the rows that may serve, ascending.
    points : (n,) or (n, d) array
        A score, or coordinates in which distances are Euclidean.
    caliper
        The greatest distance allowed.
    blocks : (n,) array, optional
        Integer codes from 0. Rows match only within their block.
    limits
        Further (n,) columns, each with the greatest difference allowed in it.
    """

    donors: np.ndarray
    points: np.ndarray
    caliper: float = np.inf
    blocks: np.ndarray | None = None
    limits: tuple[tuple[np.ndarray, float], ...] = ()

    def block(self, rows: np.ndarray) -> np.ndarray:
        return np.zeros(len(rows), dtype=np.intp) if self.blocks is None else self.blocks[rows]

    def in_order(self, queries: np.ndarray) -> np.ndarray:
        """The donors and these rows, sorted by block, then by the score, then by position."""
        involved = np.zeros(len(self.points), dtype=bool)
        involved[self.donors] = involved[queries] = True
        rows = np.flatnonzero(involved)
        return rows[np.lexsort((self.points[rows], self.block(rows)))]

    def distance(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Between each of `rows` and the one of `others` beside it."""
        apart = self.points[rows] - self.points[others]
        return abs(apart) if apart.ndim == 1 else np.linalg.norm(apart, axis=1)
