"""The multinomial probit with independent errors (Li and Li 2019, remark 5).

A row takes the arm with the largest utility, x'beta_k plus a normal error of variance 1/2. With
leads d_j = sqrt(2) x'(beta_k - beta_j) over the other arms, the probability of arm k is the
integral of phi(u) prod_j Phi(u + d_j).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import collect
from multitreat.gps import logit
from multitreat.gps.base import FitContext, LikelihoodScores, ScoreModel, softmax
from multitreat.gps.coefficients import Coefficients, tabulate
from multitreat.gps.linear_algebra import cross_products
from multitreat.gps.separation import no_convergence, report_separation
from multitreat.learners.newton import invert, maximise

_BLOCK_CELLS = 4_000
_PER_LOGIT = 0.55  # roughly, a probit coefficient over the logit's
_LOG_ROOT_2PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Probit(ScoreModel):
    """The multinomial probit with independent errors, by maximum likelihood.

    With two arms it is the ordinary probit, coefficients included.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> mt.design("cohort ~ age + pain", d, gps=mt.gps.Probit()).model.params.shape
    (3, 2)
    """

    name = "probit"

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich",)

    def fit(self, sample: Sample, context: FitContext) -> ProbitScores:
        likelihood = Likelihood(sample)
        start, inverse = _from_logit(sample)
        optimum = maximise(likelihood.evaluate, likelihood.information, start, inverse, 1e-10)
        if not optimum.converged:
            raise no_convergence("probit model")
        likelihood.evaluate(optimum.point)
        log_scores = np.empty_like(likelihood.eta)
        for k in range(sample.n_arms):
            for rows, chance in _chances(likelihood.eta, k, np.arange(sample.n)):
                log_scores[k, rows] = chance.log
        scores = softmax(log_scores.T)
        if optimum.drift is not None:
            drift = abs(optimum.drift.reshape(sample.n_arms - 1, -1)).max(axis=0)[1:]
            report_separation(sample, scores, sample.matrix.names, drift)
        return ProbitScores(
            values=scores,
            description="multinomial probit" if sample.n_arms > 2 else "probit",
            terms=sample.matrix.names,
            coefficients=optimum.point.reshape(sample.n_arms - 1, -1),
            likelihood=likelihood,
            sample=sample,
        )


def _from_logit(sample: Sample) -> tuple[np.ndarray, np.ndarray | None]:
    """A start and an inverse information from the logit, which costs less than one step here."""
    rough = logit.Likelihood(sample.matrix.z, sample.arm, sample.n_arms, sample.s, penalty=1.0)
    optimum = rough.maximise(tolerance=1e-3)
    return _PER_LOGIT * optimum.point, _PER_LOGIT**2 * invert(rough.information())


class _Chance(NamedTuple):
    """The log probability of one arm in m rows, and what its derivatives need at the Q nodes."""

    log: np.ndarray  # (m,)
    chain: np.ndarray  # (K - 1, K - 1): derivatives of the leads by the later arms' predictors
    shares: np.ndarray  # (Q, m): each node's share of the integral
    at: np.ndarray  # (K - 1, Q, m): u + d_j
    hazard: np.ndarray  # (K - 1, Q, m): phi / Phi there

    def slope(self) -> np.ndarray:
        """(K - 1, m): derivatives by the later arms' predictors."""
        return self.chain.T @ (self.hazard * self.shares).sum(axis=1)

    def curvature(self) -> np.ndarray:
        """(K - 1, K - 1, m): minus the second derivatives."""
        weighted = self.hazard * self.shares
        mean = weighted.sum(axis=1)
        by_lead = mean[:, None] * mean - np.einsum("jqm,lqm->jlm", weighted, self.hazard)
        by_lead[np.diag_indices(len(mean))] += (weighted * (self.at + self.hazard)).sum(axis=1)
        return self.chain.T @ np.tensordot(self.chain.T, by_lead, 1)


