"""What a matching found, and the weights that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multitreat.r.shared.study import Study


@dataclass(frozen=True, eq=False)
class Matching:
    """Two arms after matching or subclassification.

    Attributes
    ----------
    discarded, distance : (n,) arrays
        The rows outside common support, and the score if there is one.
    subclass : (n,) array, optional
        Each row's matched set or stratum from 0, or -1. Matching with replacement has none.
    matches : (focal rows, ratio) array, optional
        The positions of each focal row's matches, and -1 for none.
    """

    study: Study
    method: str | None
    estimand: str
    discarded: np.ndarray
    distance: np.ndarray | None
    subclass: np.ndarray | None = None
    matches: np.ndarray | None = None

    @property
    def treated(self) -> np.ndarray:
        """(n,) booleans."""
        return self.study.arm == self.study.treated

    @property
    def focal(self) -> int | None:
        """The position of the arm that the estimand describes."""
        return {"ATT": self.study.treated, "ATC": 1 - self.study.treated}.get(self.estimand)

    @property
    def focal_rows(self) -> np.ndarray:
        """Their positions; for an ATE, those of all rows."""
        every = np.arange(self.study.n)
        return every if self.focal is None else every[self.study.arm == self.focal]

    @cached_property
    def weights(self) -> np.ndarray:
        """(n,), without the sampling weights. Each arm's matched rows have a mean weight of 1."""
        arm, w = self.study.arm, np.zeros(self.study.n)
        if self.matches is not None:
            found = self.matches >= 0
            counts = found.sum(axis=1)
            w[self.focal_rows] = counts > 0
            np.add.at(w, self.matches[found], 1 / np.repeat(counts, counts))
        elif self.subclass is not None:
            inside = self.subclass >= 0
            cell = (2 * self.subclass + arm)[inside]
            sizes = np.bincount(cell, minlength=2 * self.subclass.max() + 2).reshape(-1, 2)
            target = sizes.sum(axis=1) if self.focal is None else sizes[:, self.focal]
            w[inside] = target[cell // 2] / sizes.ravel()[cell]
        else:
            w[~self.discarded] = 1
        return w * (np.bincount(arm, w > 0) / np.bincount(arm, w))[arm]
