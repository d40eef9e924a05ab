"""The over-identified CBPS (Imai and Ratkovic 2014), by two-step GMM.

A row in arm A has, for each arm k but the reference r, two sets of equations, each a
multiple of its design columns:

    the likelihood's   1[A = k] - e_k
    the balance's      (1[A = k] - 1[A = r]) * t / e_A,  with t = 1 (ATE) or e_focal (ATT).

Their sum g is minimised in the metric g' W g, where W inverts their covariance given the
covariates, taken at the maximum of the likelihood. Arrays by row are (K, n).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import FitError
from multitreat.gps.base import softmax
from multitreat.gps.linear_algebra import cross_products, pseudo_inverse
from multitreat.gps.logit import fit_logit

_MAX_STEPS = 200


class OverIdentified:
    """The (K, 1 + p) `coefficients`, and Hansen's `j_statistic` on `j_df` degrees of freedom."""

    def __init__(self, sample: Sample, focal: int | None) -> None:
        self.zt, self.s, self.focal = sample.matrix.z.T, sample.s, focal
        self.reference = focal or 0
        self.others = np.delete(np.arange(sample.n_arms), self.reference)
        self.member = sample.arm == np.arange(sample.n_arms)[:, None]
        self.own = (sample.arm, np.arange(sample.n))
        self.logit = fit_logit(sample, sample.matrix)
        self.metric, rank = self._metric()
        start = np.vstack([np.zeros(len(self.zt)), self.logit.coefficients])
        self._minimise((start - start[self.reference])[self.others].ravel())
        self.j_df = max(rank - len(self.hessian), 0)

    def _blocks(
        self, weight: Callable[[int, np.ndarray], np.ndarray], symmetric: bool = True
    ) -> np.ndarray:
        """The matrix whose block (j, k) sums weight(j, k) * z z', over the non-reference arms."""
        others, width = self.others, len(self.zt)
        blocks = np.empty((len(others), len(others), width, width))
        for place, j in enumerate(others.tolist()):
            first = place if symmetric else 0
            blocks[place, :first] = blocks[:first, place]
            blocks[place, first:] = cross_products(self.zt, weight(j, others[first:]))
        return blocks.swapaxes(1, 2).reshape(len(others) * width, -1)

    def _spread(self, vector: np.ndarray) -> np.ndarray:
        """Flat coefficients as (K, 1 + p), with zeros for the reference arm."""
        return np.insert(vector.reshape(len(self.others), -1), self.reference, 0.0, axis=0)

    def _tilt(self, e: np.ndarray) -> np.ndarray:
        return np.ones(e.shape[1]) if self.focal is None else e[self.focal]

    def _metric(self) -> tuple[np.ndarray, int]:
        e, s2 = self.logit.values.T, self.s**2
        t, first = self._tilt(e), e[self.reference]
        likelihood = self._blocks(lambda j, k: s2 * e[j] * (_same(j, k) - e[k]))
        mixed = self._blocks(lambda j, k: s2 * t * _same(j, k))
        balance = self._blocks(lambda j, k: s2 * t**2 * (_same(j, k) / e[j] + 1 / first))
        covariance = np.block([[likelihood, mixed], [mixed, balance]])
        size = np.sqrt(np.diag(covariance))
        # In a saturated model the two sets of equations say the same.
        inverse, rank = pseudo_inverse(covariance / np.outer(size, size), 1e-10)
        return inverse / np.outer(size, size), rank

    def _evaluate(self, point: np.ndarray) -> float:
        """g' W g. The scores, the weights, g and W g at `point` are kept."""
        self.coefficients = self._spread(point)
        e = self.scores = softmax((self.coefficients @ self.zt).T).T
        self.weights = self._tilt(e) / e[self.own]
        likelihood = (self.s * (self.member - e)) @ self.zt.T
        totals = (self.s * self.weights * self.member) @ self.zt.T
        balance = totals - totals[self.reference]
        self.g = np.append(likelihood[self.others], balance[self.others])
        self.pull = self.metric @ self.g
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.g @ self.pull)

    def _by_row(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P and Q such that vector' g_i = s * (P_A - sum(e P) + weight * Q_A)."""
        likelihood, balance = (self._spread(half) for half in np.split(vector, 2))
        balance[self.reference] = -balance.sum(axis=0)
        return likelihood @ self.zt, balance @ self.zt

    def _log_weight_slope(self) -> np.ndarray:
        """The derivatives of a row's log weight by the non-reference linear predictors."""
        return (self.scores if self.focal is None else 0.0) - self.member

    def _pull_by_predictor(self) -> np.ndarray:
        """The derivatives of (W g)' g_i by the row's linear predictors, with W g held fixed."""
        e, (p, q) = self.scores, self._by_row(self.pull)
        of_balance = self.weights * q[self.own] * self._log_weight_slope()
        return self.s * (of_balance - e * (p - (e * p).sum(axis=0)))

    def _differentiate(self) -> np.ndarray:
        """Keep the Jacobian G of g and half the Hessian of g' W g, and return G' W G."""
        e, s, d = self.scores, self.s, self._log_weight_slope()
        signed = s * self.weights * (1.0 * self.member - self.member[self.reference])
        self.jacobian = np.vstack(
            [
                self._blocks(lambda j, k: s * e[j] * (e[k] - _same(j, k))),
                self._blocks(lambda j, k: signed[j] * d[k], symmetric=False),
            ]
        )
        p, q = self._by_row(self.pull)
        p -= (e * p).sum(axis=0)
        pulled = self.weights * q[self.own]

        def curvature(j: int, k: np.ndarray) -> np.ndarray:
            spread = e[j] * (_same(j, k) - e[k])
            of_weight = d[j] * d[k] + (spread if self.focal is None else 0.0)
            return s * (pulled * of_weight - spread * p[j] + e[j] * e[k] * p[k])

        outer = self.jacobian.T @ self.metric @ self.jacobian
        self.hessian = outer + self._blocks(curvature)
        return outer

    def _minimise(self, point: np.ndarray) -> None:
        """Damped Newton steps, or Gauss-Newton steps where the Hessian is not positive."""
        value, inverse, gain = self._evaluate(point), np.zeros((len(point), len(point))), 0.0
        for _ in range(_MAX_STEPS):
            slope = (self._pull_by_predictor()[self.others] @ self.zt.T).ravel()
            # The Hessian costs many steps: it is renewed when they stop shrinking, and at the end.
            if not 1e-14 < slope @ inverse @ slope < 0.01 * gain:
                outer = self._differentiate()
                convex = np.linalg.eigvalsh(self.hessian)[0] > 0
                inverse = pseudo_inverse(self.hessian if convex else outer)[0]
            step = -inverse @ slope
            gain = -step @ slope  # in squared standard errors
            if gain < 1e-14:
                self.j_statistic = max(value, 0.0)
                return
            length = min(1.0, 2 / abs(step).max())
            while length > 1e-10:
                trial = self._evaluate(point + length * step)
                # So near the minimum, rounding in g' W g hides the gain.
                if trial <= value - 1e-4 * length * gain or (convex and gain < 1e-6):
                    break
                length /= 2
            else:
                break
            point, value = point + length * step, trial
        raise FitError(
            "The over-identified CBPS did not converge. Look for rare factor levels, extreme "
            "values or very small arms, or use over=False."
        )

    def influence(self, gradient: np.ndarray) -> np.ndarray:
        """The (n,) influence of the fit on a statistic with this gradient by the coefficients.

        The fit solves G' W g = 0. Each row moves g, G and W, the last also through the logit.
        The terms for G and W, which vanish in large samples only if the model is right, are kept.
        """
        direction = -pseudo_inverse(self.hessian)[0] @ gradient[self.others].ravel()
        p, q = self._by_row(self.metric @ self.jacobian @ direction)
        pull_p, pull_q = self._by_row(self.pull)
        e, s = self.scores, self.s
        through_g = p[self.own] - (e * p).sum(axis=0) + self.weights * q[self.own]
        moved = self._spread(direction) @ self.zt
        through_jacobian = (self._pull_by_predictor() * moved).sum(axis=0)

        e = self.logit.values.T
        t = self._tilt(e)
        likelihood = e * (p - (e * p).sum(axis=0)) * (pull_p - (e * pull_p).sum(axis=0))
        mixed = t * (p * pull_q + q * pull_p).sum(axis=0)
        balance = t**2 * q * pull_q / e
        by_log_score = likelihood - balance
        if self.focal is not None:
            by_log_score[self.focal] += mixed + 2 * balance.sum(axis=0)
        through_metric = s**2 * ((likelihood + balance).sum(axis=0) + mixed)
        through_metric += self.logit.influence((s**2 * by_log_score).T)
        return s * through_g + through_jacobian - through_metric


def _same(j: int, k: np.ndarray) -> np.ndarray:
    return (k == j)[:, None]
