"""Strata of equal covariates, and subclasses of the propensity score."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import FitError, InputError, check_integer, count, warn
from multitreat.r.match_it.record import Matching
from multitreat.r.shared.arguments import numeric, several
from multitreat.r.shared.objects import Vector
from multitreat.r.shared.study import Covariates


def cells(covariates: Covariates, n: int) -> np.ndarray:
    """(n,) codes, the same for rows that agree in all covariates, in order of appearance."""
    codes = np.zeros(n, dtype=np.intp)
    for column in covariates.columns:
        own, values = pd.factorize(column.values)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes


def with_both_arms(codes: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """The strata numbered anew, with -1 for those that lack an arm."""
    both = np.intersect1d(codes[treated], codes[~treated])
    both = both[both >= 0]
    if not len(both):
        raise FitError("No stratum has rows of both arms, so nothing can be matched.")
    return np.where(np.isin(codes, both), np.searchsorted(both, codes), -1)


def subclassify(start: Matching, subclass: Any, least: Any) -> tuple[np.ndarray, Vector]:
    """Each row's subclass, cut at quantiles of the focal rows' scores, and the cuts."""
    assert start.distance is not None
    distance, kept, least = start.distance, ~start.discarded, check_integer("min_n", least, 0)
    if len(several(subclass)) == 1:
        shares = np.linspace(
            0, 1, check_integer("subclass", several(subclass)[0], 2, start.study.n) + 1
        )
    else:
        shares = np.union1d(numeric("subclass", subclass), [0, 1])
        if shares.min() < 0 or shares.max() > 1:
            raise InputError("subclass must be a number of subclasses, or quantiles from 0 to 1.")
    cuts = np.quantile(distance[start.focal_rows], shares)
    codes = np.full(len(kept), -1)
    used, codes[kept] = np.unique(
        np.searchsorted(cuts[1:-1], distance[kept], "right"), return_inverse=True
    )
    if len(used) < len(cuts) - 1:
        warn(f"Tied scores leave {len(used)} subclasses of the {len(cuts) - 1} asked for.")
    moved = 0
    for own in (start.treated & kept, ~start.treated & kept):
        rows = np.flatnonzero(own)
        if len(rows) < least * len(used):
            raise FitError(
                f"An arm of {count(len(rows), 'row')} cannot give each of {len(used)} subclasses "
                f"min_n={least}. Use fewer subclasses."
            )
        rows = rows[np.argsort(distance[rows], kind="stable")]
        filled = np.repeat(
            np.arange(len(used)), _filled(np.bincount(codes[rows], minlength=len(used)), least)
        )
        moved += int((filled != codes[rows]).sum())
        codes[rows] = filled
    if moved:
        warn(
            f"Moved {count(moved, 'row')} to a neighbouring subclass, so that each has "
            f"min_n={least} of both arms. They overlap poorly there: consider fewer subclasses."
        )
    return with_both_arms(codes, start.treated), Vector(cuts, [f"{100 * p:.7g}%" for p in shares])


def _filled(sizes: np.ndarray, least: int) -> np.ndarray:
    """The subclasses' sizes once each has `least`, the rows being passed along from the side
    whose spare rows are more and nearer."""
    sizes, position = sizes.copy(), np.arange(len(sizes))
    while (sizes < least).any():
        short = int(np.argmax(sizes < least))
        spare = position[sizes > least]
        nearest = spare[abs(spare - short) == abs(spare - short).min()]
        sizes[nearest[np.argmax(sizes[nearest])]] -= 1
        sizes[short] += 1
    return sizes