@cache
def _nodes(n_arms: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and log weights (Q, 1). More arms skew the integrand and need more."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24 if n_arms <= 6 else 40)
    return nodes[:, None], (np.log(weights) + nodes**2 / 2 - _LOG_ROOT_2PI)[:, None]


def _log_cdf_and_hazard(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy import special

    # ndtr is much the faster, but underflows in the far tail.
    log_cdf = np.log(special.ndtr(at)) if at.min() > -30 else special.log_ndtr(at)
    return log_cdf, np.exp(np.minimum(-at * at / 2 - _LOG_ROOT_2PI - log_cdf, 50.0))


def _chances(eta: np.ndarray, arm: int, rows: np.ndarray) -> Iterator[tuple[np.ndarray, _Chance]]:
    """The probability of `arm` under (K, n) predictors, for `rows` in blocks.

    Each row's nodes are centred on its integrand's peak, so that tiny scores keep their digits.
    """
    identity = np.eye(len(eta))
    contrast = np.sqrt(2) * (identity[arm] - np.delete(identity, arm, axis=0))
    nodes, log_weights = _nodes(len(eta))
    size = _BLOCK_CELLS // len(eta)
    for first in range(0, len(rows), size):
        block = rows[first : first + size]
        leads = contrast @ eta[:, block]
        peak = np.zeros(len(block))
        for _ in range(3):
            hazard = _log_cdf_and_hazard(peak + leads)[1]
            bend = 1 + np.clip(hazard * (peak + leads + hazard), 0, 1).sum(axis=0)
            peak += (hazard.sum(axis=0) - peak) / bend
        u = peak + nodes / np.sqrt(bend)
        at = u + leads[:, None]
        log_cdf, hazard = _log_cdf_and_hazard(at)
        terms = log_weights - u * u / 2 + log_cdf.sum(axis=0)
        top = terms.max(axis=0)
        shares = np.exp(terms - top)
        total = shares.sum(axis=0)
        log = top + np.log(total / np.sqrt(bend))
        yield block, _Chance(log, contrast[:, 1:], shares / total, at, hazard)


class Likelihood:
    """The mean log-likelihood of (K - 1, 1 + p) coefficients, flattened; the first arm's are 0."""

    def __init__(self, sample: Sample) -> None:
        self.zt, self.s, self.members = sample.matrix.z.T, sample.s, sample.members
        self.eta = np.zeros((sample.n_arms, sample.n))
        self.residuals = np.empty((sample.n_arms - 1, sample.n))

    def _own(self) -> Iterator[tuple[np.ndarray, _Chance]]:
        for k, rows in enumerate(self.members):
            yield from _chances(self.eta, k, rows)

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and gradient. A row's gradient is its `residuals` times its design columns."""
        self.eta[1:] = point.reshape(len(self.residuals), -1) @ self.zt
        value = 0.0
        for rows, chance in self._own():
            value += self.s[rows] @ chance.log
            self.residuals[:, rows] = self.s[rows] * chance.slope()
        return value / len(self.s), (self.residuals @ self.zt.T).ravel() / len(self.s)

    def information(self, point: np.ndarray | None = None) -> np.ndarray:
        """Minus the Hessian at the point last evaluated."""
        others, width = len(self.residuals), len(self.zt)
        blocks = np.zeros((others * others, width, width))
        for rows, chance in self._own():
            weights = self.s[rows] * chance.curvature().reshape(len(blocks), -1)
            blocks += cross_products(self.zt[:, rows], weights)
        whole = blocks.reshape(others, others, width, width).swapaxes(1, 2)
        return whole.reshape(others * width, -1) / len(self.s)


@dataclass(frozen=True, eq=False, kw_only=True)
class ProbitScores(LikelihoodScores):
    likelihood: Likelihood
    sample: Sample

    @cached_property
    def _logit(self) -> logit.LogitScores:
        with collect():
            return logit.fit_logit(self.sample, self.sample.matrix)

    def left_out(self, slope: np.ndarray) -> np.ndarray:
        """A row's leverage is much the same in the logit, whose allowance for it stands in."""
        return self.influence(slope) + self._logit.left_out(slope) - self._logit.influence(slope)

    def influence(self, slope: np.ndarray) -> np.ndarray:
        fit = self.likelihood
        by_predictor = np.zeros_like(fit.residuals)
        for k, column in enumerate(slope.T):
            for rows, chance in _chances(fit.eta, k, np.flatnonzero(column)):
                by_predictor[:, rows] += column[rows] * chance.slope()
        direction = self.covariance @ (by_predictor @ fit.zt.T).ravel()
        return (direction.reshape(self.coefficients.shape) @ fit.zt * fit.residuals).sum(axis=0)

    def model(self, sample: Sample) -> Coefficients:
        fit, covariance = self.likelihood, self.covariance
        if sample.sampling.weights is not None:
            rows = (fit.residuals[:, None] * fit.zt).reshape(-1, sample.n)
            covariance = covariance @ rows @ rows.T @ covariance
        change = np.kron(np.eye(sample.n_arms - 1), sample.matrix.to_raw())
        estimates = change @ self.coefficients.ravel()
        errors = np.sqrt(np.diag(change @ covariance @ change.T))
        params, bse = (
            tabulate(v.reshape(sample.n_arms - 1, -1), sample) for v in (estimates, errors)
        )
        return Coefficients(self.description, sample.arms[0], sample.n, params, bse)
