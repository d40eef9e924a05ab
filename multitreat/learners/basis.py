"""The functions of the covariates that the ridge regression combines, in blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from multitreat.learners.terms import Columns, Term

_WAVES = np.arange(1, 7)
_FIRST_BAND = 8


@dataclass(frozen=True, eq=False)
class Block:
    """`values(data)` gives (n, m) columns. Those with one number in `bands` (m,) share a penalty,
    and those that `varies` marks may also differ between the arms, under a second penalty."""

    values: Callable[[Columns], np.ndarray]
    bands: np.ndarray
    varies: np.ndarray

    @classmethod
    def of(cls, values: Callable[[Columns], np.ndarray], bands: object, varies: object) -> Block:
        numbers = np.asarray(bands, dtype=int)
        return cls(values, numbers, np.broadcast_to(np.asarray(varies), numbers.shape))


def constant() -> Block:
    return Block.of(_ones, [0], True)


def linear(strong: np.ndarray) -> Block:
    """The design columns. The (p,) `strong` ones do not share the others' penalty."""
    return Block.of(_design, strong, True)


def selected(data: Columns, term: Term) -> Block:
    """A term, which may pass its range in the training rows by no more than that range's width."""
    values = data.term(term)
    low, high = values.min(), values.max()
    limits = (2 * low - high, 2 * high - low)
    return Block.of(partial(_term, term, limits, values.mean(), values.std() or 1.0), [0], True)


def quadratic(columns: list[int], continuous: list[int]) -> Block:
    """All squares and products of the normal scores."""
    pairs = [
        (a, b)
        for a, j in enumerate(columns)
        for b in range(a, len(columns))
        if a != b or j in continuous
    ]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return Block.of(partial(_products, columns, first, second), first == second, False)


def curve(column: int) -> Block:
    """Cosines of a column's rank, scaled as in Brownian motion: a curve that may be rough."""
    return Block.of(partial(_cosines, column), np.zeros(len(_WAVES)), False)


def kernel(data: Columns, columns: list[int], size: int, rng: np.random.Generator) -> Block:
    """A Gaussian kernel on the normal scores, by Nyström's method with `size` centres.

    Its eigenfunctions run from smooth to rough, in bands that double in width. Each band's own
    penalty does the work of a length scale.
    """
    scores = data.scores(columns)
    centres = scores[rng.permutation(len(scores))[:size]]
    values, vectors = np.linalg.eigh(_similarity(centres, centres))
    kept = np.flatnonzero(values > 1e-9 * values[-1])[::-1]
    bands = np.log2(np.arange(len(kept)) / _FIRST_BAND + 1).astype(int)
    variance = np.bincount(bands, values[kept]) / len(centres)
    rotation = vectors[:, kept] / np.sqrt(values[kept] * variance[bands])
    return Block.of(partial(_nystrom, columns, centres, rotation), bands, bands < 2)


def _ones(data: Columns) -> np.ndarray:
    return np.ones((len(data.x), 1))


def _design(data: Columns) -> np.ndarray:
    return data.x


def _term(
    term: Term, limits: tuple[float, float], mean: float, sd: float, data: Columns
) -> np.ndarray:
    return (np.clip(data.term(term), *limits)[:, None] - mean) / sd


def _products(
    columns: list[int], first: np.ndarray, second: np.ndarray, data: Columns
) -> np.ndarray:
    scores = data.scores(columns).T
    return (scores[first] * scores[second]).T


def _cosines(column: int, data: Columns) -> np.ndarray:
    from scipy.special import ndtr

    return (np.cos(np.pi * _WAVES[:, None] * ndtr(data.score(column))) / _WAVES[:, None]).T


def _similarity(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The length scale is the root mean squared distance between two rows of normal scores."""
    exponent = points @ centres.T
    exponent -= (points**2).sum(axis=1)[:, None] / 2
    exponent -= (centres**2).sum(axis=1) / 2
    exponent /= 2 * points.shape[1]
    return np.exp(exponent, out=exponent)


def _nystrom(
    columns: list[int], centres: np.ndarray, rotation: np.ndarray, data: Columns
) -> np.ndarray:
    return _similarity(data.scores(columns), centres) @ rotation
