"""The distances between two weighted groups, covariate by covariate."""

from __future__ import annotations

import numpy as np

from multitreat.compiled import compiled
from multitreat.gps.boosting.columns import Columns


@compiled
def distances(columns: Columns, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The difference in means and KS statistic (2, bins) between two weightings (n,) of rows.

    A numeric column's, without missing values, stand at its first bin. A factor's level, and
    any column's missingness indicator, stand at their own bins.
    """
    found = np.zeros((2, len(columns.bin_value)))
    for j in range(len(columns.rank)):
        first, size = columns.first_bin[j], columns.first_bin[j + 1] - columns.first_bin[j]
        mass = np.zeros((size, 2))
        rank = columns.rank[j]
        for i in range(len(rank)):
            mass[rank[i], 0] += one[i]
            mass[rank[i], 1] += other[i]
        seen_one = seen_other = 0.0
        for b in range(size - 1):
            seen_one += mass[b, 0]
            seen_other += mass[b, 1]
        all_one, all_other = seen_one + mass[-1, 0], seen_other + mass[-1, 1]
        for b in range(0 if columns.is_factor[j] else size - 1, size):
            gap = abs(mass[b, 0] / all_one - mass[b, 1] / all_other)
            found[0, first + b] = found[1, first + b] = gap
        if columns.is_factor[j] or size == 1:
            continue
        share_one, share_other = 1.0 / seen_one, 1.0 / seen_other
        mean = running = largest = 0.0
        for b in range(size - 1):
            excess = mass[b, 0] * share_one - mass[b, 1] * share_other
            mean += excess * (columns.bin_value[first + b] - columns.bin_value[first])
            running += excess
            largest = max(largest, abs(running))
        found[0, first] = abs(mean)
        found[1, first] = np.nan if np.isnan(mean) else largest
    return found
