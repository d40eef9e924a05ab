"""Tilting functions: how much each row counts in the target population (Li and Li, Table 1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.errors import InputError, count

_STEP = 1e-6


class Tilt(NamedTuple):
    """(n,) values h, and the (n, K) derivatives of log h by the log scores; None if all are 0."""

    values: np.ndarray
    elasticity: np.ndarray | None


def standard(estimand: str, scores: np.ndarray, focal: int | None = None) -> Tilt:
    """The tilt of a named estimand, at (n, K) scores."""
    if focal is not None:
        return Tilt(scores[:, focal], np.eye(scores.shape[1])[None, focal])
    if estimand == "ATO":
        inverse = 1 / scores
        h = 1 / inverse.sum(axis=1)
        inverse *= h[:, None]
        return Tilt(h, inverse)
    if estimand == "ATM":
        h = scores.min(axis=1)
        smallest = scores <= h[:, None] * (1 + 1e-10)
        return Tilt(h, smallest / smallest.sum(axis=1, keepdims=True))
    if estimand == "ATEN":
        terms = -scores * np.log(scores)
        h = terms.sum(axis=1)
        return Tilt(h, (terms - scores) / h[:, None])
    return Tilt(np.ones(len(scores)), None)


def custom(function: Callable[..., Any], scores: np.ndarray, sample: Sample) -> Tilt:
    """A user's ``tilt(scores, data)``, with derivatives by finite differences."""
    data = sample.table.iloc[sample.rows]

    def evaluate(values: np.ndarray) -> np.ndarray:
        frame = pd.DataFrame(values, index=data.index, columns=list(sample.arms), copy=True)
        try:
            given = function(frame, data.copy())
            h = np.array(given, dtype=float)
        except Exception as error:
            raise InputError(
                f"The estimand's function tilt(scores, data) failed: {error!r}."
            ) from error
        if h.shape not in ((), (sample.n,), (sample.n, 1)):
            raise InputError(
                f"The estimand's function must return one number for each of the {sample.n:,} "
                f"rows; it returned shape {h.shape}."
            )
        h = np.broadcast_to(h.ravel(), sample.n)
        return h[_positions(given, data.index)]

    h = evaluate(scores)
    if bad := int((~(np.isfinite(h) & (h >= 0))).sum()):
        raise InputError(
            f"The estimand's function is negative, infinite or missing in {count(bad, 'row')}; "
            "a tilt must be zero or more."
        )

    def moved(step: np.ndarray) -> np.ndarray:
        """The tilt at shifted scores. One that divides by its own total moves in all rows at once,
        which changes no weight: half the rows are held still, to measure that factor."""
        result, half = np.empty(sample.n), np.arange(sample.n) % 2 == 0
        for rows in (half, ~half):
            new, still = evaluate(scores * np.exp(step * rows[:, None])), ~rows & (h > 0)
            factor = np.median(new[still] / h[still]) if still.any() else 1.0
            result[rows] = new[rows] / (factor if factor > 0 else 1.0)
        return result

    elasticity = np.zeros_like(scores)
    for k, step in enumerate(_STEP * np.eye(sample.n_arms)):
        up, down = moved(step) - h, h - moved(-step)
        # A jump on one side (a threshold, say) is no slope.
        smooth = abs(up - down) <= 0.1 * abs(up + down)
        rise = np.where(smooth, (up + down) / 2, np.where(abs(up) < abs(down), up, down))
        np.divide(rise / _STEP, h, out=elasticity[:, k], where=(h > 0) & np.isfinite(rise))
    return Tilt(h, elasticity)


def _positions(given: Any, index: pd.Index) -> np.ndarray | slice:
    """Where each row is in a tilt that has the rows' labels in another order."""
    if not isinstance(given, pd.Series | pd.DataFrame) or given.index.equals(index):
        return slice(None)
    if given.index.equals(pd.RangeIndex(len(index))):
        return slice(None)  # made from an array, without labels
    if not given.index.is_unique or (found := given.index.get_indexer(index)).min() < 0:
        raise InputError(
            "The estimand's function returned other row labels than it was given, or repeated "
            "labels in another order. Keep the rows' order, or return an array."
        )
    return found
