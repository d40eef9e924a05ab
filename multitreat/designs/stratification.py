"""Subclassification (Yang et al. 2016, section 5; Lopez and Gutman 2017; Brown 2018)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import (
    Allocation,
    DesignSpec,
    linear_predictor,
    logit,
    own_score,
    remainder,
    target_rows,
)
from multitreat.designs.kmeans import MOST_CLUSTERS, kmeans
from multitreat.designs.neighbours import TIE, Line
from multitreat.errors import FitError, InputError, check_integer, count, listing, warn
from multitreat.gps.base import Scores

_ON = {
    "gps": "each arm's own score",
    "linear": "the linear predictor",
    "kmeans": "k-means clusters",
}
# Under strata="auto", a stratum has at least this many rows of each arm that it serves.
_FEWEST = 3
_COARSE = (
    "With three or more arms, k-means strata stay too coarse even under strata='auto': in "
    "simulations their effects were biased by about one standard error, so the intervals cover "
    "too little. Use on='gps', or add adjust=True."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Strata(Allocation):
    """Each arm's mean is the mean of its strata's means, counted by the target's rows in them.

    Attributes
    ----------
    stratum : (K, n) array
        Every row's stratum in the stratification that serves each arm.
    counts : (K, strata) array
        Each arm's own rows in them.
    common
        Whether all arms share one stratification.
    variables : K arrays of shape (n, d)
        What each arm's strata were cut on, on the scale of log odds.
    wanted
        How many strata were asked for, or tried before any were merged.
    """

    stratum: np.ndarray
    counts: np.ndarray
    common: bool
    variables: tuple[np.ndarray, ...]
    source: Scores
    members: tuple[np.ndarray, ...]
    focal: int | None
    wanted: int
    adjustment = "a {model} in each arm, with an intercept for each stratum"

    def predictors(self, arm: int, z: np.ndarray) -> np.ndarray:
        own = np.flatnonzero(self.counts[arm])
        return np.column_stack([self.stratum[arm, :, None] == own, z[:, 1:]])

    @property
    def shown(self) -> np.ndarray:
        """`stratum` as the user sees it. The focal arm's mean needs no strata, but with two arms
        its rows have one place each, in the other arm's."""
        if self.focal is None or len(self.members) > 2:
            return self.stratum
        return self.stratum[[1 - self.focal] * 2]

    def count(self, arm: int, serving: int) -> np.ndarray:
        """(strata,): the rows of `arm` in each stratum that is shown for the arm `serving`."""
        return np.bincount(self.shown[serving, self.members[arm]], minlength=self.counts.shape[1])

    def made(self, serving: int) -> int:
        """How many strata the arm `serving` has; another arm may have more."""
        return int(self.shown[serving].max()) + 1

    def influence(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        return self.source.influence(self.slope(by_weight))

    def left_out(
        self, by_weight: np.ndarray, by_target: np.ndarray | None, shares: np.ndarray
    ) -> np.ndarray:
        leverage = np.zeros(len(by_weight))
        for row, counts, rows in zip(self.stratum, self.counts, self.members):
            cell, weights = row[rows], self.weights[rows]
            shared = (counts[cell] > 1) & (weights > 0)
            leverage[rows[shared]] = weights[shared] / np.bincount(cell, weights)[cell[shared]]
        slope = self.slope(by_weight)
        added = self.source.influence(slope)
        in_cell, in_scores = by_weight * leverage / remainder(leverage), self.source.left_out(slope)
        in_scores = in_scores - added
        # The cell's mean and the scores fit the same residual, so the larger allowance serves.
        return by_weight + added + np.where(abs(in_cell) > abs(in_scores), in_cell, in_scores)

    def slope(self, by_weight: np.ndarray) -> np.ndarray:
        """(n, K) derivatives by the log scores. They move a mean as they would move balancing
        weights, but only through the part of the outcome that they do not explain themselves."""
        slope = np.zeros(self.source.values.shape, order="F")
        for arm, rows in enumerate(self.members):
            # A single stratum has no boundary for the scores to move.
            if arm == self.focal or not by_weight[rows].any() or not self.stratum[arm].any():
                continue
            rows = rows[self.weights[rows] > 0]
            weights, stratum = self.weights[rows], self.stratum[arm, rows]
            total = np.bincount(stratum, weights)[stratum]
            x = self.variables[arm][rows]
            inner = (
                x - np.array([np.bincount(stratum, weights * v)[stratum] / total for v in x.T]).T
            )
            inner[abs(inner) < 1e-9] = 0.0
            weighted = inner * weights[:, None]
            trend = np.linalg.lstsq(weighted.T @ inner, by_weight[rows] @ inner, rcond=1e-10)[0]
            rest = by_weight[rows] - weighted @ trend
            slope[rows, arm] = -rest
            if self.focal is not None:
                slope[rows, self.focal] = rest
        return slope


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Strata:
    options, focal, n_arms = spec.options, spec.focal, sample.n_arms
    on, automatic = options["on"], options["strata"] == "auto"
    # Bias falls faster than 1 / strata, so with root n of them it vanishes beside the error.
    wanted = round(sample.n**0.5) if automatic else options["strata"]
    options = {**options, "strata": wanted}
    if wanted > sample.n:
        raise InputError(f"strata={wanted:,}, but there are only {sample.n:,} rows.")
    if on == "gps":
        own = [own_score(scores.values, arm, focal) for arm in range(n_arms)]
        stratum = np.array([cut(score, options) for score in own])
        if automatic:
            served = [sample.members if n_arms == 2 else (rows,) for rows in sample.members]
            stratum = np.array([_merged(row, arms) for row, arms in zip(stratum, served)])
        if n_arms == 2 and focal is None:
            # The two scores mirror each other, so let one number name the same rows in both arms.
            stratum[0] = stratum[0].max() - stratum[0]
        variables = tuple(logit(score)[:, None] for score in own)
    else:
        x = linear_predictor(scores)[:, None] if on == "linear" else logit(scores.values)
        if on == "linear":
            shared = cut(x[:, 0], options)
            shared = _merged(shared, sample.members) if automatic else shared
        elif automatic:
            shared = _most_clusters(x, wanted, sample.members, spec.context.seed)
        else:
            shared = kmeans(x, wanted, spec.context.seed)
        stratum, variables = np.broadcast_to(shared, (n_arms, sample.n)), (x,) * n_arms
    made = int(stratum.max()) + 1
    counts = np.array(
        [np.bincount(row[rows], minlength=made) for row, rows in zip(stratum, sample.members)]
    )
    target, narrowed = target_rows(sample, focal), None
    if on == "gps":
        _warn_of_empty_cells(sample, stratum, counts, target)
    else:
        target, narrowed = _complete_strata(sample, stratum[0], counts, target)

    weights = np.zeros(sample.n)
    for row, rows in zip(stratum, sample.members):
        cell, s = row[rows], sample.s[rows]
        weights[rows] = s * np.bincount(row, target)[cell] / np.bincount(cell, s)[cell]

    kind = {"quantile": " of equal counts", "range": " of equal ranges"}[options["breaks"]]
    name = _ON[on]
    if on == "gps" and n_arms == 2:
        name = "the score"
    elif on == "gps" and focal is not None:
        name = "the focal arm's score within each pair"
    fewer = f" (the scores allow no more; {wanted:,} were asked for)" if made < wanted else ""
    if automatic:
        kind = "" if on != "gps" or n_arms == 2 else " at most"
        fewer = f" (as many as leave {_FEWEST} rows of an arm in each)"
    return Strata(
        weights=weights,
        target=target,
        description=f"stratification on {name}, {made:,} strat{'a' if made > 1 else 'um'}"
        f"{'' if on == 'kmeans' else kind}{fewer}",
        narrowed=narrowed,
        known_bias=_COARSE if automatic and on == "kmeans" and n_arms > 2 else None,
        stratum=stratum,
        counts=counts,
        common=on != "gps",
        variables=variables,
        source=scores,
        members=sample.members,
        focal=focal,
        wanted=wanted,
    )


def check_strata(option: str, value: Any) -> int | str:
    if isinstance(value, str) and value != "auto":
        raise InputError(f"{option} must be a whole number or 'auto'; got {value!r}.")
    return value if isinstance(value, str) else check_integer(option, value, 1)


def _merged(stratum: np.ndarray, arms: Sequence[np.ndarray]) -> np.ndarray:
    """(n,) strata, joined with their neighbours until each has enough of these arms' rows.

    They are joined from both ends towards the middle, so that the score's direction is immaterial.
    """
    size = int(stratum.max()) + 1
    below = np.array([np.bincount(stratum[rows] + 1, minlength=size + 1) for rows in arms])
    below = below.cumsum(axis=1)

    def enough(one: int, other: int) -> bool:
        return bool(abs(below[:, one] - below[:, other]).min() >= _FEWEST)

    low, high = [0], [size]
    for step in range(1, size // 2 + 1):
        low += [step] * enough(low[-1], step)
        high += [size - step] * enough(high[-1], size - step)
    if low[-1] != high[-1] and not enough(low[-1], high[-1]):
        low, high = low[:-1], high[:-1]
    return np.searchsorted(sorted({*low, *high} - {0, size}), stratum, side="right")


def _most_clusters(x: np.ndarray, most: int, arms: Sequence[np.ndarray], seed: int) -> np.ndarray:
    """(n,) k-means clusters, up to `most` for each dimension of the scores. Those with too few of
    some arm's rows are then joined to others, by Ward's criterion."""
    wanted = min(most ** (len(arms) - 1), MOST_CLUSTERS, min(map(len, arms)) // _FEWEST)
    cluster = kmeans(x, max(wanted, 1), seed)
    joined = np.arange(cluster.max() + 1)
    counts = np.array([np.bincount(cluster[rows], minlength=len(joined)) for rows in arms]).T
    totals = np.array([np.bincount(cluster, column) for column in x.T]).T
    while len(counts) > 1 and (short := np.flatnonzero(counts.min(axis=1) < _FEWEST)).size:
        sizes = counts.sum(axis=1)
        centres = totals / sizes[:, None]
        cost = ((centres[short, None] - centres) ** 2).sum(axis=2)
        cost /= 1 / sizes[short, None] + 1 / sizes
        cost[np.arange(len(short)), short] = np.inf
        row, other = divmod(int(cost.argmin()), len(sizes))
        kept, gone = sorted((int(short[row]), other))
        counts[kept], totals[kept] = counts[kept] + counts[gone], totals[kept] + totals[gone]
        counts, totals = np.delete(counts, gone, axis=0), np.delete(totals, gone, axis=0)
        joined = np.where(joined == gone, kept, joined - (joined > gone))
    return joined[cluster]


def cut(x: np.ndarray, options: Mapping[str, Any]) -> np.ndarray:
    """(n,) strata, closed on the left and numbered from 0. Tied rows stay together."""
    line = Line(x)
    stratum = cut_values(line.value, np.bincount(line.cell), options)
    return np.append(0, np.cumsum(np.diff(stratum) > 0))[line.cell]


def cut_values(value: np.ndarray, sizes: np.ndarray, options: Mapping[str, Any]) -> np.ndarray:
    """The strata of ascending distinct values that have so many rows each; some may be empty."""
    wanted, position = options["strata"], np.arange(len(value))
    steps = np.arange(1, wanted)
    if options["breaks"] == "range":
        cuts = value[0] + (value[-1] - value[0]) * steps / wanted
        return np.searchsorted(cuts - TIE * abs(value).max(), value, side="right")
    if len(value) <= wanted:
        return position
    # R's type-2 quantile lies above all values before this one in the sorted order.
    ends = np.cumsum(sizes)
    first = np.searchsorted(ends, steps * ends[-1] // wanted, side="right")
    # A value that fills a whole stratum's share gets one to itself.
    alone = first[first == np.append(0, first[:-1])] + 1
    return np.searchsorted(np.sort(np.append(first, alone)), position, side="right")


def _warn_of_empty_cells(
    sample: Sample, stratum: np.ndarray, counts: np.ndarray, target: np.ndarray
) -> None:
    for label, row, own in zip(sample.arms, stratum, counts):
        wanted = np.bincount(row, target > 0, len(own))
        if (empty := np.flatnonzero((own == 0) & (wanted > 0))).size:
            share = wanted[empty].sum() / wanted.sum()
            part = f"{share:.0%}" if share >= 0.01 else "under 1%"
            warn(
                f"The arm {label!r} has no rows in its stratum {listing(empty + 1)} of "
                f"{len(own)}. Its mean leaves out the {count(int(wanted[empty].sum()), 'row')} "
                f"there ({part} of the target), so it describes "
                "another population than the other arms' means. Use fewer strata, or trim."
            )


def _complete_strata(
    sample: Sample, stratum: np.ndarray, counts: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, str | None]:
    """The target without the strata that lack an arm, and whom it then describes."""
    lacking = (counts == 0).any(axis=0)
    lost = lacking[stratum] & (target > 0)
    if not lost.any():
        return target, None
    kept = np.count_nonzero(target) - int(lost.sum())
    if not kept:
        raise FitError("No stratum has rows of every arm. Use fewer strata.")
    empty = np.unique(stratum[lost])
    absent = [label for label, own in zip(sample.arms, counts) if (own[empty] == 0).any()]
    warn(
        f"The arm {listing(absent)} has no rows in stratum {listing(empty + 1)} of {len(lacking)}. "
        f"The {count(int(lost.sum()), 'row')} of the target there are left out for all arms, and "
        f"the estimate describes the other {kept:,}. Use fewer strata, or trim."
    )
    return target * ~lost, f"the {kept:,} of them whose strata hold every arm"
