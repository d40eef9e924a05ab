"""The learner that needs no tuning, for an outcome or for the arm.

It fits a linear model, searches its residuals for curves, thresholds and products, and then
weighs those terms, a kernel and further curves by ridge regression. Every step sees the training
rows alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multitreat.errors import InputError
from multitreat.learners import basis
from multitreat.learners.basis import Block
from multitreat.learners.likelihoods import (
    ArmLikelihood,
    Layout,
    Likelihood,
    OutcomeLikelihood,
    contrasts,
)
from multitreat.learners.ridge import VAGUE, Ridge, covariance, solve, tune
from multitreat.learners.search import Problem, promising, search
from multitreat.learners.terms import Columns, NormalScores
from multitreat.threads import one_thread

# Limits on the work: the rows that choose the terms and penalties, and the kernel's coefficients.
_MOST_ROWS = 12_000
_MOST_COEFFICIENTS = 2_000
_OUTCOME_CENTRES, _ARM_COEFFICIENTS = 200, 100
# So many rows' basis functions stay in the processor's cache.
_CHUNK = 2_048


class Rows(NamedTuple):
    """(n, p) standardised columns, and (n,) vectors. Without `y` the arm is learnt."""

    x: np.ndarray
    arm: np.ndarray
    weights: np.ndarray
    cluster: np.ndarray | None = None
    y: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Rows:
        cluster, y = (None if part is None else part[rows] for part in (self.cluster, self.y))
        return Rows(self.x[rows], self.arm[rows], self.weights[rows], cluster, y)


@dataclass(frozen=True, eq=False)
class Model:
    """Linear predictors for all arms."""

    maps: NormalScores
    blocks: Sequence[Block]
    ridge: Ridge

    def basis(self, x: np.ndarray) -> np.ndarray:
        values = np.empty((len(x), sum(len(block.bands) for block in self.blocks)))
        for start in range(0, len(x), _CHUNK):
            data = Columns(x[start : start + _CHUNK], self.maps)
            parts = [block.values(data) for block in self.blocks]
            np.concatenate(parts, axis=1, out=values[start : start + _CHUNK])
        return values

    def predictors(self, x: np.ndarray) -> np.ndarray:
        """(n, K)."""
        values = self.basis(x)
        return values @ self.ridge.layout.by_arm(self.ridge.point, values.shape[1])

    def pruned(self) -> Model:
        """Without the blocks that have no coefficient left."""
        layout, widths = self.ridge.layout, [len(block.bands) for block in self.blocks]
        owner = np.repeat(np.arange(len(widths)), widths)
        used = np.unique(owner[layout.source])
        source = (np.cumsum(np.isin(owner, used)) - 1)[layout.source]
        ridge = self.ridge._replace(layout=layout._replace(source=source))
        return Model(self.maps, [self.blocks[b] for b in used], ridge)


class Learnt(NamedTuple):
    """The first step's model and the last's.

    `reach` is the farthest that their predictors lie apart in a training row. For an outcome,
    `inverse` is the last model's inverse penalised information, on the scale of the given weights.
    """

    linear: Model
    flexible: Model
    reach: float
    inverse: np.ndarray | None

    def predictors(self, x: np.ndarray) -> np.ndarray:
        """(n, K). Curves and products extrapolate wildly, so they are held within `reach`."""
        linear = self.linear.predictors(x)
        return linear + np.clip(self.flexible.predictors(x) - linear, -self.reach, self.reach)


# NumPy's and SciPy's BLAS take turns here, and their waiting threads would hinder each other.
@one_thread()
def learn(rows: Rows, n_arms: int, family: str, seed: int) -> Learnt:
    """`family` is the outcome's. Every arm must have a row, and all weights must be positive."""
    if n_arms * rows.x.shape[1] > _MOST_COEFFICIENTS:
        raise InputError(
            f"{n_arms:,} arms times {rows.x.shape[1]:,} design columns is above the limit of "
            f"{_MOST_COEFFICIENTS:,} for the built-in learners. Use fewer columns, or give gps= "
            "and adjust= learners from scikit-learn."
        )
    rng = np.random.default_rng(seed)
    # On this scale the likelihood holds as much information as the rows do.
    unit = rows.weights.sum() / (rows.weights**2).sum()
    rows = rows._replace(weights=rows.weights * unit).take(np.argsort(rows.arm, kind="stable"))
    some = rows if len(rows.arm) <= _MOST_ROWS else rows.take(_sample(rows.arm, rng))
    plain = [basis.constant(), basis.linear(np.zeros(rows.x.shape[1]))]
    linear, likelihood = _fit(some, n_arms, family, NormalScores({}), plain, None)
    flexible = linear
    if rows.x.shape[1]:
        maps, blocks = _blocks(some, linear, likelihood, rng)
        flexible, likelihood = _fit(some, n_arms, family, maps, blocks, linear.ridge)
    if some is not rows:
        linear = linear if rows.y is not None else _refit(rows, some, family, linear)[0]
        flexible, likelihood = _refit(rows, some, family, flexible.pruned())
    inverse = None if rows.y is None else covariance(likelihood, flexible.ridge) * unit
    final = flexible.ridge.layout.by_arm(flexible.ridge.point, likelihood.basis.shape[1])
    apart = abs(likelihood.basis @ final - linear.predictors(rows.x))
    return Learnt(linear, flexible.pruned(), float(apart.max()), inverse)


