"""Damped Newton ascent of a concave function, and the detection of a maximum at infinity."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MAX_STEPS = 200


class Optimum(NamedTuple):
    """`drift` is the direction in which the function keeps rising, if it has no maximum."""

    point: np.ndarray
    converged: bool
    drift: np.ndarray | None
    inverse: np.ndarray


def invert(information: np.ndarray) -> np.ndarray:
    """The inverse of a symmetric matrix that is positive definite, or nearly so."""
    size = np.sqrt(np.maximum(np.diag(information), 1e-30))
    scaled = information / np.outer(size, size)
    try:
        root = np.linalg.inv(np.linalg.cholesky(scaled))
        if abs(root).max() < 1e7:
            return root.T @ root / np.outer(size, size)
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(scaled)
    values = np.maximum(values, 1e-14 * max(values[-1], 1.0))
    return (vectors / values) @ vectors.T / np.outer(size, size)


def maximise(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    information: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    inverse: np.ndarray | None = None,
    tolerance: float = 1e-12,
    ceiling: float = np.inf,
) -> Optimum:
    """Maximise a mean over rows, of order 1, whose parameters act on standardised columns.

    `evaluate` gives the value and the gradient. `information` gives minus the Hessian; it is
    called only at the point last evaluated, and only when the steps stop shrinking fast, since
    it costs many gradients. In between, BFGS updates keep its inverse current. `inverse` is
    an estimate of that inverse to start from. `ceiling` is a bound that the value nears only at
    infinity, as a likelihood does under complete separation.
    """
    point = start
    value, gradient = evaluate(point)
    fresh, was_fresh, previous = False, False, np.inf
    for _ in range(_MAX_STEPS):
        if inverse is None:
            inverse, fresh = invert(information(point)), True
        step = inverse @ gradient
        gain, size = float(step @ gradient), float(abs(step).max(initial=0))
        if value > ceiling - 1e-10:  # any closer, and rounding would steer the steps
            return Optimum(point, True, step, inverse)
        if gain < tolerance**2:
            return Optimum(point, True, None, inverse)
        if gain > 0.1 * previous and not fresh:
            inverse = None
            continue
        if gain < 1e-13 and gain > 0.1 * previous:
            if gain < 1e-10 * size**2 and size > 1e-2:
                return Optimum(point, True, step, inverse)  # creeping towards infinity
            # Only a true Newton step that gained little shows the limit of rounding.
            if was_fresh:
                return Optimum(point, True, None, inverse)
        length = min(1.0, 20.0 / size) if gain > 1e-3 else 1.0
        while True:
            trial, new_gradient = evaluate(point + length * step)
            if trial >= value + 1e-4 * length * gain - 1e-14 * (1 + abs(value)):
                break
            length /= 2
            if length < 1e-12:
                return Optimum(point, gain < 1e-12, None, inverse)
        inverse = _update(inverse, length * step, gradient - new_gradient)
        point, value, gradient = point + length * step, trial, new_gradient
        fresh, was_fresh, previous = False, fresh, gain
    return Optimum(point, False, None, np.eye(len(point)) if inverse is None else inverse)


def _update(inverse: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    curvature = step @ fall
    if not curvature > 1e-28:
        return inverse
    image = inverse @ fall
    half = np.outer(step, (0.5 * (1 + fall @ image / curvature) * step - image) / curvature)
    return inverse + half + half.T
