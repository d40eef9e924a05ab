"""The logit's scores on many resamples at once.

One fit to a small table spends most of its time calling NumPy. A resample is the table with a
count for each row, so many can share each call, and all can start from the table's own scores.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from multitreat.data.sample import Sample
from multitreat.gps.base import ScoreModel
from multitreat.gps.logit import Logit

_BATCH_CELLS = 80_000  # of scores, which then stay in the processor's cache
# Beyond these, arithmetic outweighs the calls, and the ordinary fit does less of it.
_MOST_SCORES, _MOST_HESSIAN_TERMS = 10_000, 40_000_000
_MAX_STEPS = 10
# Newton's method squares the error, so after a step this small only rounding is left.
_LAST_STEP = 1e-7
# Keeps a step finite where a resample lacks a rare level. It does not move the maximum.
_DAMPING = 1e-8
_LEAST_SCORE = 1e-60  # short of where the ordinary fit guards against overflow


def batch_size(sample: Sample, model: ScoreModel | None) -> int:
    """How many resamples to fit at once: 1 for another model, or where it would save no time."""
    n, width = sample.matrix.z.shape
    scores, terms = n * sample.n_arms, n * (sample.n_arms * width) ** 2
    if model != Logit() or scores > _MOST_SCORES or terms > _MOST_HESSIAN_TERMS:
        return 1
    return min(32, _BATCH_CELLS // scores)


@dataclass(frozen=True, eq=False)
class Refits:
    """A table's logit, as the starting point of its resamples' fits.

    Attributes
    ----------
    basis : (1 + p, n) array
        The design columns, made uncorrelated, with mean square 1.
    start : (K - 1, 1 + p) array
        The table's own coefficients of those columns.
    """

    arm: np.ndarray
    s: np.ndarray
    basis: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, sample: Sample, scores: np.ndarray) -> Refits:
        # Not the factorisation's own Q, whose rounding parts equal rows, and so breaks ties.
        root = np.linalg.qr(sample.matrix.z, mode="r") / np.sqrt(sample.n)
        basis = np.linalg.inv(root).T @ sample.matrix.z.T
        start = np.log(scores.T[1:] / scores.T[0]) @ basis.T / sample.n
        return cls(sample.arm, sample.s, basis, start)

    def scores(self, resamples: Sequence[np.ndarray]) -> list[np.ndarray | None]:
        """The (rows, K) scores of each resample, given as positions in the table.

        None stands where a few plain Newton steps did not settle, as under separation. Such a
        resample needs the ordinary fit, which damps its steps and says what is wrong.
        """
        others, (width, n) = len(self.start), self.basis.shape
        mass = np.array([np.bincount(rows, minlength=n) for rows in resamples]) * (self.s / n)
        member = self.arm == np.arange(1, others + 1)[:, None]
        totals = _times(mass[:, None] * member, self.basis.T)
        information = _Information(self.basis)
        found: list[np.ndarray | None] = [None] * len(resamples)
        active, point = np.arange(len(resamples)), self.start[None]
        scores = self._scores_at(point)
        if not scores.min() > _LEAST_SCORE:
            return found
        for _ in range(_MAX_STEPS):
            expected = scores[:, 1:] * mass[:, None]
            gradient = (totals - _times(expected, self.basis.T)).reshape(len(active), -1, 1)
            step = np.linalg.solve(information(scores[:, 1:], expected), gradient)
            point = point + step.reshape(-1, others, width)
            scores, size = self._scores_at(point), abs(step).max(axis=(1, 2))
            usable = scores.min(axis=(1, 2)) > _LEAST_SCORE
            for at in np.flatnonzero(usable & (size < _LAST_STEP)):
                found[active[at]] = np.take(scores[at], resamples[active[at]], axis=1).T
            if not (going := usable & (size >= _LAST_STEP)).any():
                break
            if not going.all():
                active, point, scores = active[going], point[going], scores[going]
                mass, totals = mass[going], totals[going]
        return found

    def _scores_at(self, point: np.ndarray) -> np.ndarray:
        """(B, K, n) scores at (B, K - 1, 1 + p) coefficients; zeros or NaN where they overflow."""
        scores = np.empty((len(point), 1 + point.shape[1], len(self.arm)))
        with np.errstate(all="ignore"):
            odds = np.exp(_times(point, self.basis))
            np.divide(1.0, odds.sum(axis=1) + 1.0, out=scores[:, 0])
            np.multiply(odds, scores[:, :1], out=scores[:, 1:])
        return scores


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``stack @ matrix`` in one call to BLAS."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


class _Information:
    """Minus each resample's Hessian, from the products of all pairs of columns."""

    def __init__(self, basis: np.ndarray) -> None:
        first, second = np.triu_indices(len(basis))
        self.products = (basis[first] * basis[second]).T
        self.place = np.empty((len(basis), len(basis)), dtype=np.intp)
        self.place[first, second] = self.place[second, first] = np.arange(len(first))

    def __call__(self, scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """`expected` (B, K - 1, n) is the later arms' `scores` times the rows' counts."""
        (count, others, _), width = expected.shape, len(self.place)
        blocks = np.empty((count, others, width, others, width))
        for j, k in combinations_with_replacement(range(others), 2):
            covariance = expected[:, j] * (float(j == k) - scores[:, k])
            blocks[:, j, :, k] = blocks[:, k, :, j] = (covariance @ self.products)[:, self.place]
        return blocks.reshape(count, others * width, -1) + _DAMPING * np.eye(others * width)
