"""The estimates of several subgroups side by side, with their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import UnavailableError
from multitreat.inference.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Piece:
    """A subgroup's estimates, and the sample on whose rows their influence values are."""

    label: Any
    estimates: Estimates
    sample: Sample


def stack(pieces: Sequence[Piece], whole: Sample, scale: str | None = None) -> Estimates:
    """Labelled by subgroup and arm, and on `scale` if one is given. Subgroups are independent,
    unless they share clusters or the strata of a survey."""
    from scipy.linalg import block_diag

    each = [p.estimates if scale is None else p.estimates.on_scale(scale) for p in pieces]
    vcov = block_diag(*(one.vcov for one in each))
    shared = _share_units(pieces, whole)
    if shared or whole.sampling.strata is not None:
        rough = _joint(pieces, whole)
        # Each subgroup keeps its own covariance, with whatever correction or link that has, and
        # the correlations between subgroups come from the units that they share.
        size, maps = len(each[0].values), []
        for j, (piece, one) in enumerate(zip(pieces, each)):
            own = slice(j * size, (j + 1) * size)
            units = np.sqrt(np.diag(one.vcov) / np.maximum(np.diag(piece.estimates.vcov), 1e-300))
            maps.append(
                units[:, None] * _power(piece.estimates.vcov, 0.5) @ _power(rough[own, own], -0.5)
            )
        change, between = block_diag(*maps), block_diag(*[np.ones((size, size))] * len(each)) == 0
        vcov += between * (change @ rough @ change.T)
    finite = any(callable(one.df) or np.isfinite(one.df) for one in each)
    return Estimates(
        tuple((piece.label, arm) for piece in pieces for arm in piece.estimates.labels),
        np.concatenate([one.values for one in each]),
        vcov,
        " and ".join(sorted({one.se for one in each})),
        df=partial(_degrees, each, shared) if finite else np.inf,
        link=each[0].link,
    )


def heterogeneity(groups: int, arms: int) -> np.ndarray:
    """The contrasts that are zero if every effect is the same in all subgroups."""
    return np.kron(np.diff(np.eye(groups), axis=0), np.diff(np.eye(arms), axis=0))


def _share_units(pieces: Sequence[Piece], whole: Sample) -> bool:
    if (cluster := whole.sampling.cluster) is None:
        return False
    present = [np.unique(cluster[np.searchsorted(whole.rows, p.sample.rows)]) for p in pieces]
    return bool(np.bincount(np.concatenate(present)).max() > 1)


def _joint(pieces: Sequence[Piece], whole: Sample) -> np.ndarray:
    """The covariance of all values, from replicates that drew the same units, or from influence."""
    each = [piece.estimates for piece in pieces]
    if all(one.replicates is not None and one.succeeded is not None for one in each):
        common = np.all([np.asarray(one.succeeded) for one in each], axis=0)
        if common.sum() > 2:
            aligned = [one.replicates[common[one.succeeded]] for one in each]  # type: ignore[index]
            return np.cov(np.hstack(aligned), rowvar=False)
    totals = []
    for piece in pieces:
        if (influence := piece.estimates.influence) is None:
            raise UnavailableError(
                f"The subgroups share sampling units, and se={piece.estimates.se!r} gives no "
                "covariance between them here. Use method='weighting' with its own standard error."
            )
        padded = np.zeros((len(influence), whole.n))
        padded[:, np.searchsorted(whole.rows, piece.sample.rows)] = influence
        totals.append(whole.sampling.totals(padded))
    return whole.sampling.of_totals(np.vstack(totals))


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    real = values > 1e-13 * values[-1]
    return (vectors[:, real] * values[real] ** power) @ vectors[:, real].T


def _degrees(each: Sequence[Estimates], shared: bool, coefficients: np.ndarray) -> np.ndarray:
    """Satterthwaite's for subgroups of other units. Variances that rest on the same units do not
    add their degrees of freedom, so the subgroups' own are then averaged."""
    variances, inverses = np.zeros((2, len(each), len(coefficients)))
    for j, (one, own) in enumerate(zip(each, np.split(coefficients, len(each), axis=1))):
        used = own.any(axis=1)
        variances[j] = ((own @ one.vcov) * own).sum(axis=1)
        inverses[j, used] = 1 / one.degrees(own[used]) if used.any() else 0
    shares = variances / np.maximum(variances.sum(axis=0), 1e-300)
    with np.errstate(divide="ignore"):
        return 1 / (shares ** (1 if shared else 2) * inverses).sum(axis=0)
