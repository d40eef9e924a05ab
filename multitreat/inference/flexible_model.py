"""A flexible model of the outcome for the bias check: the design's columns, and those powers and
products of the covariates that the outcome clearly depends on, in all arms or in one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multitreat.data.sample import Sample

# These bound the cost. The model is fitted to at most so many rows, shared equally by the arms.
_ROWS, _COLUMNS, _ADDED, _TRIED = 20_000, 300, 30, 8
_MULTIPLIED = 60
# The customary number of rows that a coefficient needs.
_ROWS_PER_COEFFICIENT = 10


class Term(NamedTuple):
    """A column of the model: `label` as a formula spells it, its (n,) `values`, and the one `arm`
    in which it acts, if not in all. `added` marks a term that the formula lacks."""

    label: str
    values: np.ndarray
    arm: int | None = None
    added: bool = False


@dataclass(frozen=True, eq=False)
class FlexibleModel:
    """J terms beside the arms' intercepts, their coefficients, and the covariance of those."""

    terms: list[Term]
    coefficients: np.ndarray
    vcov: np.ndarray

    def predict(self, arm: int | None) -> np.ndarray:
        """(n,) predictions under an arm, without its intercept."""
        acting = zip(self.terms, self.coefficients)
        start = np.zeros(len(self.terms[0].values))
        return sum((b * term.values for term, b in acting if term.arm in (None, arm)), start)


