"""Exponential tilting: the weights nearest to base weights that give an arm the target's means.

This is entropy balancing (Hainmueller 2012) and, towards the focal arm, the just-identified
CBPS. With x a row's columns less their target, its weight is proportional to q exp(x'lambda),
where lambda minimises the dual, log sum(q exp(x'lambda)).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.errors import count, listing, warn
from multitreat.gps.balancing.infeasibility import TOLERANCE, leading, out_of_reach
from multitreat.gps.leverage import MOST_LEVERAGE
from multitreat.gps.linear_algebra import cross_products, pseudo_inverse

_MAX_STEPS = 200


class Tilt(NamedTuple):
    """One arm's solution."""

    shares: np.ndarray  # (rows of the arm,): the weights, which sum to 1
    slopes: np.ndarray  # (p,): lambda
    dual: float
    inverse: np.ndarray  # (p, p): of the weighted covariance of the columns
    step: np.ndarray  # (p,): the Newton step still to take


@dataclass(frozen=True, eq=False)
class Tilting:
    """Every arm but the focal one, tilted to the target.

    `target` (n,) holds each row's share of the target population, and `means` (p,) its means.
    """

    sample: Sample
    matrix: Matrix
    target: np.ndarray
    means: np.ndarray
    tilts: dict[int, Tilt]

    @property
    def shares(self) -> np.ndarray:
        """(n,) weights that sum to 1 in each arm."""
        shares = self.target.copy()
        for k, tilt in self.tilts.items():
            shares[self.sample.members[k]] = tilt.shares
        return shares

    @cached_property
    def leverage(self) -> np.ndarray:
        """(n,): each row's leverage in its arm's weighted regression on the columns."""
        leverage = self.shares
        for k, tilt in self.tilts.items():
            x = self.matrix.z[self.sample.members[k], 1:] - self.means
            leverage[self.sample.members[k]] *= 1 + (x @ tilt.inverse * x).sum(axis=1)
        return np.minimum(leverage, MOST_LEVERAGE)

    def influence(self, gradient: np.ndarray, with_target: bool = True) -> np.ndarray:
        """What the tilts add to a statistic's (n,) influence values.

        `gradient` (K, 1 + p) holds, for each arm, the sum over rows of the design columns times
        the statistic's derivative by the row's log weight in that arm. `with_target` allows for
        the target's means being estimated too.
        """
        added = np.zeros(self.sample.n)
        for k, tilt in self.tilts.items():
            if gradient[k].any():
                slopes = tilt.inverse @ (gradient[k, 1:] - gradient[k, 0] * self.means)
                fitted = self.matrix.z @ np.append(gradient[k, 0] - slopes @ self.means, slopes)
                rows = self.sample.members[k]
                if with_target:
                    added += self.target * fitted
                added[rows] -= tilt.shares * fitted[rows]
        return added


def tilt_arms(
    sample: Sample, matrix: Matrix, focal: int | None, base: np.ndarray, method: str
) -> Tilting:
    """Tilt the (n,) `base` weights to the means of the focal arm or, without one, of all rows."""
    target = sample.s if focal is None else sample.s * (sample.arm == focal)
    target = target / target.sum()
    xt = matrix.z.T[1:]
    means = xt @ target
    tilts = {}
    for k, rows in enumerate(sample.members):
        if k == focal:
            continue
        centred = np.take(xt, rows, axis=1)
        centred -= means[:, None]
        tilt = tilts[k] = _solve(centred, base[rows] / base[rows].sum())
        gaps = centred @ tilt.shares
        if not (abs(gaps) <= TOLERANCE).all():
            raise out_of_reach(method, sample, matrix, focal, k, gaps, usable=base > 0)
        # On the edge of what the arm can reach, the steps never shrink: some weights tend to 0.
        if vanishing := int(((tilt.step @ centred < -0.1) & (base[rows] > 0)).sum()):
            warn(
                f"{method} gives {count(vanishing, 'row')} of the arm {sample.arms[k]!r} a weight "
                f"of practically zero: with them, {listing(leading(matrix.names, tilt.step), 4)} "
                "could not reach the target, which is at the edge of the arm's values."
            )
    return Tilting(sample, matrix, target, means, tilts)


def _solve(x: np.ndarray, base: np.ndarray) -> Tilt:
    """Minimise the dual by damped Newton steps; `x` is (p, rows) and `base` sums to 1."""
    with np.errstate(divide="ignore"):
        log_base = np.log(base)
    # No weights have more entropy against the base than this, so a lower dual proves that
    # there is no solution.
    floor = log_base[base > 0].min() - 1e-6
    slopes, shares, dual, exponent = np.zeros(len(x)), base, 0.0, log_base
    scale = None
    for _ in range(_MAX_STEPS):
        gaps = x @ shares
        second = cross_products(x, shares[None])[0]
        if scale is None:
            size = np.sqrt(np.diag(second))
            size[size < 1e-11] = 1.0
            scale = np.outer(size, size)
        inverse = pseudo_inverse((second - np.outer(gaps, gaps)) / scale)[0] / scale
        step = -inverse @ gaps
        gain = -step @ gaps
        if (abs(gaps) < 1e-11 * size).all() or gain < 1e-24 or dual < floor:
            break
        change = step @ x
        length = min(1.0, 10 / max(change.max(), 1e-300))
        while length > 1e-12:
            trial = exponent + length * change
            top = trial.max()
            tilted = np.exp(trial - top)
            value = top + np.log(tilted.sum())
            if value <= dual - 1e-4 * length * gain + 1e-14 * (1 + abs(dual)):
                break
            length /= 2
        else:
            break
        slopes, shares, dual, exponent = slopes + length * step, tilted / tilted.sum(), value, trial
    return Tilt(shares, slopes, dual, inverse, step)
