"""A forward search for the terms that a linear model lacks, after Friedman's MARS (1991).

A candidate is a parent (a constant, an arm, a column or an earlier term) times a function of one
column. It enters if its score statistic passes Bonferroni's bound for the candidates of its class,
so that simple terms, being few, need less evidence than thresholds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.learners.terms import KNOTTED, Columns, Factor, Term

# These limits bound the work. None is a tuning constant: raising one only adds candidates.
MOST_COLUMNS = 12
_MOST_TERMS = 40
_MOST_FACTORS = 3
_DECILES = np.arange(1, 10) / 10
_FINER = 41
_FIVE_PERCENT = 1.96**2


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares of the (n, d) `response`, with (n,) positive `weights`.

    `arm` is given where terms may differ between the arms, and `cluster` where rows are dependent.
    """

    response: np.ndarray
    weights: np.ndarray
    arm: np.ndarray | None
    cluster: np.ndarray | None


def promising(x: np.ndarray, residuals: np.ndarray, linear: np.ndarray) -> list[int]:
    """The columns whose slope, curve or product with another explains most. `residuals` (n, d) are
    weighted, and `linear` (p,) holds the slopes' chi-squared statistics."""
    p = x.shape[1]
    if p <= MOST_COLUMNS:
        return list(range(p))
    r, d = _whitened(residuals), residuals.shape[1]
    curves = np.zeros(p)
    for j, column in enumerate(x.T):
        bins = np.searchsorted(np.unique(np.quantile(column, _DECILES)), column)
        sizes = np.bincount(bins)
        chi = sum((np.bincount(bins, v) ** 2 / np.maximum(sizes, 1)).sum() for v in r.T)
        curves[j] = chi - d * (len(sizes) - 1)
    squares = x**2
    products = sum(
        ((x.T * v) @ x) ** 2 / np.maximum((squares.T * v**2) @ squares, 1e-12) for v in r.T
    )
    merit = np.maximum(linear, np.maximum(curves, np.max(products, axis=1) - 2 * np.log(p)))
    return sorted(np.argsort(-merit, kind="stable")[:MOST_COLUMNS].tolist())


def _whitened(residuals: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    return residuals @ vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-300))


