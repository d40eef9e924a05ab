"""Curves, thresholds and products of the design columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# The normal scores at which a column's smooth transformation is pinned to its quantiles.
_PINS = np.linspace(-2.0, 2.0, 5)
KNOTTED = ("above", "below", "excess", "shortfall")


class Factor(NamedTuple):
    """A function of one column. `kind` is "linear", "square", "score" (the normal score),
    "score square", or one of `KNOTTED`: a step or a hinge on either side of the `knot`."""

    column: int
    kind: str
    knot: float = 0.0


Term = tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class NormalScores:
    """Smooth, rising maps that make the training rows of some columns about normal."""

    curves: dict[int, Any]

    @classmethod
    def fit(cls, x: np.ndarray, columns: list[int]) -> NormalScores:
        """Columns with two values get no map."""
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtr, ndtri

        curves = {}
        for j in columns:
            values = np.sort(x[:, j])
            pins = np.quantile(values, [0, *ndtr(_PINS), 1], method="nearest")
            if ((values > values[0]) & (values < values[-1])).any():
                knots = np.unique(pins)
                ranks = np.searchsorted(values, knots) + np.searchsorted(values, knots, "right")
                curves[j] = PchipInterpolator(knots, ndtri(ranks / (2 * len(values))))
        return cls(curves)

    def __call__(self, x: np.ndarray, column: int) -> np.ndarray:
        if (curve := self.curves.get(column)) is None:
            return x[:, column]
        return curve(np.clip(x[:, column], curve.x[0], curve.x[-1]))


class Columns:
    """The (n, p) standardised columns `x` of some rows, and the terms' values there."""

    def __init__(self, x: np.ndarray, maps: NormalScores) -> None:
        self.x, self.maps = x, maps
        self._scores: dict[int, np.ndarray] = {}

    def score(self, column: int) -> np.ndarray:
        if column not in self._scores:
            self._scores[column] = self.maps(self.x, column)
        return self._scores[column]

    def scores(self, columns: list[int]) -> np.ndarray:
        return np.array([self.score(j) for j in columns]).reshape(-1, len(self.x)).T

    def factor(self, column: int, kind: str, knot: Any = 0.0) -> np.ndarray:
        """(n,) values; or (k, n), for (k, 1) knots."""
        values = self.score(column) if kind.startswith("score") else self.x[:, column]
        if kind not in KNOTTED:
            return values**2 if kind.endswith("square") else values
        if kind in ("above", "below"):
            return ((values > knot) == (kind == "above")).astype(float)
        return np.maximum(values - knot if kind == "excess" else knot - values, 0.0)

    def term(self, term: Term) -> np.ndarray:
        values = np.ones(len(self.x))
        for factor in term:
            values = values * self.factor(*factor)
        return values
