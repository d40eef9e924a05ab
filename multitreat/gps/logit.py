"""The multinomial logit (Li and Li 2019, equation 12)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.errors import check_between
from multitreat.gps.base import FitContext, LikelihoodScores, ScoreModel
from multitreat.gps.leverage import logit_steps
from multitreat.gps.separation import no_convergence, report_separation
from multitreat.gps.statsmodels_results import logit_results
from multitreat.learners.newton import Optimum, invert, maximise

# Rows are taken in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 80_000
# Up to this many coefficients, the information costs no more than the steps that it saves.
_CHEAP_INFORMATION = 100


@dataclass(frozen=True)
class Logit(ScoreModel):
    """The multinomial logit, by maximum likelihood.

    Parameters
    ----------
    penalty : float, default 0
        A ridge penalty, the remedy for separation: the log-likelihood loses ``penalty / 2``
        times the sum of squares of the standardised slopes, each measured from its mean over
        the arms, so that no arm is the reference.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> mt.design("cohort ~ age + pain", d, gps=mt.gps.Logit(penalty=1)).gps.shape
    (1464, 3)
    """

    penalty: float = 0.0
    name = "logit"

    def __post_init__(self) -> None:
        if self.penalty != 0:
            check_between("penalty", self.penalty, 0)

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich", "ai2016")

    def fit(self, sample: Sample, context: FitContext) -> LogitScores:
        return fit_logit(sample, sample.matrix, self.penalty)


class Likelihood:
    """The mean log-likelihood of (K - 1, 1 + p) coefficients, flattened; the first arm's are 0."""

    def __init__(
        self, z: np.ndarray, arm: np.ndarray, n_arms: int, s: np.ndarray | None, penalty: float = 0
    ) -> None:
        self.zt, self.arm, self.n_arms, self.s, self.penalty = z.T, arm, n_arms, s, penalty
        n, width = z.shape
        rows = max(256, _BLOCK_CELLS // max(width, n_arms))
        self.blocks = [slice(first, first + rows) for first in range(0, n, rows)]
        self.scores = np.empty((n_arms, n))
        self._slope = np.empty(0)
        self._information: np.ndarray | None = None
        # The arms' column totals are all that the likelihood needs of the treatment.
        self.totals = np.zeros((n_arms, width))
        for block in self.blocks:
            member = (arm[block] == np.arange(n_arms)[:, None]) * (1.0 if s is None else s[block])
            self.totals += member @ z[block]

    @cached_property
    def ridge(self) -> np.ndarray:
        slopes = np.diag(np.arange(len(self.zt)) > 0)
        return self.penalty * np.kron(np.eye(self.n_arms - 1) - 1 / self.n_arms, slopes)

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and gradient; the scores at `point` stay in `scores`."""
        beta = point.reshape(self.n_arms - 1, -1)
        value, gradient = float(np.vdot(beta, self.totals[1:])), self.totals[1:].copy()
        for block in self.blocks:
            zt, e = self.zt[:, block], self.scores[:, block]
            np.matmul(beta, zt, out=e[1:])
            top = _normalise(e)
            if self.s is None:
                value -= top.sum()
                gradient -= e[1:] @ zt.T
            else:
                value -= top @ self.s[block]
                gradient -= (e[1:] * self.s[block]) @ zt.T
        slope = gradient.ravel()
        if self.penalty:
            value, slope = value - point @ self.ridge @ point / 2, slope - self.ridge @ point
        self._slope, self._information = slope / len(self.arm), None
        return value / len(self.arm), self._slope

    def information(self, point: np.ndarray | None = None) -> np.ndarray:
        """Minus the Hessian at the point last evaluated."""
        if self._information is not None:
            return self._information
        others, width = self.n_arms - 1, len(self.zt)
        outer = np.zeros((others * width, others * width))
        own = np.zeros((others * width, width))
        for block in self.blocks:
            zt = self.zt[:, block] if self.s is None else self.zt[:, block] * np.sqrt(self.s[block])
            spread = (self.scores[1:, None, block] * zt).reshape(others * width, -1)
            outer -= spread @ spread.T
            own += spread @ zt.T
        for k in range(others):
            part = slice(k * width, (k + 1) * width)
            outer[part, part] += own[part]
        return (outer + self.ridge if self.penalty else outer) / len(self.arm)

    def maximise(
        self, start: np.ndarray | None = None, tolerance: float = 1e-12, ceiling: float = np.inf
    ) -> Optimum:
        """The maximum. A large table starts from that of every so-manyth row."""
        inverse = None
        if start is None:
            start = np.zeros_like(self.totals[1:])
            start[:, 0] = np.log(self.totals[1:, 0] / self.totals[0, 0])
            smallest = np.bincount(self.arm).min()
            stride = min(len(self.arm) // 8_000, smallest // (20 * len(self.zt)))
            if stride >= 3 and (rough := self._thinned(stride)) is not None:
                start, inverse = rough.point, rough.inverse
                if start.size <= _CHEAP_INFORMATION:
                    return self._finish(start, inverse, tolerance, ceiling)
        return maximise(self.evaluate, self.information, start.ravel(), inverse, tolerance, ceiling)

    def _finish(
        self, start: np.ndarray, inverse: np.ndarray, tolerance: float, ceiling: float
    ) -> Optimum:
        """Come near by cheap steps, and end with one exact Newton step, which doubles the digits.

        Standard errors need the information too. If that step was below 1e-6, it is right to
        about six digits, and is kept.
        """
        near = maximise(self.evaluate, self.information, start, inverse, 3e-7, ceiling)
        information = self.information()
        inverse = invert(information)
        step = inverse @ self._slope
        # A long step, as under separation, needs the search's damping.
        start = near.point + step if abs(step).max() < 1e-4 else near.point
        best = maximise(self.evaluate, self.information, start, inverse, tolerance, ceiling)
        if abs(best.point - near.point).max() < 1e-6:
            self._information = information
        return best

    def _thinned(self, stride: int) -> Optimum | None:
        rows = np.sort(np.argsort(self.arm.astype(np.int8), kind="stable")[::stride])
        s = None if self.s is None else self.s[rows]
        z = np.take(self.zt, rows, axis=1).T
        if z.shape[1] > 1 and z[:, 1:].std(axis=0).min() < 0.3:
            return None  # a rare dummy or an outlier was missed
        part = Likelihood(z, self.arm[rows], self.n_arms, s, self.penalty / stride)
        rough = part.maximise(tolerance=1e-3)
        inverse = invert(part.information())
        return rough._replace(inverse=inverse) if np.diag(inverse).max() < 1e3 else None


def _normalise(e: np.ndarray) -> np.ndarray:
    """Turn the log odds in rows 1, 2, ... of (K, n) `e` into scores; return the log totals."""
    others, shift = e[1:], 0.0
    if others.min() > -150 and others.max() < 150:
        e[0] = 1.0
        np.exp(others, out=others)
    else:
        e[0] = 0.0
        shift = e.max(axis=0)
        np.exp(np.maximum(e - shift, -300.0), out=e)
    total = e.sum(axis=0)
    e *= 1 / total
    return np.log(total) + shift


@dataclass(frozen=True, eq=False, kw_only=True)
class LogitScores(LikelihoodScores):
    """Scores with (K - 1, 1 + p) `coefficients` on the standardised columns of `matrix`."""

    matrix: Matrix
    likelihood: Likelihood

    @cached_property
    def residuals(self) -> np.ndarray:
        """(K - 1, n): a row's likelihood score for an arm is this times its design columns."""
        fit = self.likelihood
        residuals = (fit.arm == np.arange(1, fit.n_arms)[:, None]) - self.values.T[1:]
        return residuals if fit.s is None else residuals * fit.s

    def gradient(self, slope: np.ndarray) -> np.ndarray:
        """Turn (n, K) derivatives by the log scores into derivatives by the coefficients."""
        total = np.zeros(self.coefficients.shape)
        for block in self.likelihood.blocks:
            part = slope.T[:, block]
            total += (part[1:] - self.values.T[1:, block] * part.sum(axis=0)) @ self.matrix.z[block]
        return total.ravel()

    def influence(self, slope: np.ndarray) -> np.ndarray:
        direction = (self.covariance @ self.gradient(slope)).reshape(self.coefficients.shape)
        added = np.einsum("kn,kn->n", direction @ self.matrix.z.T, self.residuals)
        # A penalty leaves the likelihood scores with a mean other than zero.
        return added - added.mean() if self.likelihood.penalty else added

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        z, s = self.matrix.z, self.likelihood.s
        return logit_steps(z, self.values, s, self.residuals, self.covariance)

    def left_out(self, slope: np.ndarray) -> np.ndarray:
        deleted, moved = self.steps
        direction = (self.covariance @ self.gradient(slope)).reshape(self.coefficients.shape)
        own = slope.T[1:] - self.values.T[1:] * slope.sum(axis=1)
        added = (direction @ self.matrix.z.T * deleted - own * moved).sum(axis=0)
        return added - added.mean() if self.likelihood.penalty else added

    def model(self, sample: Sample) -> Any:
        return logit_results(self, sample, self.matrix, self.residuals)


def fit_logit(sample: Sample, matrix: Matrix, penalty: float = 0.0) -> LogitScores:
    """Fit the logit of the sample's arms on `matrix`."""
    s = None if sample.sampling.weights is None else sample.s
    likelihood = Likelihood(matrix.z, sample.arm, sample.n_arms, s, penalty)
    optimum = likelihood.maximise()
    if not optimum.converged:
        raise no_convergence("multinomial logit")
    scores = likelihood.scores.T
    coefficients = optimum.point.reshape(sample.n_arms - 1, -1)
    if optimum.drift is not None:
        drift = abs(optimum.drift.reshape(coefficients.shape)).max(axis=0)[1:]
        report_separation(sample, scores, matrix.names, drift)
    description = "multinomial logit" if sample.n_arms > 2 else "logit"
    return LogitScores(
        values=scores,
        description=description + (f" with ridge penalty {penalty:g}" if penalty else ""),
        terms=matrix.names,
        matrix=matrix,
        coefficients=coefficients,
        likelihood=likelihood,
    )