def fit_flexible(
    sample: Sample, y: np.ndarray, by_arm: bool | None, given: list[Term], seed: int
) -> FlexibleModel:
    """Forward selection. `y` may be missing in some rows. `by_arm` says whether each arm has its
    own slopes from the start; by default it has if its rows allow. `given` are further terms."""
    rows = _fitted_rows(sample, y, seed)
    arm, root = sample.arm[rows], np.sqrt(sample.s[rows])
    terms = _linear_terms(sample, np.bincount(arm, minlength=sample.n_arms), by_arm) + given

    def column(term: Term) -> np.ndarray:
        return term.values[rows] * root * (1 if term.arm is None else arm == term.arm)

    intercepts = (arm == np.arange(sample.n_arms)[:, None]) * root
    x = np.array([*intercepts, *map(column, terms)])
    basis, residual = _whitener(x) @ x, y[rows] * root
    residual = residual - (basis @ residual) @ basis
    candidates = _Candidates(sample, rows, residual / root, by_arm is not False)
    # Noise passes this bound on t squared in none of the candidates, as their number grows.
    bound, floor = 2 * np.log(max(candidates.count, 10)), 1e-20 * np.sum((y[rows] * root) ** 2)
    for _ in range(min(_ADDED, (len(rows) - len(basis)) // _ROWS_PER_COEFFICIENT)):
        if residual @ residual <= floor:
            break
        tried = candidates.likeliest(residual * root)
        new = np.array([column(term) for term in tried])
        sizes = (new**2).sum(axis=1)
        new -= (new @ basis.T) @ basis
        squares = (new**2).sum(axis=1)
        squares[squares <= 1e-9 * sizes] = np.inf
        gain = (new @ residual) ** 2 / squares
        after = residual - (new @ residual / squares)[:, None] * new
        # The larger of the robust and the classical variance: a few rows must not decide.
        noise = np.maximum(((new * after) ** 2).sum(axis=1) / squares, (after**2).mean(axis=1))
        best = int(np.argmax(gain * (gain > bound * noise)))
        if not gain[best] > bound * noise[best]:
            break
        terms.append(tried[best]._replace(added=_lacks(sample, rows, tried[best].values)))
        basis, residual = np.vstack([basis, new[best] / np.sqrt(squares[best])]), after[best]
    x = np.array([*intercepts, *map(column, terms)])
    whitener = _whitener(x)
    loadings = (whitener.T @ whitener)[sample.n_arms :] @ x
    inflation = len(rows) / max(len(rows) - len(whitener), 1)
    totals = sample.sampling.take(rows).totals(loadings * residual)
    return FlexibleModel(terms, loadings @ (y[rows] * root), inflation * totals @ totals.T)


def _lacks(sample: Sample, rows: np.ndarray, values: np.ndarray) -> bool:
    """Whether the design's columns fail to span these (n,) values, however they are spelt."""
    z, values = sample.matrix.z[rows].T, values[rows]
    whitener = _whitener(z)
    left = values - (whitener.T @ (whitener @ (z @ values))) @ z
    return bool(left @ left > 1e-9 * (values @ values))


def _whitener(x: np.ndarray) -> np.ndarray:
    """(R, J): what turns the (J, n) columns into an orthonormal basis of their span."""
    gram = x @ x.T
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    real = values > 1e-10 * values[-1]
    return (vectors[:, real] / np.sqrt(values[real])).T / scale


def _fitted_rows(sample: Sample, y: np.ndarray, seed: int) -> np.ndarray:
    seen = [rows[~np.isnan(y[rows])] for rows in sample.members]
    if sum(map(len, seen)) > _ROWS:
        rng = np.random.default_rng(seed)
        seen = [rng.permutation(rows)[: _ROWS // sample.n_arms] for rows in seen]
    return np.sort(np.concatenate(seen))


def _linear_terms(sample: Sample, sizes: np.ndarray, by_arm: bool | None) -> list[Term]:
    shared = [Term(*column) for column in zip(sample.matrix.terms, sample.matrix.z.T[1:])]
    if by_arm is False or len(shared) * sample.n_arms > _COLUMNS:
        return shared
    own = np.flatnonzero((sizes >= _ROWS_PER_COEFFICIENT * len(shared)) | bool(by_arm)).tolist()
    if len(own) == sample.n_arms:
        return [term._replace(arm=k) for k in own for term in shared]
    # The small arms borrow the slopes of the largest.
    return shared + [term._replace(arm=k) for k in own if k != sizes.argmax() for term in shared]


class _Candidates:
    """The products of two factors, each being 1, a covariate's column or its square. They are
    screened through cross-products, and only the likeliest are formed."""

    def __init__(self, sample: Sample, rows: np.ndarray, residual: np.ndarray, by_arm: bool):
        columns: list[tuple[str, np.ndarray]] = []
        for part in (part for covariate in sample.covariates for part in covariate.filled()):
            name = part.name if part.name.isidentifier() else f"`{part.name}`"
            levels = range(len(part.levels) == 2, len(part.levels)) if part.levels else ()
            columns += [(name, part.values == k) for k in levels] or [(name, part.values)]
        columns = [(name, (x - x.mean()) / x.std()) for name, x in columns if x.std() > 0]
        if len(columns) > _MULTIPLIED:
            # A covariate in a product that is left out shows in the spread of the residuals.
            spread = residual**2 - np.mean(residual**2)
            columns.sort(key=lambda c: -abs(c[1][rows] @ spread) - abs(c[1][rows] ** 2 @ spread))
        self.names, self.values = zip(("", np.ones(sample.n)), *columns[:_MULTIPLIED])
        x = np.array([values[rows] for values in self.values])
        self.x, self.squares = x, x**2
        self.arms: dict[int | None, np.ndarray | slice] = {None: slice(None)}
        if by_arm:
            self.arms |= {k: np.flatnonzero(sample.arm[rows] == k) for k in range(sample.n_arms)}
        first, second = np.triu_indices(len(x))
        distinct = np.array([len(np.unique(values[:500])) for values in x])
        names = np.array(self.names)
        real = (names[first] != names[second]) | (first == second) & (distinct[first] > 2)
        self.pairs, self.cubed = (first[real], second[real]), np.flatnonzero(distinct > 3)
        self.factors = [*zip(*self.pairs), *((j, j, j) for j in self.cubed)]
        self.count = len(self.factors) * len(self.arms)

    def likeliest(self, residual: np.ndarray) -> list[Term]:
        strength = np.array([self._strength(residual[own], own) for own in self.arms.values()])
        best = np.argsort(-strength, axis=None, kind="stable")[:_TRIED]
        arms = list(self.arms)
        return [
            self._term(self.factors[j], arms[k]) for k, j in zip(*divmod(best, strength.shape[1]))
        ]

    def _strength(self, residual: np.ndarray, own: np.ndarray | slice) -> np.ndarray:
        x, squares = self.x[:, own], self.squares[:, own]
        cubes = x[self.cubed] * squares[self.cubed]
        products = np.append(((x * residual) @ x.T)[self.pairs], cubes @ residual)
        sizes = np.append((squares @ squares.T)[self.pairs], (cubes**2).sum(axis=1))
        return products**2 / np.maximum(sizes, 1e-300)

    def _term(self, factors: tuple[int, ...], arm: int | None) -> Term:
        used = [j for j in factors if j]
        names = [self.names[j] for j in used]
        label = f"I({names[0]}^{len(used)})" if len(used) > len(set(used)) else ":".join(names)
        values = np.prod([self.values[j] for j in used], axis=0)
        return Term(label, values, arm)
