"""The designs of Yang et al. (2016, section 7) and of Li and Li (2019, section 4).

They share six covariates, a multinomial logit for the arm, and outcomes linear in the covariates.
`Doses` is our own, with the same covariates and an ordinal logit.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from multitreat.data import limits
from multitreat.errors import InputError, check_choice, check_integer
from multitreat.gps.base import softmax
from multitreat.simulation.draw import Draw, Seed, tabulate
from multitreat.simulation.size import MOST_ROWS, check_size

_ROOT = np.linalg.cholesky(np.array([[2, 1, -1], [1, 1, -0.5], [-1, -0.5, 1]]))
_SIX_SLOPES = [
    [0, 0, 0, 0, 0, 0],
    [1, 1, 2, 1, 1, 1],
    [1, 1, 1, 1, 1, -5],
    [1, 1, 1, 1, 1, 5],
    [1, 1, 1, -2, 1, 1],
    [1, 1, 1, -2, -1, 1],
]
_OUTCOME_SLOPES = {
    3: [[1, 1, 1, 1, 1, 1], [2, 3, 1, 2, 2, 2], [3, 1, 2, -1, -1, -1]],
    6: [
        [1, 1, 1, 1, 1, 1],
        [2, 3, 1, 2, 2, 2],
        [3, 1, 2, -1, -1, -4],
        [4, 1, 2, -1, -1, -3],
        [5, 1, 2, -1, -1, -2],
        [6, 1, 2, -1, -1, -1],
    ],
}


def _covariates(rng: np.random.Generator, n: int) -> np.ndarray:
    normal = rng.normal(size=(n, 3)) @ _ROOT.T
    return np.column_stack(
        [normal, rng.uniform(-3, 3, n), rng.chisquare(1, n), rng.integers(2, size=n)]
    )


def _assign(rng: np.random.Generator, scores: np.ndarray) -> np.ndarray:
    return (rng.random((len(scores), 1)) > scores.cumsum(axis=1)[:, :-1]).sum(axis=1)


def _population(slopes: np.ndarray) -> np.ndarray:
    """Scores without intercepts on a fixed large sample, to integrate over the covariates."""
    return softmax(_covariates(np.random.default_rng(0), 400_000) @ slopes.T)


@dataclass(frozen=True)
class Yang:
    """Design I or II of Yang, Imbens, Cui, Faries and Kadziola (2016).

    Rows are drawn until every arm has `n`, and the truth is that of the arms pooled. Call the
    object with a seed or a NumPy generator to get a `Draw`.

    Parameters
    ----------
    design : {"I", "II"}
        Three arms, or six arms with very poor overlap.
    n : int, optional
        Rows in each arm. The paper has 500 in design I and 1,000 in design II.

    Examples
    --------
    >>> Yang("I")(0)
    <Draw: 1,500 simulated rows, 'y ~ x1 + x2 + x3 + x4 + x5 + x6', arms 1, 2, 3 in 'w'>
    """

    design: str = "I"
    n: int | None = None

    def __post_init__(self) -> None:
        check_choice("design", self.design, ["I", "II"])
        if self.n is not None:
            check_integer("n", self.n, 2, MOST_ROWS)

    def __call__(self, seed: Seed = None) -> Draw:
        """Draw one data set."""
        rng, (slopes, shares) = np.random.default_rng(seed), _yang_scores(self.design)
        size = self.n or (500 if self.design == "I" else 1000)
        x, arm = np.empty((0, 6)), np.empty(0, int)
        while np.bincount(arm, minlength=len(shares)).min() < size:
            more = _covariates(rng, int(1.1 * size / shares.min()))
            x, arm = np.vstack([x, more]), np.append(arm, _assign(rng, softmax(more @ slopes.T)))
        rows = np.concatenate([np.flatnonzero(arm == each)[:size] for each in range(len(shares))])
        rows = rng.permutation(rows)
        x, arm = x[rows], arm[rows]
        intercepts = [-1.5, -3, 1.5] if self.design == "I" else [-1.5, -3, 3, 2.5, 2, 1.5]
        expected = intercepts + x @ np.transpose(_OUTCOME_SLOPES[len(shares)])
        # Sampling equal numbers from each arm only moves the logit's intercepts.
        scores = softmax(x @ slopes.T - np.log(shares))
        return tabulate(x, arm, expected, rng.normal(size=len(x)), scores)


@functools.cache
def _yang_scores(design: str) -> tuple[np.ndarray, np.ndarray]:
    """The logit's slopes (arms x 6), and the share of the population that takes each arm."""
    if design == "I":
        slopes = np.c_[[0, 0.7, 0.4]] * [[0] * 6, [1, 1, 1, -1, 1, 1], [1] * 6]
    else:
        slopes = np.c_[[0, 0.4, 0.6, 0.8, 1, 1.2]] * _SIX_SLOPES
    return slopes, _population(slopes).mean(axis=0)


