"""Outcome models: generalized linear models with canonical links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multitreat.data.matrix import independent_columns
from multitreat.data.outcome import Outcome
from multitreat.errors import FitError, InputError, count, listing, warn
from multitreat.quiet import quietly


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model of `y` (n,) on the `kept` columns of `x` (n, p), fitted with the (n,) `weights`."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    family: str
    kept: list[int]
    coefficients: np.ndarray

    def predict(self, x: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(n,) predictions, and their derivatives by the linear predictor."""
        eta = (self.x if x is None else x) @ self.coefficients
        if self.family == "gaussian":
            return eta, np.ones(len(eta))
        if self.family == "poisson":
            mean = np.exp(np.minimum(eta, 200.0))
            return mean, mean
        mean = 0.5 * (1 + np.tanh(eta / 2))
        return mean, mean * (1 - mean)

    def influence(self, by_prediction: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """(n,): what the fit adds to a statistic with these derivatives by predictions at `x`."""
        mean, slope = self.predict()
        gradient = (
            (by_prediction * slope) @ self.x
            if x is None
            else ((by_prediction * self.predict(x)[1]) @ x)
        )
        rows = np.flatnonzero(self.weights)
        own, weights = self.x[rows][:, self.kept], self.weights[rows]
        information = (own.T * (weights * slope[rows])) @ own
        direction = np.linalg.lstsq(information, gradient[self.kept], rcond=1e-14)[0]
        added = np.zeros(len(mean))
        added[rows] = weights * (self.y - mean)[rows] * (own @ direction)
        return added


def check_family(family: str, outcome: Outcome) -> None:
    low, high = outcome.values.min(), outcome.values.max()
    if (family != "gaussian" and low < 0) or (family == "binomial" and high > 1):
        need = "between 0 and 1" if family == "binomial" else "of zero or more"
        raise InputError(
            f"family={family!r} needs an outcome {need}, but {outcome.name!r} runs from {low:g} "
            f"to {high:g}. Use family='gaussian', or recode it."
        )


def fit_outcome(
    x: np.ndarray,
    names: Sequence[str],
    y: np.ndarray,
    weights: np.ndarray,
    family: str,
    what: str,
) -> Fitted:
    """Fit on the rows of positive weight. `names` are the last columns'; `what` is for messages."""
    rows = np.flatnonzero(weights)
    own, response, w = x[rows], y[rows], weights[rows] / weights[rows].mean()
    kept = independent_columns(own.T @ own)
    first = x.shape[1] - len(names)
    if len(rows) <= len(kept):
        raise FitError(
            f"{what} has {x.shape[1]:,} coefficients and only {count(len(rows), 'row')}. "
            "Adjust for fewer columns."
        )
    if lost := [name for j, name in enumerate(names, first) if j not in kept]:
        warn(f"{what} leaves out {listing(lost)}: constant or collinear on its rows.")
    coefficients = np.zeros(x.shape[1])
    own = own[:, kept]
    if family == "gaussian":
        root = np.sqrt(w)
        coefficients[kept] = np.linalg.lstsq(own * root[:, None], response * root)[0]
    else:
        coefficients[kept] = _glm(own, response, w, family, what)
    return Fitted(x, y, weights, family, kept, coefficients)


def _glm(x: np.ndarray, y: np.ndarray, weights: np.ndarray, family: str, what: str) -> np.ndarray:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if y.max() == 0 or (family == "binomial" and y.min() == 1):
        raise FitError(
            f"{what} cannot be fitted: the outcome is always {y[0]:g} there. "
            "Use family='gaussian', or leave adjust out."
        )
    binomial = family == "binomial"
    # A Poisson fit does not depend on the outcome's unit, but its stopping rule does.
    weights = weights if binomial else weights / y.mean()
    model = GLM(y, x, families.Binomial() if binomial else families.Poisson(), var_weights=weights)
    # Convergence and separation are judged below, in the package's own words.
    with quietly(), np.errstate(all="ignore"):
        try:
            fit = model.fit(maxiter=200, tol=1e-10, rtol=1e-12)
            fit = fit if np.isfinite(fit.mu).all() else None
        except (ValueError, np.linalg.LinAlgError):
            fit = None
    if fit is None or not fit.converged or not np.isfinite(fit.params).all():
        raise FitError(
            f"{what} did not converge. Adjust for fewer columns, or use family='gaussian'."
        )
    room = np.minimum(fit.mu, 1 - fit.mu) if binomial else fit.mu / y.mean()
    if certain := int((room < 1e-9).sum()):
        warn(
            f"{what} predicts {count(certain, 'row')} with certainty (separation), so its "
            "predictions and standard errors are unreliable. Adjust for fewer columns."
        )
    return np.asarray(fit.params)
