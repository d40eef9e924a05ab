"""Means of matched sets, with the variances of Abadie and Imbens (2006, 2016)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Search, Sets
from multitreat.errors import warn
from multitreat.gps.logit import LogitScores
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.estimators.mean import arm_predictions
from multitreat.inference.fitted_scores import own_corrections, score_correction


def matched_means(
    design: FittedDesign, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> Estimates:
    sets = design.sets()
    imputed, residual = _impute(design, sets, y, matrix, settings)
    share = sets.size / sets.size.sum()
    estimates = Estimates.bare(sets.labels, imputed @ share, settings.se)
    if settings.se != "bootstrap":
        spread = (imputed - estimates.values[:, None]) * share
        vcov, se = _covariance(design, spread, residual, settings.se)
        own = own_corrections(design) if se == "ai2016" else ()
        estimates = replace(estimates, vcov=vcov, se=se, corrections=own)
    if not sets.size.all():
        imputed = np.compress(sets.size > 0, imputed, axis=1)
    return replace(estimates, imputed=imputed, residuals=None if matrix is None else residual)


def _impute(
    design: FittedDesign, sets: Sets, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> tuple[np.ndarray, np.ndarray]:
    """(C, n) outcomes of each anchor under every arm, and the (n,) part of `y` that was matched.

    An outcome model corrects each match for its distance from the anchor: the anchor's
    prediction is added to the match's residual.
    """
    if matrix is None:
        return sets.impute(y), y
    predicted = np.tile(y, (design.sample.n_arms, 1))
    arms = sorted({search.arm for search in sets.searches})
    for arm, prediction in zip(arms, arm_predictions(design, y, matrix, settings, arms)):
        predicted[arm] = prediction.values
    residual = y - predicted[design.sample.arm, np.arange(len(y))]
    return predicted + sets.impute(residual), residual


def _covariance(
    design: FittedDesign, spread: np.ndarray, residual: np.ndarray, se: str
) -> tuple[np.ndarray, str]:
    """(C, C), and the name of the standard error that it is. `spread` (C, n) holds each set's
    share of the means' deviations."""
    sets, neighbours = design.sets(), design.spec.options.get("variance_matches", 1)
    vcov = spread @ spread.T + _reuse(sets, residual, neighbours)
    if se == "ai2016" and isinstance(design.scores, LogitScores):
        adjusted = vcov + score_correction(design, design.scores, sets, residual, spread)
        # The correction is an estimate itself, and in a small table it can overshoot.
        if np.linalg.eigvalsh(adjusted - 0.01 * vcov)[0] >= -1e-10 * np.trace(vcov):
            return adjusted, "ai2016"
        warn(
            "The correction for the fitted scores (se='ai2016') leaves no variance in this small "
            "or noisy table. The errors are those of se='ai2006', which tend to be too large."
        )
    return vcov, "ai2006"


def _reuse(sets: Sets, y: np.ndarray, neighbours: int) -> np.ndarray:
    """(C, C): the covariance that arises between sets because they share rows."""
    squares = np.zeros(sets.usage.shape)
    if sets.own is not None:
        squares[sets.own, np.arange(len(y))] = sets.size**2
    noise = np.zeros(len(y))
    for search in sets.searches:
        donors = search.links.donors
        squares[search.arm, donors] += search.links.usage(sets.size, power=2)
        noise[donors] = _conditional_variance(search, y, neighbours)
    shared = (sets.usage * noise) @ sets.usage.T - np.diag(squares @ noise)
    return shared / sets.size.sum() ** 2


def _conditional_variance(search: Search, y: np.ndarray, neighbours: int) -> np.ndarray:
    """Each donor's outcome variance, from the donor and its nearest rows of the same arm."""
    donors = search.links.donors
    links = search.space.among(donors, neighbours + 1)
    rows, gap = links.counts()[donors], (y - links.average(y))[donors]
    # A row alone in its block takes the arm's variance.
    return np.where(rows > 1, rows / np.maximum(rows - 1, 1) * gap**2, y[donors].var(ddof=1))
