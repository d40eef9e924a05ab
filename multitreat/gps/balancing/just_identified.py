"""The just-identified CBPS: logit coefficients at which the arms' weighted totals are equal.

Coefficients are (K, 1 + p), with a reference arm's at 0.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from multitreat.data.sample import Sample
from multitreat.gps.balancing.infeasibility import TOLERANCE, out_of_reach
from multitreat.gps.balancing.tilting import tilt_arms
from multitreat.gps.base import softmax
from multitreat.gps.leverage import MOST_LEVERAGE, own_blocks
from multitreat.gps.linear_algebra import cross_products

_MAX_STEPS = 100


class TowardsFocal:
    """The ATT. An arm's weights, e_focal / e_k, involve its own coefficients only."""

    def __init__(self, sample: Sample, focal: int) -> None:
        self.sample, self.focal = sample, focal
        self.tilting = tilt_arms(sample, sample.matrix, focal, sample.s, "CBPS")
        mass = np.bincount(sample.arm, sample.s)
        self.coefficients = np.zeros((sample.n_arms, sample.matrix.z.shape[1]))
        for k, tilt in self.tilting.tilts.items():
            constant = np.log(mass[focal] / mass[k]) - tilt.dual - tilt.slopes @ self.tilting.means
            self.coefficients[k] = -np.append(constant, tilt.slopes)

    def influence(self, gradient: np.ndarray) -> np.ndarray:
        """The (n,) influence of the fit on a statistic with this gradient by the coefficients."""
        return -self.tilting.influence(gradient)

    @property
    def leverage(self) -> np.ndarray:
        """(n,): minus each row's influence on its own log weight."""
        return self.tilting.leverage * (self.sample.arm != self.focal)


class _Point(NamedTuple):
    coefficients: np.ndarray
    odds: list[np.ndarray]  # by arm, (K, rows): sampling weight * e_j / e_own
    totals: np.ndarray  # (K, 1 + p): the weighted totals, over n

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.totals - self.totals.mean(axis=0)))


class TowardsEachOther:
    """The ATE. With three or more arms the equations are no function's gradient."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        z, s = sample.matrix.z, sample.s
        by_arm = [(np.take(z.T, rows, axis=1), s[rows] / sample.n) for rows in sample.members]
        start = np.zeros((sample.n_arms, z.shape[1]))
        mass = np.bincount(sample.arm, s)
        start[:, 0] = np.log(mass / mass[0])
        point, self.jacobian = _solve(by_arm, start)
        if not (np.ptp(point.totals, axis=0) <= TOLERANCE * point.totals[0, 0]).all():
            gaps = point.totals[:, 1:] / point.totals[:, :1] - s @ z[:, 1:] / sample.n
            arm = int(abs(gaps).max(axis=1).argmax())
            raise out_of_reach("CBPS", sample, sample.matrix, None, arm, gaps[arm])
        self.coefficients = point.coefficients
        self.weights = [odds.sum(axis=0) for odds in point.odds]

    def influence(self, gradient: np.ndarray) -> np.ndarray:
        """The (n,) influence of the fit on a statistic with this gradient by the coefficients."""
        direction = _newton(self.jacobian.T, gradient[1:])
        direction[0] = -direction.sum(axis=0)
        fitted = direction @ self.sample.matrix.z.T
        added = np.empty(self.sample.n)
        for k, rows in enumerate(self.sample.members):
            added[rows] = self.weights[k] * fitted[k, rows]
        return added

    @cached_property
    def leverage(self) -> np.ndarray:
        """(n,): minus each row's influence on its own log weight."""
        z, inverse = self.sample.matrix.z, np.linalg.pinv(self.jacobian.T)
        leverage, unit = np.empty(self.sample.n), np.eye(self.sample.n_arms)
        for k, rows in enumerate(self.sample.members):
            by_predictor = (softmax(z[rows] @ self.coefficients.T) - unit[k])[:, 1:]
            equations = unit[k, 1:] - unit[k, 0]
            for run, own in own_blocks(z[rows], inverse):
                along = (equations @ own * by_predictor[run]).sum(axis=1)
                leverage[rows[run]] = self.weights[k][run] * along
        return np.clip(leverage, 0, MOST_LEVERAGE)


def _evaluate(by_arm: list[tuple[np.ndarray, np.ndarray]], coefficients: np.ndarray) -> _Point:
    odds, totals = [], np.empty_like(coefficients)
    for k, (zt, s) in enumerate(by_arm):
        odds.append(s * np.exp(np.minimum((coefficients - coefficients[k]) @ zt, 200.0)))
        totals[k] = zt @ odds[k].sum(axis=0)
    return _Point(coefficients, odds, totals)


def _jacobian(by_arm: list[tuple[np.ndarray, np.ndarray]], point: _Point) -> np.ndarray:
    """Of each later arm's totals less the first's, by the later arms' coefficients."""
    n_arms, width = point.totals.shape
    blocks = np.empty((n_arms, n_arms, width, width))
    for k, (zt, _) in enumerate(by_arm):
        others = np.arange(n_arms) != k
        blocks[k, others] = products = cross_products(zt, point.odds[k][others])
        blocks[k, k] = -products.sum(axis=0)
    return (blocks[1:, 1:] - blocks[0, 1:]).swapaxes(1, 2).reshape((n_arms - 1) * width, -1)


def _newton(jacobian: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The (K, 1 + p) step that removes the later arms' `excess`; the first arm stays at 0."""
    try:
        step = np.linalg.solve(jacobian, -excess.ravel())
    except np.linalg.LinAlgError:
        step = np.linalg.lstsq(jacobian, -excess.ravel())[0]
    return np.append(np.zeros(excess.shape[1]), step).reshape(-1, excess.shape[1])


def _solve(
    by_arm: list[tuple[np.ndarray, np.ndarray]], start: np.ndarray
) -> tuple[_Point, np.ndarray]:
    """Newton's method, damped so that the misfit falls: the last point and its Jacobian."""
    point = _evaluate(by_arm, start)
    for _ in range(_MAX_STEPS):
        jacobian, misfit = _jacobian(by_arm, point), point.misfit
        if misfit < 1e-11:
            break
        step = _newton(jacobian, point.totals[1:] - point.totals[0])
        length = min(1.0, 10 / max(abs(step).max(), 1e-300))
        for _ in range(30):
            trial = _evaluate(by_arm, point.coefficients + length * step)
            if trial.misfit < (1 - 1e-4 * length) * misfit:
                break
            length /= 2
        else:
            break
        point = trial
    return point, jacobian
