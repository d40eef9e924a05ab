"""Ridge regression with a penalty for each group of coefficients, chosen by marginal likelihood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multitreat.errors import FitError
from multitreat.learners.likelihoods import Layout, Likelihood
from multitreat.learners.newton import invert, maximise

# A prior standard deviation of 10 on the log odds, which only keeps separated data finite.
VAGUE = 0.01
_STEPS = 25
# A group with less than this many effective coefficients, and falling, is left out.
_NEGLIGIBLE = 0.05


class Ridge(NamedTuple):
    """The coefficients `point`, and each one's `penalty`. Groups below 0 keep theirs fixed."""

    layout: Layout
    penalty: np.ndarray
    point: np.ndarray

    def take(self, kept: np.ndarray) -> Ridge:
        return Ridge(self.layout.take(kept), self.penalty[kept], self.point[kept])


def solve(likelihood: Likelihood, ridge: Ridge, guess: np.ndarray | None = None) -> Ridge:
    """Maximise the penalised likelihood from `ridge.point`, with a `guess` at its `covariance`."""
    layout, penalty, n = ridge.layout, ridge.penalty, len(likelihood.arm)

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = likelihood.evaluate(layout, point)
        return (value - penalty @ point**2 / 2) / n, (gradient - penalty * point) / n

    def information(point: np.ndarray) -> np.ndarray:
        return (likelihood.information(layout, point) + np.diag(penalty)) / n

    optimum = maximise(
        evaluate, information, ridge.point, None if guess is None else guess * n, 1e-6
    )
    if not optimum.converged:
        raise FitError(
            "The penalised regression of method='dml' did not converge. Look for covariates with "
            "extreme values, or give gps= and adjust= learners of your own."
        )
    return ridge._replace(point=optimum.point)


def covariance(likelihood: Likelihood, ridge: Ridge) -> np.ndarray:
    """The inverse of the penalised information."""
    return invert(likelihood.information(ridge.layout, ridge.point) + np.diag(ridge.penalty))


def tune(likelihood: Likelihood, ridge: Ridge) -> Ridge:
    """MacKay's (1992) steps up the marginal likelihood, under a quadratic approximation at
    `ridge.point`. A penalty of NaN starts where its group may explain as much as the noise.

    Each step sets a group's prior variance to its sum of squared coefficients over their
    effective number. Groups whose variance heads for 0 are left out of the result.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    layout, n = ridge.layout, len(likelihood.arm)
    information = likelihood.information(layout, ridge.point)
    gradient = likelihood.evaluate(layout, ridge.point)[1]
    pearson = likelihood.pearson(layout, ridge.point)
    free = layout.group >= 0
    group = np.where(free, layout.group + 1, 0)
    size = np.bincount(group, np.diag(information))[group]
    least = 1e-11 * size + (1e-10 if likelihood.free_dispersion else VAGUE)
    penalty = np.where(np.isnan(ridge.penalty), size / n + least, ridge.penalty)
    right = gradient + information @ ridge.point
    kept, before = np.ones(len(group), dtype=bool), np.full(group.max() + 1, np.inf)
    point = np.zeros(len(group))
    for _ in range(_STEPS):
        root, failed = dpotrf(information[kept][:, kept] + np.diag(penalty[kept]), lower=True)
        if failed:  # rounding, with penalties next to 0
            least *= 100
            penalty = np.maximum(penalty, least)
            continue
        root = dtrtri(root, lower=True, overwrite_c=True)[0]
        point[:] = 0.0
        point[kept] = root.T @ (root @ right[kept])
        share = 1 - penalty[kept] * np.einsum("ij,ij->j", root, root)
        effective = np.maximum(np.bincount(group[kept], share, len(before)), 1e-12)
        if abs(effective - before).max() < _NEGLIGIBLE:
            break
        dispersion, step = 1.0, point - ridge.point
        if likelihood.free_dispersion:
            left = pearson - step @ (2 * gradient - information @ step)
            dispersion = max(left, 1e-10 * pearson) / max(n - effective.sum(), 1.0)
        new = (dispersion * effective / (np.bincount(group, point**2) + 1e-100))[group]
        kept &= ~(free & (effective[group] < _NEGLIGIBLE) & (new > penalty))
        penalty, before = np.where(free, np.maximum(new, least), penalty), effective
    # Away from its centre the quadratic may mislead, so only an exact one gives the next start.
    return Ridge(layout, penalty, point if likelihood.is_quadratic else ridge.point).take(kept)
