"""The true value of what a fit estimates, in the population that its design targets."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from multitreat.designs import tilts
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError
from multitreat.inference.contrasts import compared
from multitreat.simulation.draw import Draw

_LINKS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "difference": lambda mean: mean,
    "ratio": np.log,
    "odds_ratio": lambda mean: np.log(mean / (1 - mean)),
}


def runs_of(fit: Any) -> list[FittedDesign]:
    """A fit's design or, for separate two-arm analyses, each pair's."""
    return list(fit._record.design.parts)


def true_effects(fit: Any, draw: Draw, scale: str, everyone: bool) -> np.ndarray:
    """One value for each row of ``fit.effects``; a logarithm if the scale is a ratio.

    With `everyone`, the population is all of the draw's rows, whatever the design targets.
    """
    effects, reference = [], fit._record.settings.reference
    for run in runs_of(fit):
        expected = draw.expected[list(run.sample.arms)].to_numpy()
        if run.spec.estimand == "pairs":
            return np.array([_dose_effect(run, expected[_positions(run, draw)])])
        if everyone:
            means = expected.mean(axis=0)
        else:
            rows = _positions(run, draw)
            means = np.average(expected[rows], axis=0, weights=_target(run, draw, rows))
        linked = _LINKS[scale](means)
        effects += [linked[b] - linked[a] for a, b in compared(run.sample.arms, reference)]
    return np.array(effects)


def _positions(run: FittedDesign, draw: Draw) -> np.ndarray:
    """Where the rows analysed are in the draw, which a user's function may have filtered."""
    if run.sample.table.index.equals(draw.data.index):
        return run.sample.rows
    if draw.data.index.is_unique:
        rows = draw.data.index.get_indexer(run.sample.index)
        if (rows >= 0).all():
            return rows
    raise InputError(
        "The rows that were analysed cannot be found in the draw, so their true effect is not "
        "known. Give draw.data a unique index, and keep it."
    )


def _target(run: FittedDesign, draw: Draw, rows: np.ndarray) -> np.ndarray:
    """(n,) weights of the target population; a tilt is taken at the true scores, if known."""
    spec, sample = run.spec, run.sample
    if draw.scores is None or spec.estimand not in ("ATO", "ATM", "ATEN"):
        return run.allocation.target
    scores = draw.scores[list(sample.arms)].to_numpy()[rows]
    # A true score can underflow to zero, where every tilt has a limit but no value.
    return sample.s * tilts.standard(spec.estimand, np.maximum(scores, 1e-300)).values


def _dose_effect(run: FittedDesign, expected: np.ndarray) -> float:
    """A pair's higher dose less its lower, averaged over both of its rows and over the pairs."""
    sets = run.sets()
    anchors = np.flatnonzero(sets.size)
    low, high = np.rint(sets.impute(run.sample.arm)[:, anchors]).astype(int)
    by_dose = np.array([sets.impute(column).mean(axis=0) for column in expected.T])
    return float((by_dose[high, anchors] - by_dose[low, anchors]).mean())