def _sample(arm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows in order, small arms whole. Sampling by arm moves only a logit's intercepts."""
    sizes = np.bincount(arm)
    most = _MOST_ROWS // len(sizes)
    starts = np.cumsum(sizes) - sizes
    return np.concatenate([a + np.sort(rng.permutation(n)[:most]) for a, n in zip(starts, sizes)])


def _likelihood(rows: Rows, family: str, values: np.ndarray) -> Likelihood:
    if rows.y is None:
        return ArmLikelihood(values, rows.arm, rows.weights)
    return OutcomeLikelihood(values, rows.arm, rows.weights, rows.y, family)


def _refit(rows: Rows, some: Rows, family: str, model: Model) -> tuple[Model, Likelihood]:
    """Solve on all rows, by steps that borrow their curvature from the sample of `some`."""
    few, likelihood = (_likelihood(part, family, model.basis(part.x)) for part in (some, rows))
    growth = np.bincount(rows.arm, rows.weights) / np.bincount(some.arm, some.weights)
    inverse = covariance(replace(few, weights=some.weights * growth[some.arm]), model.ridge)
    return Model(model.maps, model.blocks, solve(likelihood, model.ridge, inverse)), likelihood


def _fit(
    rows: Rows,
    n_arms: int,
    family: str,
    maps: NormalScores,
    blocks: list[Block],
    start: Ridge | None,
) -> tuple[Model, Likelihood]:
    """Tune and solve, beginning at the linear model `start`."""
    layout = _layout(blocks, n_arms, shared=rows.y is not None)
    penalty = np.where(layout.group < 0, 1e-8 if family == "gaussian" else VAGUE, np.nan)
    ridge = Ridge(layout, penalty, np.zeros(len(penalty)))
    likelihood = _likelihood(rows, family, Model(maps, blocks, ridge).basis(rows.x))
    if start is None:
        ridge.point[layout.group < 0] = solve(likelihood, ridge.take(layout.group < 0)).point
    else:
        point = layout.gather(start.layout.by_arm(start.point, likelihood.basis.shape[1]))
        ridge = ridge._replace(point=point / (layout.loading**2).sum(axis=1))
    for _ in range(1 if likelihood.is_quadratic else 2):
        ridge = solve(likelihood, tune(likelihood, ridge))
    return Model(maps, blocks, ridge), likelihood


def _layout(blocks: list[Block], n_arms: int, shared: bool) -> Layout:
    """An outcome's arms have a `shared` coefficient of each column, and may depart from it."""
    bands = np.concatenate([1000 * b + block.bands for b, block in enumerate(blocks)])
    bands = np.unique(bands, return_inverse=True)[1]
    varying = np.flatnonzero(np.concatenate([block.varies | (not shared) for block in blocks]))
    source = np.repeat(varying, n_arms - 1)
    loading, group = np.tile(contrasts(n_arms), (len(varying), 1)), 2 * bands[source]
    if shared:
        source = np.append(source, np.arange(len(bands)))
        loading = np.vstack([loading, np.ones((len(bands), n_arms))])
        group = np.append(group, 2 * bands + 1)
    return Layout(source, loading, np.where(source == 0, -1, group))


def _blocks(
    rows: Rows, linear: Model, likelihood: Likelihood, rng: np.random.Generator
) -> tuple[NormalScores, list[Block]]:
    """The basis that the linear model's residuals call for."""
    (n, p), ridge, is_outcome = rows.x.shape, linear.ridge, rows.y is not None
    n_arms = ridge.layout.loading.shape[1]
    residuals = likelihood.residuals(ridge.layout, ridge.point)
    slopes = _slope_statistics(likelihood, ridge, p)
    columns = promising(rows.x, residuals * rows.weights[:, None], slopes)
    maps = NormalScores.fit(rows.x, columns)
    data = Columns(rows.x, maps)
    levels = rows.arm[:, None] == np.arange(n_arms) if is_outcome else np.ones((n, 1))
    base = np.column_stack([levels, rows.x[:, columns]])
    if likelihood.is_quadratic:
        base = np.column_stack([base, rows.y - residuals[:, 0]])
    problem = Problem(residuals, rows.weights, rows.arm if is_outcome else None, rows.cluster)
    terms = search(data, columns, base, problem)
    curved = {f.column for term in terms for f in term if len(term) > 1 or f.kind != "linear"}
    centres = _OUTCOME_CENTRES if is_outcome else _ARM_COEFFICIENTS // (n_arms - 1) + 1
    return maps, [
        basis.constant(),
        basis.linear(slopes > 2 * np.log(p)),
        *(basis.selected(data, term) for term in terms),
        basis.quadratic(columns, list(maps.curves)),
        *(basis.curve(j) for j in maps.curves),
        basis.kernel(data, sorted(curved) or columns, centres if curved else centres // 4 + 1, rng),
    ]


def _slope_statistics(likelihood: Likelihood, ridge: Ridge, p: int) -> np.ndarray:
    """(p,): each column's sum of squared coefficients over their posterior variances."""
    variance = np.diag(covariance(likelihood, ridge))
    if likelihood.free_dispersion:
        variance = variance * likelihood.pearson(ridge.layout, ridge.point) / len(likelihood.arm)
    return np.bincount(ridge.layout.source, ridge.point**2 / (variance + 1e-300), p + 1)[1:]
