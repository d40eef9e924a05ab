"""Entropy balancing (Brown 2018, section 5.4), with every arm tilted to the target's moments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation, DesignSpec, target_rows
from multitreat.designs.given import read_weights
from multitreat.designs.overlap import poorest
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, check_integer, collect, count, warn
from multitreat.gps.balancing.tilting import Tilting, tilt_arms
from multitreat.gps.base import Scores

# Beyond this, the powers of a column are collinear to rounding.
_MOST_MOMENTS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class EntropyWeights(Allocation):
    tilting: Tilting

    def influence(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        return self.tilting.influence(self._gradient(by_weight))

    def left_out(
        self, by_weight: np.ndarray, by_target: np.ndarray | None, shares: np.ndarray
    ) -> np.ndarray:
        gradient, leverage = self._gradient(by_weight), self.tilting.leverage
        residual = by_weight + self.tilting.influence(gradient, with_target=False)
        # A row leaves the target too, so the rest need only make up for its weight beyond that.
        own = self.tilting.shares
        tilted = np.isin(self.tilting.sample.arm, list(self.tilting.tilts)) & (own > 0)
        beyond = 1 - np.divide(self.tilting.target, own, out=np.zeros(len(own)), where=tilted)
        inflation = beyond * leverage / (1 - leverage)
        return by_weight + self.tilting.influence(gradient) + residual * inflation

    def _gradient(self, by_weight: np.ndarray) -> np.ndarray:
        sample = self.tilting.sample
        by_arm = by_weight * (sample.arm == np.arange(sample.n_arms)[:, None])
        return by_arm @ self.tilting.matrix.z


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> EntropyWeights:
    moments, base_column = spec.options["moments"], spec.options["base_weights"]
    base = sample.s if base_column is None else sample.s * _base_weights(sample, base_column)
    matrix = with_powers(sample.matrix, moments)
    tilting = tilt_arms(sample, matrix, spec.focal, base, "Entropy balancing")
    target = target_rows(sample, spec.focal)
    weights = tilting.shares * target.sum()
    _check_concentration(sample, weights, spec)
    balanced = "means" if moments == 1 else f"first {moments} moments"
    start = "" if base_column is None else f", from the base weights {base_column!r}"
    return EntropyWeights(
        weights=weights,
        target=target,
        description=f"entropy balancing of the {balanced}{start}",
        details={"terms": list(matrix.names)},
        tilting=tilting,
    )


def check_moments(option: str, value: Any) -> int:
    if check_integer(option, value, 1) > _MOST_MOMENTS:
        raise InputError(f"{option} must be at most {_MOST_MOMENTS}; got {value!r}. 2 is usual.")
    return int(value)


def check_column(option: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(
            f"{option} must be a column's name; got {type(value).__name__}. "
            "Add the weights to the data as a column."
        )
    return value


def with_powers(matrix: Matrix, moments: int) -> Matrix:
    """Add the central powers, up to `moments`, of each column that has more than two values."""
    if moments == 1:
        return matrix
    x = matrix.z.T[1:]
    varied = [j for j, v in enumerate(x) if ((v > v.min()) & (v < v.max())).any()]
    columns = [(j, 1) for j in range(len(x))]
    columns += [(j, power) for power in range(2, moments + 1) for j in varied]
    z = np.empty((x.shape[1], 1 + len(columns)), order="F")
    for k, (j, power) in enumerate(columns, 1):
        z[:, k] = x[j] ** power
    names = [matrix.names[j] if r == 1 else f"({matrix.names[j]} - mean)^{r}" for j, r in columns]
    center = np.array([matrix.center[j] if r == 1 else 0.0 for j, r in columns])
    scale = np.array([matrix.scale[j] ** r for j, r in columns])
    # A power that the other columns span is balanced with them, so dropping it needs no warning.
    with collect():
        return Matrix.build(z, names, [matrix.terms[j] for j, _ in columns], (center, scale))


def _base_weights(sample: Sample, name: str) -> np.ndarray:
    weights = read_weights(sample, name, "base_weights")
    return weights / weights.max()


def _check_concentration(sample: Sample, weights: np.ndarray, spec: DesignSpec) -> None:
    """Exact balance can hide that it rests on a few rows."""
    sizes = effective_sizes(weights, sample.arm, sample.n_arms)
    before = effective_sizes(sample.s, sample.arm, sample.n_arms)
    if (worst := poorest(sizes / before, before, spec)) is not None:
        warn(
            f"Poor overlap: exact balance leaves the arm {sample.arms[worst]!r} an effective size "
            f"of {sizes[worst]:,.1f}, from {count(len(sample.members[worst]), 'row')}. The "
            f"{spec.estimand} and its interval are unreliable. Consider fewer covariates or "
            "moments, trimming (trim='optimal'), or weighting with estimand='ATO'."
        )
