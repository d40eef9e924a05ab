"""From a finished design and an outcome to arm means and their covariance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Sets
from multitreat.inference.matched import impute, matched_means
from multitreat.inference.options import EstimateSpec
from multitreat.inference.weighted import weighted_means


@dataclass(frozen=True, eq=False)
class Means:
    """What every estimator ends in.

    Attributes
    ----------
    labels, values, vcov
        The C arms, their (C,) means and the (C, C) covariance of those.
    se
        The kind of error that `vcov` is.
    imputed : (C, S) array, optional
        The outcomes of the matched sets.
    replicates : (B, C) array, optional
        The means of the bootstrap replicates that succeeded.
    """

    labels: tuple[Any, ...]
    values: np.ndarray
    vcov: np.ndarray
    se: str
    imputed: np.ndarray | None = None
    replicates: np.ndarray | None = None


def arm_means(
    run: FittedDesign, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> Means:
    """`y` and the outcome model's `matrix` are on the rows of `run.sample`.

    Under ``se="bootstrap"`` the covariance is left as NaN for the bootstrap to fill.
    """
    sets, labels, se, imputed = run.allocation, run.sample.arms, settings.se, None
    if isinstance(sets, Sets):
        imputed, residual = impute(run, sets, y, matrix, settings.family)
        values, vcov, se = matched_means(run, sets, imputed, residual, settings)
        labels = sets.labels
        if not sets.size.all():
            imputed = np.compress(sets.size > 0, imputed, axis=1)
    else:
        values, vcov = weighted_means(run, y, matrix, settings)
    if vcov is None:
        vcov = np.full((len(values), len(values)), np.nan)
    return Means(labels, values, vcov, se, imputed)
