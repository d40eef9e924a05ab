"""What the generators share: assignment with fixed arm sizes, and the true arm means."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, softmax


@dataclass(frozen=True)
class Study:
    """A simulated table and what only its generator knows.

    `scores` and each array in `expected` (by outcome) are rows x arms: the true chance of each
    arm, and the expected outcome under each arm.
    """

    table: pd.DataFrame
    scores: np.ndarray
    expected: dict[str, np.ndarray]


@dataclass(frozen=True)
class Codebook:
    """The description of a table. `arms` is in the order of the study's own tables. `survey`
    describes the columns of a sampling design, which are loaded on request."""

    title: str
    treatment: str
    arms: list
    outcomes: list[str]
    about: str
    columns: dict[str, str]
    factors: dict[str, list[str]] = field(default_factory=dict)
    simulated: bool = True
    survey: dict[str, str] = field(default_factory=dict)


def coin(rng: np.random.Generator, log_odds: np.ndarray) -> np.ndarray:
    """A 0/1 column with the given log odds."""
    return (rng.random(len(log_odds)) < expit(log_odds)).astype(int)


def bounded(values: np.ndarray, low: float, high: float, digits: int = 0) -> np.ndarray:
    """A reading on a scale that has ends."""
    rounded = np.clip(values, low, high).round(digits)
    return rounded.astype(int) if digits == 0 else rounded


def linear(frame: pd.DataFrame, slopes: dict[str, float]) -> np.ndarray:
    """Sum of slope x centred column; a name ``column=level`` is that level's indicator."""
    total = np.zeros(len(frame))
    for name, slope in slopes.items():
        column, _, level = name.partition("=")
        values = (frame[column] == level if level else frame[column]).to_numpy(float)
        total += slope * (values - values.mean())
    return total


def assign(
    rng: np.random.Generator, predictor: np.ndarray, sizes: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Draw each row's arm from a multinomial logit whose arms have the shares of `sizes`."""
    shares, intercepts = np.array(sizes) / sum(sizes), np.zeros(len(sizes))
    for _ in range(60):
        scores = softmax(predictor + intercepts, axis=1)
        intercepts += np.log(shares / scores.mean(axis=0))
    arm = (rng.random((len(scores), 1)) > scores.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return arm, scores


def first_rows(rng: np.random.Generator, arm: np.ndarray, sizes: list[int]) -> np.ndarray:
    """The first rows of each arm in a large pool, as many as the study had, shuffled."""
    rows = [np.flatnonzero(arm == index)[:size] for index, size in enumerate(sizes)]
    return rng.permutation(np.concatenate(rows))


def overlap_tilt(scores: np.ndarray) -> np.ndarray:
    """The tilt of the generalized overlap weights."""
    return 1 / (1 / scores).sum(axis=1)


def true_means(study: Study, book: Codebook) -> dict[str, dict[str, list[float]]]:
    """Each arm's expected outcome, averaged over the table's rows for each estimand."""
    scores = study.scores
    tilts = {"ATE": np.ones(len(scores))}
    for arm in book.arms:
        tilts[f"ATT {arm}"] = (study.table[book.treatment] == arm).to_numpy(float)
    tilts["ATO"] = overlap_tilt(scores)
    tilts["ATM"] = scores.min(axis=1)
    tilts["ATEN"] = -(scores * np.log(scores)).sum(axis=1)
    return {
        outcome: {
            name: np.average(expected, axis=0, weights=tilt).round(6).tolist()
            for name, tilt in tilts.items()
        }
        for outcome, expected in study.expected.items()
    }
