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
        at = self.x if x is None else x
        if self.family != "gaussian":
            by_prediction = by_prediction * self.predict(at)[1]
        rows = np.flatnonzero(self.weights > 0)
        own, weights, kept = _rows_of(self.x, rows), self.weights[rows], self.kept
        mean, slope = self.predict(own)
        scaled = own.T * np.sqrt(weights * slope)
        information, direction = (scaled @ scaled.T)[np.ix_(kept, kept)], np.zeros(own.shape[1])
        direction[kept] = np.linalg.lstsq(information, (by_prediction @ at)[kept], rcond=1e-14)[0]
        added = np.zeros(len(self.y))
        added[rows] = weights * (self.y[rows] - mean) * (own @ direction)
        return added


def _rows_of(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``x[rows]``, column by column where `x` is stored so, which is several times as fast."""
    return np.take(x.T, rows, axis=1).T if x.flags.f_contiguous else x[rows]


def check_family(family: str, outcome: Outcome) -> None:
    low, high = outcome.observed.min(), outcome.observed.max()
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
    rows = np.flatnonzero(weights > 0)
    own, response, w = _rows_of(x, rows), y[rows], weights[rows] / weights[rows].mean()
    gram = own.T @ own
    kept = independent_columns(gram)
    first = x.shape[1] - len(names)
    if len(rows) <= len(kept):
        raise FitError(
            f"{what} has {x.shape[1]:,} coefficients and only {count(len(rows), 'row')}. "
            "Adjust for fewer columns."
        )
    if lost := [name for j, name in enumerate(names, first) if j not in kept]:
        warn(f"{what} leaves out {listing(lost)}: constant or collinear on its rows.")
    coefficients = np.zeros(x.shape[1])
    if len(kept) < len(gram):
        own, gram = own[:, kept], gram[np.ix_(kept, kept)]
    if family == "gaussian":
        coefficients[kept] = _least_squares(own, gram, response, w)
    else:
        coefficients[kept] = _glm(own, response, w, family, what)
    return Fitted(x, y, weights, family, kept, coefficients)


def _least_squares(x: np.ndarray, gram: np.ndarray, y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """By the normal equations, which are quick, unless they would lose digits. `gram` is x'x."""
    if np.ptp(w) > 0:
        x, y = x * np.sqrt(w)[:, None], y * np.sqrt(w)
        gram = x.T @ x
    if np.linalg.cond(gram) > 1e8:
        return np.linalg.lstsq(x, y)[0]
    first = np.linalg.solve(gram, y @ x)
    return first + np.linalg.solve(gram, (y - x @ first) @ x)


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
