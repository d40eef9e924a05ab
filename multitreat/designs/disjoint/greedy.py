"""Greedy matching: each focal row in its turn takes the nearest rows that are still free."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.designs.disjoint.line import match_on_lines
from multitreat.designs.disjoint.pool import NONE, Pool


def match_greedily(
    focal: np.ndarray, pools: Sequence[Pool], ratio: int = 1, reuse: float = 1
) -> np.ndarray:
    """(pools, focal, ratio) positions of the matches, and -1 for none.

    The `focal` rows choose in the order given, one match a round, so that all have a first match
    before any has a second. A row that cannot have a match in every pool takes none. A donor
    serves in at most `reuse` sets.

    A tie on one score goes to the lower donor, and among equal scores to the focal row's neighbour
    in a stable sort. In several dimensions it goes to the first row.
    """
    found = np.full((len(pools), len(focal), ratio), NONE)
    if not len(focal) or not all(len(pool.donors) for pool in pools):
        return found
    times = int(min(reuse, len(focal)))
    if all(pool.points.ndim == 1 and not pool.limits for pool in pools):
        match_on_lines(focal, pools, times, found)
    else:
        from multitreat.designs.disjoint.tree import match_in_trees

        match_in_trees(focal, pools, times, found)
    return found