@dataclass(frozen=True)
class LiLi:
    """A design of Li and Li (2019). Call it with a seed or a NumPy generator to get a `Draw`.

    Parameters
    ----------
    arms : {3, 6}
    overlap : {"good", "poor"}
        Poor overlap multiplies the logit's slopes by four.
    n : int, optional
        Rows in all. The paper has 1,500 with three arms and 6,000 with six.

    Notes
    -----
    The paper takes its covariates from Yang et al., but prints their variances (2, 1, 1) as
    means and gives no variances. These are Yang's covariates.

    Examples
    --------
    >>> LiLi(arms=6, overlap="poor")(0).data.shape
    (6000, 8)
    """

    arms: int = 3
    overlap: str = "good"
    n: int | None = None

    def __post_init__(self) -> None:
        if self.arms not in (3, 6):
            raise InputError(f"arms must be 3 or 6, as in Li and Li; got {self.arms!r}.")
        check_choice("overlap", self.overlap, ["good", "poor"])
        if self.n is not None:
            check_integer("n", self.n, 2 * self.arms, MOST_ROWS)

    def __call__(self, seed: Seed = None) -> Draw:
        """Draw one data set."""
        rng, (slopes, shifts) = np.random.default_rng(seed), _li_scores(self.arms, self.overlap)
        x = _covariates(rng, self.n or (1500 if self.arms == 3 else 6000))
        scores = softmax(shifts + x @ slopes.T)
        intercepts = [-1.5, -4, 3] if self.arms == 3 else [-1.5, -4, 4, 1, 3.5, 3.5]
        expected = intercepts + x @ np.transpose(_OUTCOME_SLOPES[self.arms])
        return tabulate(x, _assign(rng, scores), expected, rng.normal(size=len(x)), scores)


@functools.cache
def _li_scores(arms: int, overlap: str) -> tuple[np.ndarray, np.ndarray]:
    """The logit's slopes (arms x 6), and the intercepts that give the paper's arm shares."""
    if arms == 3:
        slopes = np.c_[[0, 0.2, 0.1]] * [[0] * 6, [1, 1, 1, -1, -1, 1], [1] * 6]
        shares = np.array([0.3, 0.4, 0.3])
    else:
        slopes = np.c_[[0, 0.1, 0.15, 0.2, 0.25, 0.3]] * _SIX_SLOPES
        shares = np.array([0.12, 0.16, 0.12, 0.25, 0.2, 0.15])
    slopes = slopes * (4 if overlap == "poor" else 1)
    base, odds = _population(slopes), np.ones(arms)
    for _ in range(60):
        odds = shares * len(base) / ((1 / (base @ odds)) @ base)
    return slopes, np.log(odds / odds[0])


@dataclass(frozen=True)
class Doses:
    """Ordered arms from a proportional-odds model, for the methods that need one.

    The covariates are Yang's. The outcome is their sum, plus the dose (1, 2, ...) times
    ``1 + x1 / 4``, plus standard normal noise. Call the object with a seed or a NumPy generator
    to get a `Draw`.

    Parameters
    ----------
    arms : int
    n : int
        Rows in all.

    Examples
    --------
    >>> Doses(arms=4, n=800)(0)
    <Draw: 800 simulated rows, 'y ~ x1 + x2 + x3 + x4 + x5 + x6', arms 1, 2, 3, 4 in 'w'>
    """

    arms: int = 3
    n: int = 1500

    def __post_init__(self) -> None:
        arms = check_integer("arms", self.arms, 2, limits.ARMS)
        check_size(check_integer("n", self.n, 2 * arms), arms)

    def __call__(self, seed: Seed = None) -> Draw:
        """Draw one data set."""
        rng, doses = np.random.default_rng(seed), np.arange(1, self.arms + 1)
        x = _covariates(rng, self.n)
        predictor = 0.2 * (x @ [1, 1, 1, -1, -1, 1] + 0.5)
        odds_above = np.exp(predictor)[:, None] * (self.arms - doses) / doses
        scores = np.diff(1 / (1 + odds_above), axis=1, prepend=0)
        expected = x.sum(axis=1, keepdims=True) + doses * (1 + x[:, :1] / 4)
        return tabulate(x, _assign(rng, scores), expected, rng.normal(size=self.n), scores)
