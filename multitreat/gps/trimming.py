"""Rules that keep the rows for which positivity is plausible: no score is near 0."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import InputError, check_between, check_choice

RULES = {
    "optimal": "optimal trimming",
    "crump": "variance-minimising trimming",
    "support": "outside the common support",
}
# Rows with equal covariates must share their fate, though rounding may part their scores.
_ROUNDING = 1e-10


def check_trim(trim: object) -> float | str:
    if isinstance(trim, str):
        return check_choice("trim", trim, RULES)
    return check_between("trim", trim, 0, 0.5)


def describe(trim: float | str) -> str:
    return RULES[trim] if isinstance(trim, str) else f"a score of {trim:g} or less"


def keep(trim: float | str, scores: np.ndarray, sample: Sample) -> np.ndarray:
    """(n,) booleans: the rows that the rule keeps."""
    if not isinstance(trim, str):
        if trim >= 1 / sample.n_arms:
            raise InputError(
                f"trim={trim:g} leaves no rows: {sample.n_arms} scores that sum to 1 cannot all "
                f"exceed {1 / sample.n_arms:.3g}."
            )
        return scores.min(axis=1) > trim
    if trim == "support":
        return _common_support(scores, sample)
    return _optimal(scores, sample.s, by_share=trim == "optimal" and sample.n_arms > 2)


def _common_support(scores: np.ndarray, sample: Sample) -> np.ndarray:
    """Lopez and Gutman (2017), equations 12 and 13, with the bounds included."""
    inside = np.ones(sample.n, dtype=bool)
    for score in scores.T:
        by_arm = [score[rows] for rows in sample.members]
        inside &= score >= max(v.min() for v in by_arm) * (1 - _ROUNDING)
        inside &= score <= min(v.max() for v in by_arm) * (1 + _ROUNDING)
    return inside


def _optimal(scores: np.ndarray, s: np.ndarray, by_share: bool) -> np.ndarray:
    """Keep S = sum(1 / e) up to the largest bound <= 2 mean(S | S <= bound).

    Yang et al. (2016, section 6.2) divide the right side by the share of rows kept. Without that
    the condition is Crump's, and the bound is the one that minimises mean(S | kept) / share.
    """
    total = (1 / scores).sum(axis=1)
    order = np.argsort(total)
    ascending, mass = total[order], np.cumsum(s[order])
    mean, share = np.cumsum(ascending * s[order]) / mass, mass / mass[-1]
    last = np.append(ascending[1:] > ascending[:-1] * (1 + _ROUNDING), True)
    if by_share:
        return total <= ascending[last & (ascending <= 2 * mean / share)].max()
    return total <= ascending[last][np.argmin((mean / share)[last])]
