"""What every estimator ends in, and the same on the scale of ratios."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from multitreat.errors import FitError

Degrees = Callable[[np.ndarray], np.ndarray]
# The link on which each scale's effects are differences.
LINKS = {"difference": "identity", "ratio": "log", "odds_ratio": "logit"}


@dataclass(frozen=True, eq=False)
class Estimates:
    """Labelled values with their covariance.

    Attributes
    ----------
    labels, values, vcov
        The C arms, their (C,) values and the (C, C) covariance of those.
    se
        The kind of standard error that `vcov` is.
    influence : (C, n) array, optional
        The rows' influence values, which sum to the error of `values`.
    df
        The degrees of freedom, infinite for normal intervals. Where they depend on the contrast,
        a function from (P, C) coefficients to (P,) degrees.
    link : {"identity", "log", "logit"}
        What `values` are of the quantities that the user reads.
    imputed : (C, S) array, optional
        The outcomes of the matched sets.
    replicates : (B, C) array, optional
        The values of the bootstrap replicates that succeeded.
    succeeded : (n_boot,) array, optional
        Which those are.
    residuals : (n,) array, optional
        The outcome minus the outcome model's prediction under the row's own arm.
    proportional : float, optional
        For hazards, the p-value of the test that they are proportional.
    observed : (n,) array, optional
        Where outcomes were lost, each row's fitted probability of having its own.
    corrections
        In words, each way in which `vcov` departs from the published formula that `se` names.
    curvature : (C, C) array, optional
        What the jackknife adds to the delta method's covariance, on the estimate's ratio scale.
    """

    labels: tuple[Any, ...]
    values: np.ndarray
    vcov: np.ndarray
    se: str
    influence: np.ndarray | None = None
    df: float | Degrees = np.inf
    link: str = "identity"
    imputed: np.ndarray | None = None
    replicates: np.ndarray | None = None
    succeeded: np.ndarray | None = None
    residuals: np.ndarray | None = None
    proportional: float | None = None
    corrections: tuple[str, ...] = ()
    curvature: np.ndarray | None = None
    observed: np.ndarray | None = None

    @classmethod
    def bare(cls, labels: tuple[Any, ...], values: np.ndarray, se: str) -> Estimates:
        """Values whose covariance is left for resampling to find."""
        return cls(labels, values, np.full((len(values), len(values)), np.nan), se)

    def degrees(self, coefficients: np.ndarray) -> np.ndarray:
        """The (P,) degrees of freedom of (P, C) contrasts."""
        return self.df(coefficients) if callable(self.df) else np.full(len(coefficients), self.df)

    def combined(self, coefficients: np.ndarray, labels: tuple[Any, ...]) -> Estimates:
        """The (P, C) linear combinations of the values, without their influence values."""
        return Estimates(
            labels,
            coefficients @ self.values,
            coefficients @ self.vcov @ coefficients.T,
            self.se,
            df=partial(_through, self.df, coefficients) if callable(self.df) else self.df,
            link=self.link,
            replicates=None if self.replicates is None else self.replicates @ coefficients.T,
        )

    def on_scale(self, scale: str) -> Estimates:
        """See `to_scale`."""
        return _linked(self, scale)


def _through(df: Degrees, first: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return df(coefficients @ first)


def to_scale(estimates: Estimates, scale: str) -> Estimates:
    """The values as their logarithms or log odds, on which ratios are differences."""
    return estimates if LINKS[scale] == estimates.link else estimates.on_scale(scale)


def _linked(estimates: Estimates, scale: str) -> Estimates:
    if LINKS[scale] == estimates.link:
        return estimates
    assert estimates.link == "identity", "values on a link have effects on that link's scale only"
    odds, values = scale == "odds_ratio", estimates.values
    for label, value in zip(estimates.labels, values):
        if not 0 < value < (1 - 1e-14 if odds else np.inf):
            need = "strictly between 0 and 1" if odds else "positive"
            raise FitError(
                f"scale={scale!r} needs means that are {need}, but that of {label!r} is "
                f"{value:.4g}. Use scale='difference'."
            )

    def link(values: np.ndarray) -> np.ndarray:
        return np.log(values / (1 - values) if odds else values)

    slope = 1 / (values * (1 - values) if odds else values)
    linear = estimates.combined(np.diag(slope), estimates.labels)
    linked = replace(linear, values=link(values), link=LINKS[scale])
    if estimates.curvature is not None:
        return replace(linked, vcov=linked.vcov + estimates.curvature)
    if estimates.replicates is None:
        return linked
    replicates = link(estimates.replicates)
    return replace(linked, vcov=np.cov(replicates, rowvar=False), replicates=replicates)
