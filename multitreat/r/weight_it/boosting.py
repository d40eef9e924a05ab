"""WeightIt's choice of the number of trees, made among the native booster's trees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from multitreat.diagnostics.balance import ks, means
from multitreat.r.shared import native
from multitreat.r.shared.columns import Column, in_units, spread

# Each criterion, and the native stop rule that is nearest to it.
CRITERIA = {"smd.mean": "es.mean", "smd.max": "es.max", "ks.mean": "ks.mean", "ks.max": "ks.max"}


def best_balanced(design: Any, columns: Sequence[Column], criterion: str, n_trees: int) -> Any:
    """A design of two arms, stopped where `criterion` is least: on a coarse grid of numbers of
    trees, then between the neighbours of the grid's best."""
    fitted = native.run(design)
    sample, focal = fitted.sample, fitted.spec.focal
    member = (sample.arm == np.arange(2)[:, None]) * sample.s
    xs = [column.values[sample.rows] for column in columns]
    units = [spread(x, member if focal is None else member[[focal]], sample.s) for x in xs]

    def imbalance(scores: np.ndarray) -> float:
        groups = member * native.tilt(design, scores) / scores.T
        if criterion.startswith("ks"):
            sizes = [ks(x, groups, [(0, 1)])[0] for x in xs]
        else:
            sizes = [abs(in_units(np.ptp(means(x, groups)), u)) for x, u in zip(xs, units)]
        return float(np.max(sizes) if criterion.endswith("max") else np.mean(sizes))

    def best(trees: np.ndarray) -> int:
        return int(np.argmin([imbalance(e) for e in native.staged_scores(design, trees)]))

    grid = np.unique(np.rint(np.linspace(1, n_trees, round(1 + np.sqrt(2 * n_trees)))).astype(int))
    j = best(grid)
    near = np.arange(grid[max(j - 1, 0)], grid[min(j + 1, len(grid) - 1)] + 1)
    return native.stopped_at(design, int(near[best(near)]))
