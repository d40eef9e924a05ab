"""Rubin's rules: the estimates of several imputations as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from multitreat.inference.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Pooled(Estimates):
    """`each` holds the imputations' own estimates, so that any scale is pooled on that scale."""

    each: tuple[Estimates, ...] = ()

    def combined(self, coefficients: np.ndarray, labels: tuple[Any, ...]) -> Pooled:
        return pool([one.combined(coefficients, labels) for one in self.each])

    def on_scale(self, scale: str) -> Pooled:
        return pool([one.on_scale(scale) for one in self.each])

    def missing_information(self, coefficients: np.ndarray) -> np.ndarray:
        """The (P,) fractions of missing information of (P, C) contrasts (Rubin 1987, 3.1.10).

        They take the large-sample degrees of freedom, (m - 1) / share^2. Barnard and Rubin's
        would count what a small sample lacks as information that the missing values cost.
        """
        share = _share(self.each, coefficients)
        return share + (1 - share) * 2 * share**2 / (len(self.each) - 1 + 3 * share**2)

    def for_test(self, coefficients: np.ndarray, complete: float) -> tuple[np.ndarray, float]:
        """The covariance and the denominator's degrees of freedom of Li, Raghunathan and Rubin's
        (1991) D1, where a table without missing values would have `complete` degrees.

        A few imputations say little about the shape of the covariance between them, so it is
        taken to be that of the covariance within.
        """
        within, between = (coefficients @ v @ coefficients.T for v in _variances(self.each))
        k = max(1, np.linalg.matrix_rank(within, hermitian=True))
        r = np.trace(between @ np.linalg.pinv(within, hermitian=True)).clip(0) / k
        t = k * (len(self.each) - 1)
        with np.errstate(divide="ignore", over="ignore"):
            if t > 4:
                large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
            else:
                large = t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
        return (1 + r) * within, float(_barnard_rubin(large, complete, r / (1 + r)))


def pool(each: Sequence[Estimates]) -> Pooled:
    """The mean of the values, with covariance W + (1 + 1/m) B."""
    # The rows' values stay with each imputation's own result.
    each = tuple(replace(one, influence=None, imputed=None, residuals=None) for one in each)
    return Pooled(
        each[0].labels,
        np.mean([one.values for one in each], axis=0),
        np.add(*_variances(each)),
        " and ".join(sorted({kind for one in each for kind in one.se.split(" and ")})),
        df=partial(_degrees, each),
        link=each[0].link,
        corrections=tuple(dict.fromkeys(name for one in each for name in one.corrections)),
        each=each,
    )


def rubin(values: np.ndarray, variances: np.ndarray, df: Any) -> tuple[np.ndarray, ...]:
    """Separate quantities, from (m, ...) arrays: the values, variances and degrees of freedom.
    `df` are those of a complete table."""
    m = len(values)
    between = (1 + 1 / m) * (values - values[0]).var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    share = between / np.where(total > 0, total, 1)
    with np.errstate(divide="ignore", over="ignore"):
        return values.mean(axis=0), total, _barnard_rubin((m - 1) / share**2, df, share)


def _variances(each: Sequence[Estimates]) -> tuple[np.ndarray, np.ndarray]:
    """W, and (1 + 1/m) B."""
    values = np.array([one.values for one in each])
    between = np.atleast_2d(np.cov(values - values[0], rowvar=False))
    return np.mean([one.vcov for one in each], axis=0), (1 + 1 / len(each)) * between


def _share(each: Sequence[Estimates], coefficients: np.ndarray) -> np.ndarray:
    """Of each contrast's variance, the share that the missing values cause."""
    within, between = (((coefficients @ v) * coefficients).sum(axis=1) for v in _variances(each))
    return np.maximum(between, 0) / np.where(within + between > 0, within + between, np.inf)


def _degrees(each: Sequence[Estimates], coefficients: np.ndarray) -> np.ndarray:
    share = _share(each, coefficients)
    complete = np.mean([one.degrees(coefficients) for one in each], axis=0)
    with np.errstate(divide="ignore", over="ignore"):
        return _barnard_rubin((len(each) - 1) / share**2, complete, share)


def _barnard_rubin(large: Any, complete: Any, share: Any) -> Any:
    """The `large`-sample degrees of freedom, held below those of a `complete` table (Barnard and
    Rubin 1999). They are unchanged where those are infinite."""
    observed = (1 - 2 / (complete + 3)) * complete * np.maximum(1 - share, 1e-4)
    with np.errstate(divide="ignore"):
        return 1 / (1 / np.asarray(large) + 1 / observed)