def search(data: Columns, columns: list[int], base: np.ndarray, problem: Problem) -> list[Term]:
    """The terms in these `columns` that improve on the (n, m) `base`, in their order of entry."""
    state = _Search(data, columns, base, problem)
    found: list[Term] = []
    most = min(_MOST_TERMS, len(base) // 10)
    for _ in range(2 * most):
        if len(found) == most or (best := state.best()) is None:
            break
        if (term := state.enter(*best)) is not None and term not in found:
            found.append(term)
    return found


class _Search:
    """All vectors are rows, multiplied by the roots of the weights. `basis` is orthonormal, and
    `norms` (parents, factors) holds the candidates' squared lengths outside its span."""

    def __init__(self, data: Columns, columns: list[int], base: np.ndarray, problem: Problem):
        self.data, self.cluster, self.root = data, problem.cluster, np.sqrt(problem.weights)
        base = base * self.root[:, None]
        values, vectors = np.linalg.eigh(base.T @ base)
        spanned = values > 1e-9 * values[-1]
        self.basis = (vectors[:, spanned] / np.sqrt(values[spanned])).T @ base.T
        response = problem.response.T * self.root
        self.residuals, self.total = self._outside(response), (response**2).sum()
        self.factors = [factor for j in columns for factor in self._factors(j)]
        self.knotted = np.array([factor.kind in KNOTTED for factor in self.factors])
        # Single precision is enough to rank the candidates; the best is then checked in full.
        self.values = np.array([data.factor(*factor) for factor in self.factors], np.float32)
        self.squares = self.values**2
        self.terms: list[Term] = []
        self.classes: list[int] = []
        self.parents = np.empty((0, len(base)), np.float32)
        self.norms, self.floors = np.empty((2, 0, len(self.factors)))
        self._add_parent((), self.root, 0)
        for arm in () if problem.arm is None else np.unique(problem.arm):
            self._add_parent((), self.root * (problem.arm == arm), 1)
        for j in columns:
            self._add_parent((Factor(j, "linear"),), self.root * data.x[:, j], 1)

    def _factors(self, j: int) -> list[Factor]:
        if j not in self.data.maps.curves:
            return [Factor(j, "linear")]
        knots = np.unique(np.quantile(self.data.x[:, j], _DECILES, method="lower"))
        smooth = [Factor(j, kind) for kind in ("linear", "square", "score", "score square")]
        return smooth + [Factor(j, kind, knot) for kind in KNOTTED for knot in knots]

    def _outside(self, rows: np.ndarray) -> np.ndarray:
        return rows - (rows @ self.basis.T) @ self.basis

    def _add_parent(self, term: Term, values: np.ndarray, kind: int) -> None:
        parent = (values / np.sqrt(np.mean(values**2))).astype(np.float32)
        lengths = self.squares @ parent**2
        inside = self.values @ (self.basis.astype(np.float32) * parent).T
        self.terms.append(term)
        self.classes.append(kind)
        self.parents = np.vstack([self.parents, parent])
        self.norms = np.vstack([self.norms, lengths - (inside**2).sum(axis=1)])
        self.floors = np.vstack([self.floors, 1e-4 * lengths + 1e-12])

    def _products(self, row: np.ndarray) -> np.ndarray:
        return (self.parents * row.astype(np.float32)) @ self.values.T

    def best(self) -> tuple[int, int] | None:
        """The parent and the factor that pass their bound by most."""
        from scipy.special import chdtri

        free = self.basis.shape[1] - len(self.basis)
        if free <= len(self.basis) or (self.residuals**2).sum() <= 1e-16 * self.total:
            return None
        white = _whitened(self.residuals.T).T * np.sqrt(free / self.basis.shape[1])
        chi = sum(self._products(row) ** 2 for row in white) / np.maximum(self.norms, self.floors)
        classes, alive = (
            2 * np.array(self.classes)[:, None] + self.knotted,
            self.norms > self.floors,
        )
        sizes = np.maximum(np.bincount(classes.ravel(), alive.ravel()), 1)
        bounds = chdtri(len(white), 1 / (sizes * max(len(sizes), 2)))[classes]
        gain = np.where(alive, chi - bounds, 0.0)
        parent, factor = np.unravel_index(gain.argmax(), gain.shape)
        return (int(parent), int(factor)) if gain.max() > 0 else None

    def enter(self, parent: int, position: int) -> Term | None:
        """Add the candidate at its best knot, if it is significant by a robust (HC3) test too. One
        that a few rows or clusters carry is not."""
        self.norms[parent, position] = 0.0
        factor, row = self._refined(self.parents[parent].astype(float), self.factors[position])
        slopes = self.residuals @ row
        # On this scale the term's coefficient is 1.
        left = slopes @ self.residuals / (slopes @ slopes) - row
        variance = np.sum((row * left / np.maximum(1 - row**2, 1e-6)) ** 2)
        if self.cluster is not None:
            variance = max(variance, np.sum(np.bincount(self.cluster, row * left) ** 2))
        if not variance * _FIVE_PERCENT < 1:
            return None
        self.basis = np.vstack([self.basis, row])
        self.residuals = self.residuals - np.outer(slopes, row)
        self.norms -= self._products(row) ** 2
        term = tuple(sorted((*self.terms[parent], factor)))
        for new in (term, (factor,)):
            if len(new) < _MOST_FACTORS and new not in self.terms:
                self._add_parent(new, self.root * self.data.term(new), 2)
        return term

    def _refined(self, parent: np.ndarray, factor: Factor) -> tuple[Factor, np.ndarray]:
        """The factor at the best knot nearby, and its unit vector outside the basis."""
        knots = np.array([factor.knot])
        if factor.kind in KNOTTED:
            column = self.data.x[:, factor.column]
            near = np.mean(column <= factor.knot) + np.linspace(-0.1, 0.1, _FINER)
            near = np.quantile(column, np.clip(near, 0, 1), method="lower")
            knots = np.unique(np.append(near, knots))
        rows = np.atleast_2d(parent * self.data.factor(factor.column, factor.kind, knots[:, None]))
        outside = self._outside(rows)
        lengths = (outside**2).sum(axis=1) + 1e-10 * (rows**2).sum(axis=1) + 1e-300
        best = np.argmax(((outside @ _whitened(self.residuals.T)) ** 2).sum(axis=1) / lengths)
        row = self._outside(outside[best])
        return factor._replace(knot=float(knots[best])), row / np.linalg.norm(row)
