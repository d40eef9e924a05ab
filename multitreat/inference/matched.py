"""Means of matched sets, with variances clustered on the sets or Abadie and Imbens's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Search, Sets
from multitreat.errors import warn
from multitreat.gps.logit import LogitScores
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import EstimateSpec, Model, Statistic
from multitreat.inference.estimators.mean import arm_predictions
from multitreat.inference.fitted_scores import (
    WITHIN_SETS,
    own_corrections,
    score_correction,
    score_influence,
)


def matched_means(
    design: FittedDesign,
    y: np.ndarray,
    matrix: Matrix | None,
    settings: EstimateSpec,
    *,
    augmented: Sequence[Statistic] = (),
) -> Estimates:
    """If `y` holds the residuals of `augmented` statistics, the variance is that of those."""
    sets = design.sets()
    imputed, residual, models = _impute(design, sets, y, matrix, settings)
    added = {}
    for arm, whole in enumerate(augmented):
        imputed[arm] += whole.predicted
        added[arm] = np.sum([model.influence(by) for model, by in whole.models], axis=0)
    share = sets.size / sets.size.sum()
    estimates = Estimates.bare(sets.labels, imputed @ share, settings.se)
    spread = (imputed - estimates.values[:, None]) * share
    if design.spec.method.keeps_sets_apart:
        for arm, model in models.items():
            added[arm] = model.influence((sets.size - sets.usage[arm]) / sets.size.sum())
        if settings.se == "ai2016" and isinstance(design.scores, LogitScores):
            for search in sets.searches:
                term = score_influence(design.scores, search, design.spec.focal or 0, residual)
                added[search.arm] = added.get(search.arm, 0) + term
            estimates = replace(estimates, corrections=WITHIN_SETS)
        else:
            estimates = replace(estimates, se="matched_sets")
        estimates = _clustered(estimates, sets, spread, added)
    elif settings.se != "bootstrap":
        neighbours = design.spec.options.get("variance_matches", 1)
        vcov = spread @ spread.T + _reuse(sets, residual, neighbours)
        if augmented:
            vcov = _with_models(vcov, augmented, np.array(list(added.values())))
        estimates = replace(estimates, vcov=vcov, se="ai2006")
        if settings.se == "ai2016":
            estimates = _with_fitted_scores(estimates, design, spread, residual)
    if augmented:
        models_term = "a term for the fitted hazard and censoring models"
        estimates = replace(estimates, corrections=(*estimates.corrections, models_term))
    if not sets.size.all():
        imputed = np.compress(sets.size > 0, imputed, axis=1)
    return replace(estimates, imputed=imputed, residuals=None if matrix is None else residual)


def _impute(
    design: FittedDesign, sets: Sets, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> tuple[np.ndarray, np.ndarray, dict[int, Model]]:
    """(C, n) outcomes of each anchor under every arm, the (n,) part of `y` that was matched, and
    the outcome models by their arm.

    An outcome model corrects each match for its distance from the anchor: the anchor's
    prediction is added to the match's residual.
    """
    if matrix is None:
        return sets.impute(y), y, {}
    predicted, models = np.tile(y, (design.sample.n_arms, 1)), {}
    arms = sorted({search.arm for search in sets.searches})
    for arm, prediction in zip(arms, arm_predictions(design, y, matrix, settings, arms)):
        predicted[arm] = prediction.values
        if prediction.model is not None:
            models[arm] = prediction.model
    residual = y - predicted[design.sample.arm, np.arange(len(y))]
    return predicted + sets.impute(residual), residual, models


def _clustered(
    estimates: Estimates, sets: Sets, spread: np.ndarray, added: dict[int, np.ndarray]
) -> Estimates:
    """Sets that share no row are independent units (Abadie and Spiess 2022).

    A set's influence value stands on its anchor. A row outside all sets has one only through the
    score model, or an outcome model, whose error counts as far as the matches differ from their
    anchors. `added` has those models' (n,) influence values by arm.
    """
    n_sets, influence = sets.size.sum(), spread.copy()
    if added:
        unit = np.arange(len(sets.size))
        for search in sets.searches:
            links = search.links
            unit[links.donors[links.group]] = links.query
        for arm, values in added.items():
            influence[arm] += np.bincount(unit, values, len(unit))
    influence *= np.sqrt(n_sets / (n_sets - 1))
    vcov = influence @ influence.T
    return replace(estimates, vcov=vcov, influence=influence, df=n_sets - 1)


def _with_models(vcov: np.ndarray, augmented: Sequence[Statistic], added: np.ndarray) -> np.ndarray:
    """Allow for the (C, n) influence of the hazard and censoring models. Matching does not make it
    negligible, since each model makes up for the other's errors in censored rows."""
    shared = added @ np.array([whole.by_weight + whole.by_target for whole in augmented]).T
    apart = vcov + added @ added.T
    whole = apart + shared + shared.T
    return whole if _leaves_variance(whole, vcov) else apart


def _leaves_variance(adjusted: np.ndarray, vcov: np.ndarray) -> bool:
    """Whether every contrast keeps 1% of its variance. A correction is an estimate itself, and in
    a small table it can overshoot."""
    return bool(np.linalg.eigvalsh(adjusted - 0.01 * vcov)[0] >= -1e-10 * np.trace(vcov))


def _with_fitted_scores(
    estimates: Estimates, design: FittedDesign, spread: np.ndarray, residual: np.ndarray
) -> Estimates:
    """`spread` (C, n) holds each set's share of the means' deviations."""
    if not isinstance(design.scores, LogitScores):
        return estimates
    vcov = estimates.vcov
    adjusted = vcov + score_correction(design, design.scores, design.sets(), residual, spread)
    if _leaves_variance(adjusted, vcov):
        return replace(estimates, vcov=adjusted, se="ai2016", corrections=own_corrections(design))
    warn(
        "The correction for the fitted scores (se='ai2016') leaves no variance in this small "
        f"or noisy table. The result has se={estimates.se!r}, which tends to be conservative."
    )
    return estimates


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
