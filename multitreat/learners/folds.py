"""Cross-fitting: each row is predicted by a model that never saw it."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import FitError

FOLDS = 5
MOST_FOLDS = 10_000


def held_out(sample: Sample, folds: int, seed: int) -> list[np.ndarray]:
    """The (n,) booleans that mark each fold. The other folds hold rows of every arm."""
    fold = sample.sampling.folds(sample.rows, sample.arm, folds, seed)
    for label, rows in zip(sample.arms, sample.members):
        if len(np.unique(fold[rows][sample.s[rows] > 0])) < 2:
            raise FitError(
                f"All rows of the arm {label!r} fall in one fold, so the model for that fold "
                "never sees the arm. It has too few rows or clusters to cross-fit."
            )
    return [fold == k for k in range(folds)]
