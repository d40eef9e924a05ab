"""The cumulative-link model for ordered arms: P(arm <= k) = F(cut_k - x'beta)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import InputError, check_choice, listing
from multitreat.gps.base import FitContext, LikelihoodScores, ScoreModel
from multitreat.gps.separation import no_convergence, report_separation
from multitreat.gps.statsmodels_results import ordinal_results
from multitreat.learners.newton import maximise


@dataclass(frozen=True)
class Ordinal(ScoreModel):
    """Proportional odds, or the ordered probit.

    Parameters
    ----------
    link : {"logit", "probit"}

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> model = mt.gps.Ordinal(link="probit")
    >>> mt.design("cohort ~ pain", d, gps=model, levels=["OTH", "TRA", "OPI"]).terms
    ['pain']
    """

    link: str = "logit"
    name = "ordinal"

    def __post_init__(self) -> None:
        check_choice("link", self.link, ("logit", "probit"))

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich",)

    def fit(self, sample: Sample, context: FitContext) -> OrdinalScores:
        if not sample.ordered:
            raise InputError(
                f"The ordinal model needs the order of the arms {listing(sample.arms)}. "
                "Give it with levels=[lowest, ..., highest]."
            )
        likelihood = Likelihood(sample, self.link)
        optimum = maximise(likelihood.evaluate, likelihood.information, likelihood.start())
        if not optimum.converged:
            raise no_convergence("ordinal model")
        likelihood.evaluate(optimum.point)
        p = len(sample.matrix.names)
        if optimum.drift is not None:
            report_separation(
                sample, likelihood.scores.T, sample.matrix.names, abs(optimum.drift[:p])
            )
        return OrdinalScores(
            values=likelihood.scores.T,
            description="proportional odds" if self.link == "logit" else "ordered probit",
            terms=sample.matrix.names,
            predictor=likelihood.x @ optimum.point[:p],
            coefficients=optimum.point,
            likelihood=likelihood,
        )


class Likelihood:
    """The mean log-likelihood of p slopes followed by K - 1 cuts."""

    def __init__(self, sample: Sample, link: str) -> None:
        self.x, self.arm, self.s, self.link = sample.matrix.z[:, 1:], sample.arm, sample.s, link
        self.own = (sample.arm, np.arange(sample.n))

    def start(self) -> np.ndarray:
        from scipy import special

        shares = np.cumsum(np.bincount(self.arm, self.s))[:-1] / len(self.arm)
        cuts = special.logit(shares) if self.link == "logit" else special.ndtri(shares)
        return np.append(np.zeros(self.x.shape[1]), cuts)

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and gradient. It keeps the (K, n) scores, and the densities at the cuts."""
        from scipy import special

        slopes, cuts = np.split(point, [self.x.shape[1]])
        if (np.diff(cuts) <= 0).any():
            return -np.inf, point
        u = cuts[:, None] - self.x @ slopes
        cdf = special.expit if self.link == "logit" else special.ndtr
        below, above = cdf(u), cdf(-u)
        # Take each difference in the tail where it does not cancel.
        inner = np.where(u[:-1] > 0, above[:-1] - above[1:], below[1:] - below[:-1])
        self.scores = np.maximum(np.vstack([below[:1], inner, above[-1:]]), 1e-130)
        if self.link == "logit":
            self.density, self.bend = below * above, above - below
        else:
            self.density, self.bend = np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi), -u
        slope = np.zeros_like(self.scores)
        slope[self.own] = self.s
        self.by_cut = self._by_cut(slope)
        value = self.s @ np.log(self.scores[self.own])
        return value / len(self.arm), self._chain(self.by_cut) / len(self.arm)

    def _by_cut(self, slope: np.ndarray) -> np.ndarray:
        """(K, n) derivatives by log scores as (K - 1, n) derivatives by cut_k - x'beta."""
        ratio = slope / self.scores
        return self.density * (ratio[:-1] - ratio[1:])

    def _chain(self, by_cut: np.ndarray) -> np.ndarray:
        return np.append(-by_cut.sum(axis=0) @ self.x, by_cut.sum(axis=1))

    def gradient(self, slope: np.ndarray) -> np.ndarray:
        return self._chain(self._by_cut(slope.T))

    def row_scores(self) -> np.ndarray:
        """(n, p + K - 1): each row's weighted gradient."""
        return np.column_stack([-self.x * self.by_cut.sum(axis=0)[:, None], self.by_cut.T])

    def information(self, point: np.ndarray | None = None) -> np.ndarray:
        rows = self.row_scores()
        curve = self.by_cut * self.bend
        cross = -curve @ self.x
        second = np.block(
            [
                [(self.x.T * curve.sum(axis=0)) @ self.x, cross.T],
                [cross, np.diag(curve.sum(axis=1))],
            ]
        )
        return ((rows.T / self.s) @ rows - second) / len(self.arm)


@dataclass(frozen=True, eq=False, kw_only=True)
class OrdinalScores(LikelihoodScores):
    likelihood: Likelihood

    def influence(self, slope: np.ndarray) -> np.ndarray:
        return self.likelihood.row_scores() @ (self.covariance @ self.likelihood.gradient(slope))

    def model(self, sample: Sample) -> Any:
        return ordinal_results(self, sample)
