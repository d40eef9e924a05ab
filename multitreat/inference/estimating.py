"""Any estimator on any design: the estimator gives the values, and the design their variance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Protocol

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError, warn
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import EstimateSpec, Statistic
from multitreat.inference.estimators.mean import residuals
from multitreat.inference.jackknife import (
    degrees_of_freedom,
    refit_heavy,
    sandwich_falls_short,
    with_curvature,
    with_refits,
)
from multitreat.inference.learned_outcome import own_corrections
from multitreat.inference.lost import fit_observation, observed_only
from multitreat.inference.matched import matched_means
from multitreat.inference.stratified import stratified_means
from multitreat.inference.weighted import weighted_estimates


class Means(Protocol):
    """Where `y` holds the residuals of doubly robust statistics, those are `augmented`."""

    def __call__(
        self,
        design: FittedDesign,
        y: np.ndarray,
        matrix: Matrix | None,
        settings: EstimateSpec,
        *,
        augmented: Sequence[Statistic] = (),
    ) -> Estimates: ...


# The kinds of method whose means have a variance of their own.
_OWN_MEANS: dict[str, Means] = {"strata": stratified_means, "sets": matched_means}


def estimate_arms(
    design: FittedDesign,
    outcome: Outcome,
    matrix: Matrix | None,
    settings: EstimateSpec,
    refitted: Mapping[int, np.ndarray] | None = None,
) -> Estimates:
    """The outcome and the outcome model's `matrix` are on the rows of `design.sample`.

    Under ``se="bootstrap"`` the covariance is left as NaN for the bootstrap to fill. `refitted` is
    the answer of `jackknife_refits`, if the caller has it already.
    """
    if design.allocation.known_bias and matrix is None:
        warn(design.allocation.known_bias)
    # A cross-fitted model is never scored on its own rows, so its columns give them no leverage.
    columns = 1
    if matrix is not None and settings.learner is None:
        columns = matrix.z.shape[1]
        if design.spec.method.kind == "strata":  # each has its own intercept
            columns += int(np.count_nonzero(design.strata().counts, axis=1).max()) - 1
    if settings.jackknife_if_few and sandwich_falls_short(observed_only(design, outcome), columns):
        settings = replace(settings, se="jackknife")
    estimates = _estimates(design, outcome, matrix, settings)
    if settings.se != "jackknife":
        return estimates
    if refitted is None and estimates.influence is not None:
        refitted = jackknife_refits(design, outcome, matrix, settings)
    estimates = with_refits(estimates, design.sample, refitted or {})
    return with_curvature(estimates, design.sample.sampling, settings.scale)


def jackknife_refits(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> dict[int, np.ndarray]:
    """The estimator's values without each unit that the jackknife leaves out in earnest."""

    def values(part: FittedDesign, rows: np.ndarray) -> np.ndarray:
        own = part.sample.matrix if matrix is design.sample.matrix else matrix and matrix.take(rows)
        return _estimates(part, outcome.take(rows), own, replace(settings, se="bootstrap")).values

    return refit_heavy(design, values) if settings.learner is None else {}


def _estimates(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Estimates:
    if outcome.censoring is not None and not outcome.seen.all():
        return _despite_loss(design, outcome, matrix, settings)
    estimator, means = settings.estimator, _OWN_MEANS.get(design.spec.method.kind)
    if means is not None and estimator.is_mean:
        return means(design, outcome.values, matrix, settings)
    statistics = estimator.statistics(design, outcome, matrix, settings)
    left = None
    if matrix is not None and estimator.is_mean:
        statistics = list(statistics)
        left = residuals(design, outcome.values, statistics)
    if means is None or settings.se in ("bootstrap", "fixed_weights"):
        estimates = weighted_estimates(design, statistics, settings.se)
    else:
        estimates = _linearised(design, list(statistics), means, settings)
    if settings.learner is not None and settings.se != "bootstrap":
        estimates = replace(estimates, corrections=own_corrections(statistics))
    return replace(estimates, link=estimator.link, residuals=left)


def _despite_loss(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Estimates:
    """The observed rows stand for all, by inverse probability of censoring weights."""
    assert outcome.censoring is not None
    lost = fit_observation(design, outcome.seen, outcome.censoring)
    # Arithmetic needs a number in each row; these get no weight.
    filled = replace(outcome, values=np.where(lost.seen, outcome.values, 0.0), censoring=None)
    estimator = settings.estimator
    if design.spec.method.kind == "strata":
        if not estimator.is_mean:
            raise InputError(
                f"With censoring, method={design.spec.method.name!r} has no standard error for "
                f"{estimator.nouns}. Use method='weighting'."
            )
        estimates = stratified_means(design, filled.values, matrix, settings, lost)
        left = estimates.residuals
    else:
        design = lost.applied(design)
        statistics = list(estimator.statistics(design, filled, matrix, settings))
        left = residuals(design, filled.values, statistics)
        own = () if settings.se == "bootstrap" else own_corrections(statistics)
        if settings.se != "fixed_weights":
            statistics = [lost.allowed_for(statistic) for statistic in statistics]
        estimates = replace(weighted_estimates(design, statistics, settings.se), corrections=own)
    left = None if left is None else np.where(lost.seen, left, np.nan)
    return replace(estimates, link=estimator.link, residuals=left, observed=lost.chance)


def _linearised(
    design: FittedDesign, statistics: Sequence[Statistic], means: Means, settings: EstimateSpec
) -> Estimates:
    """To first order, a statistic is the sum of the arms' means of its influence values. A doubly
    robust one is the target's mean prediction, plus its own arm's mean residual."""
    augmented = all(s.predicted is not None for s in statistics)
    modelled = any(s.by_target is not None or s.models for s in statistics)
    if any(s.by_share is None for s in statistics) or (modelled and not augmented):
        raise InputError(
            f"method={design.spec.method.name!r} has no standard error for this estimate of "
            f"{settings.estimator.nouns}. Use method='weighting'."
        )
    values, rows = (
        np.array([s.value for s in statistics]),
        np.array([s.by_share for s in statistics]),
    )
    own = rows[design.sample.arm, np.arange(design.sample.n)]
    if np.count_nonzero(own) == np.count_nonzero(rows):
        found = means(design, own, None, settings, augmented=statistics if augmented else ())
        return replace(found, values=values, imputed=None)
    # Each statistic draws on every arm, so the covariances come from the variances of differences.
    alone = [means(design, row, None, settings) for row in rows]
    vcov = np.diag([part.vcov.sum() for part in alone])
    for a, b in combinations(range(len(rows)), 2):
        apart = means(design, rows[b] - rows[a], None, settings).vcov.sum()
        vcov[a, b] = vcov[b, a] = (vcov[a, a] + vcov[b, b] - apart) / 2
    influence = [part.influence.sum(axis=0) for part in alone if part.influence is not None]
    se = min(part.se for part in alone)
    stacked = np.array(influence) if influence else None
    df = alone[0].df if design.spec.method.keeps_sets_apart else design.sample.sampling.df
    if se == "jackknife" and stacked is not None:
        df = degrees_of_freedom(design, stacked)
    return Estimates(design.sample.arms, values, vcov, se, stacked, df)
