"""What a balance check compares: groups of rows before and after, and their covariates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from multitreat.analysis.records import DesignRecord
from multitreat.data.columns import MISSING_LEVEL
from multitreat.data.sample import Sample
from multitreat.designs.pipeline import FittedDesign


@dataclass(frozen=True, eq=False)
class Groups:
    """Weights on the rows of the sample before trimming.

    Attributes
    ----------
    labels
        The G groups: the arms, each arm once in each pairwise design, or the two sides of pairs.
    before, after : (G, n) arrays
    targets : (T, n) array
        The target populations: one, or one for each pairwise design.
    target_of : (G,) array
    pairs
        The groups to compare, by the comparison's label.
    """

    labels: list[Any]
    before: np.ndarray
    after: np.ndarray
    targets: np.ndarray
    target_of: np.ndarray
    pairs: dict[str, tuple[int, int]]


def arm_weights(sample: Sample) -> np.ndarray:
    """(K, n): the sampling weights of each arm's rows."""
    return sample.s * (sample.arm == np.arange(sample.n_arms)[:, None])


def groups_of(design: DesignRecord) -> Groups:
    parts = [_groups(part, design.initial) for part in design.parts]
    if not design.separate:
        return parts[0]
    return Groups(
        [f"{p.labels[k]} (with {p.labels[1 - k]})" for p in parts for k in (0, 1)],
        np.vstack([part.before for part in parts]),
        np.vstack([part.after for part in parts]),
        np.vstack([part.targets for part in parts]),
        np.arange(2 * len(parts)) // 2,
        {name: (2 * j, 2 * j + 1) for j, part in enumerate(parts) for name in part.pairs},
    )


def _groups(part: FittedDesign, initial: Sample) -> Groups:
    allocation, before = part.allocation, arm_weights(part.initial)
    labels, after = allocation.groups(part.sample)
    if part.spec.estimand == "pairs":
        # Unmatched, a row is paired at random with the rows of higher or lower doses.
        sizes, arm = before.sum(axis=1), part.initial.arm
        up_to = np.cumsum(sizes)
        before = np.array([(sizes.sum() - up_to)[arm], (up_to - sizes)[arm]])

    def placed(weights: np.ndarray, sample: Sample) -> np.ndarray:
        if sample.n == initial.n:
            return weights
        whole = np.zeros((len(weights), initial.n))
        whole[:, np.searchsorted(initial.rows, sample.rows)] = weights
        return whole

    return Groups(
        list(labels),
        placed(before, part.initial),
        placed(after, part.sample),
        placed(allocation.target[None], part.sample),
        np.zeros(len(labels), dtype=int),
        {f"{labels[b]} - {labels[a]}": (a, b) for a, b in combinations(range(len(labels)), 2)},
    )


def variables(sample: Sample) -> Iterator[tuple[str, np.ndarray]]:
    """Each numeric covariate, each level of a factor, and each one's missingness indicator."""
    for covariate in sample.covariates:
        name, values = covariate.name, covariate.values
        if covariate.levels is None:
            yield name, values
        for code, level in enumerate(covariate.levels or ()):
            yield f"{name}:{level}", (values == code).astype(float)
        if covariate.has_gaps:
            yield f"{name}:{MISSING_LEVEL}", np.isnan(values).astype(float)
