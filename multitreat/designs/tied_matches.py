"""Who matches whom, in memory linear in the rows however many of them tie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sampling import spread


@dataclass(frozen=True, eq=False)
class Links:
    """Links from rows to groups of tied donors.

    Attributes
    ----------
    query, group, share, distance : (L,) arrays
        The row that is matched, the group that serves it, the share that each member of the
        group has in that row's average, and how far away the group is.
    donors, member : (m,) arrays
        The rows that may serve, and each one's group.
    n
        The rows of the sample.
    """

    query: np.ndarray
    group: np.ndarray
    share: np.ndarray
    distance: np.ndarray
    donors: np.ndarray
    member: np.ndarray
    n: int

    @property
    def sizes(self) -> np.ndarray:
        """The number of donors in each group."""
        return np.bincount(self.member)

    def served(self) -> np.ndarray:
        """(n,) booleans: the rows that have a match."""
        found = np.zeros(self.n, dtype=bool)
        found[self.query] = True
        return found

    def counts(self) -> np.ndarray:
        """(n,): how many donors each row averages."""
        return np.bincount(self.query, self.sizes[self.group], self.n)

    def average(self, values: np.ndarray) -> np.ndarray:
        """(n,): the mean of `values` over each row's donors; 0 for a row without any."""
        totals = np.bincount(self.member, values[self.donors])
        return np.bincount(self.query, self.share * totals[self.group], self.n)

    def usage(self, by: np.ndarray, power: int = 1) -> np.ndarray:
        """(m,): each donor's sum of (share times the (n,) `by` of the row served) ** power."""
        part = self.share * by[self.query]
        part = part if power == 1 else part**power
        return np.bincount(self.group, part, self.member.max() + 1)[self.member]


def link_cells(
    cell: np.ndarray,
    queries: np.ndarray,
    donors: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    amount: np.ndarray,
    distance: np.ndarray,
) -> tuple[Links, np.ndarray]:
    """Links of rows from links of cells, which are groups of tied rows.

    `cell` (n,) numbers the cells. Link l gives `amount[l]` donors of the cell `target[l]` to the
    cell `source[l]`. All rows of a cell share alike. The second result is each row's cell's total.
    """
    n_cells = int(cell.max()) + 1
    order = np.argsort(source, kind="stable")
    owner, position = spread(np.bincount(source, minlength=n_cells), cell[queries])
    link = order[position]
    total = np.bincount(source, amount, n_cells)
    present, member = np.unique(cell[donors], return_inverse=True)
    group = np.searchsorted(present, target)
    share = amount / total[source] / np.bincount(member)[group]
    links = Links(
        queries[owner], group[link], share[link], distance[link], donors, member, len(cell)
    )
    return links, total[cell]
