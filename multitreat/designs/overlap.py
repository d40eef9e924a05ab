"""Warnings about weights that cannot carry an estimate."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import FitError, listing, warn
from multitreat.gps.separation import ZERO, NoChance

# Overlap is poor when reaching the target leaves an arm less than this share of its information.
_POOR = {"ATE": 1 / 3, "ATT": 1 / 4, "ATC": 1 / 4}
# An arm that is still left with more than the focal arm has can spare all but this share.
_POOR_WITH_SPARE = 1 / 10
# Of the mean weight. A score that tends to zero stops short of it, and so does its weight.
_NO_WEIGHT = 1e-5


def check_overlap(sample: Sample, scores: np.ndarray, spec: DesignSpec) -> None:
    """Warn when some arm has few rows like many of the target's.

    Two measures must pass: the effective size that the arm's own rows reach, and the one that
    the scores of all rows predict. The second sees regions where the arm has no rows at all.
    """
    if spec.estimand not in _POOR:
        return
    s, arm, n_arms = sample.s, sample.arm, sample.n_arms
    tilt = np.ones(sample.n) if spec.focal is None else scores[:, spec.focal]
    weights = s * tilt / scores[np.arange(sample.n), arm]
    sizes = effective_sizes(s, arm, n_arms)
    reached = effective_sizes(weights, arm, n_arms) / sizes
    predicted = (s @ tilt) ** 2 / ((s * tilt**2) @ (1 / scores)) / np.bincount(arm, s)
    kept = np.minimum(reached, predicted)
    if (worst := poorest(kept, sizes, spec)) is not None:
        way = (
            "estimand='ATO'" if spec.method.name == "weighting" else "weighting with estimand='ATO'"
        )
        share = f"about {kept[worst]:.0%}" if kept[worst] >= 0.01 else "under 1%"
        warn(
            f"Poor overlap: some rows have a score near 0 for the arm {sample.arms[worst]!r}, "
            f"so weighting can leave it {share} of its effective sample size. The "
            f"{spec.estimand} and its interval are unreliable. Consider {way}, or "
            f"{'stricter trimming' if spec.trim else 'trimming (trim=' + repr('optimal') + ')'}."
        )


def poorest(kept: np.ndarray, sizes: np.ndarray, spec: DesignSpec) -> int | None:
    """Of the arms that keep too small a share of their (K,) effective `sizes`, the worst."""
    least = np.full(len(kept), _POOR[spec.estimand])
    if spec.focal is not None:
        least[kept * sizes > sizes[spec.focal]] = _POOR_WITH_SPARE
    poor = kept < least
    return int(np.where(poor, kept, np.inf).argmin()) if poor.any() else None


def pass_on(notes: list[str], scores: np.ndarray, weights: np.ndarray, spec: DesignSpec) -> None:
    """Give the score model's warnings, except one about rows that the estimand leaves out.

    Where matching or strata lose such rows, the warning stays: it says why.
    """
    for note in notes:
        if isinstance(note, NoChance) and spec.method.name == "weighting":
            theirs = weights[(scores < ZERO).any(axis=1)]
            if (theirs < _NO_WEIGHT * weights.mean()).all():
                continue
        warn(str(note))


def check_weights(sample: Sample, weights: np.ndarray) -> None:
    """Refuse weights that leave an arm out."""
    totals = np.bincount(sample.arm, weights, sample.n_arms)
    if empty := [arm for arm, total in zip(sample.arms, totals) if not 0 < total < np.inf]:
        raise FitError(
            f"No row of the arm {listing(empty)} has any weight, so its mean cannot be "
            "estimated. Widen the target population."
        )
