"""Greedy matching: each focal row in its turn takes the nearest rows that are still free."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.designs.disjoint.pool import Pool
from multitreat.designs.disjoint.searches import NONE, BoxSearch, LineSearch


def match_greedily(
    focal: np.ndarray, pools: Sequence[Pool], ratio: int = 1, reuse: float = 1
) -> np.ndarray:
    """(pools, focal, ratio) positions of the matches, and -1 for none.

    The `focal` rows choose in the order given, one match a round, so that all have a first match
    before any has a second. A row that cannot have a match in every pool takes none. A donor
    serves in at most `reuse` sets.
    """
    found = np.full((len(pools), len(focal), ratio), NONE)
    if not len(focal) or not all(len(pool.donors) for pool in pools):
        return found
    searches = [LineSearch(p, focal) if p.points.ndim == 1 else BoxSearch(p) for p in pools]
    uses, chosen, rows = np.zeros(len(pools[0].points), dtype=int).data, found.data, focal.tolist()

    def take(arm: int, turn: int, round_: int, donor: int) -> None:
        chosen[arm, turn, round_] = donor
        uses[donor] += 1
        if uses[donor] >= reuse:
            searches[arm].remove(donor)

    for turn, row in enumerate(rows):
        donors = [search.nearest(row) for search in searches]
        if NONE not in donors:
            for arm, donor in enumerate(donors):
                take(arm, turn, 0, donor)
    for arm, search in enumerate(searches):
        for round_ in range(1, ratio):
            for turn in np.flatnonzero(found[arm, :, round_ - 1] != NONE).tolist():
                own = found[arm, turn, :round_].tolist() if reuse > 1 else ()
                if (donor := search.nearest(rows[turn], own)) != NONE:
                    take(arm, turn, round_, donor)
    return found
