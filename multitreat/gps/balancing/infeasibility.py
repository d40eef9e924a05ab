"""The error for balance that cannot be reached: which arm, which covariate, and what to do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.errors import FitError, count, listing

TOLERANCE = 1e-8
"""The largest difference in means, in standard deviations, that counts as exact balance."""

_OTHERWISE = "or use method='weighting' with estimand='ATO', which needs no exact balance"


def leading(names: Sequence[str], sizes: np.ndarray) -> list[str]:
    """The names whose sizes are at least half the largest, largest first."""
    sizes = np.nan_to_num(abs(sizes))
    return [names[j] for j in np.argsort(-sizes, kind="stable") if sizes[j] >= sizes.max() / 2]


def out_of_reach(
    method: str,
    sample: Sample,
    matrix: Matrix,
    focal: int | None,
    arm: int,
    gaps: np.ndarray,
    usable: np.ndarray | None = None,
) -> FitError:
    """Explain the (p,) differences that remain in `arm`, by one covariate if one is to blame."""
    target = sample.s if focal is None else sample.s * (sample.arm == focal)
    whom = "the whole sample" if focal is None else f"the focal arm {sample.arms[focal]!r}"
    # One arm's plain lack can show as imbalance in another, so look at them all.
    for k in sorted(set(range(sample.n_arms)) - {focal}, key=lambda k: k != arm):
        rows = sample.members[k] if usable is None else sample.members[k][usable[sample.members[k]]]
        reason = _absent_level(sample, matrix, rows, target, whom) or _outside_range(
            matrix, rows, target, whom
        )
        if reason:
            return FitError(f"{method} cannot balance the arm {sample.arms[k]!r} on {reason}")
    size, width = len(sample.members[arm]), len(matrix.names)
    few = f" (it has {count(size, 'row')} for {count(width, 'column')})" * (size < 5 * width)
    return FitError(
        f"{method} cannot balance the arm {sample.arms[arm]!r} on "
        f"{listing(leading(matrix.names, gaps), 4)} together with the other covariates: it "
        f"overlaps too little with {whom}{few}, and an imbalance of "
        f"{abs(gaps).max():.2g} standard "
        f"deviations remains. Balance fewer covariates or moments, merge small arms, {_OTHERWISE}."
    )


def _absent_level(
    sample: Sample, matrix: Matrix, rows: np.ndarray, target: np.ndarray, whom: str
) -> str | None:
    for column in sample.covariates:
        if column.levels is None or not any(column.name in term for term in matrix.terms):
            continue
        factor = column.filled()[0]
        codes, levels = factor.values.astype(int), factor.levels or ()
        wanted = np.bincount(codes[target > 0], minlength=len(levels))
        absent = np.flatnonzero((wanted > 0) & ~np.isin(np.arange(len(levels)), codes[rows]))
        if len(absent):
            return (
                f"{column.name!r}: the arm has no row with {listing(levels[j] for j in absent)}, "
                f"and {whom} has {int(wanted[absent].sum()):,}. Merge rare levels, leave out "
                f"those rows or the covariate, {_OTHERWISE}."
            )
    return None


def _outside_range(matrix: Matrix, rows: np.ndarray, target: np.ndarray, whom: str) -> str | None:
    for j, name in enumerate(matrix.names):
        column = matrix.z[:, 1 + j]
        found = np.array([column[rows].min(), column[rows].max(), column @ target / target.sum()])
        if not found[0] - TOLERANCE <= found[2] <= found[1] + TOLERANCE:
            raw = found * matrix.scale[j] + matrix.center[j]
            low, high, mean = np.where(abs(raw) < 1e-10 * matrix.scale[j], 0.0, raw)
            span = f"are all {low:.6g}" if low == high else f"run from {low:.6g} to {high:.6g}"
            return (
                f"{name!r}: the arm's values {span}, so no weights give the mean of {whom}, "
                f"{mean:.6g}. Leave out the covariate or the rows that the arm has no "
                f"counterpart for, {_OTHERWISE}."
            )
    return None
