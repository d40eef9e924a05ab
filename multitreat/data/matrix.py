"""The design matrix: standardised, with an intercept, and of full rank."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multitreat.errors import InputError, count, listing, warn

# A column is redundant when the others leave less than this share of its variance.
_COLLINEAR = 1e-12


@dataclass(frozen=True, eq=False)
class Matrix:
    """Design columns, held standardised so that no covariate's scale can hurt a solver.

    Attributes
    ----------
    z : (n, 1 + p) array in Fortran order
        A column of ones, then columns of mean 0 and variance 1 (divisor n).
    names, terms : p strings each
        Each column's name, and the formula term that it comes from.
    center, scale : (p,) arrays
        The user's column j is ``z[:, 1 + j] * scale[j] + center[j]``.
    """

    z: np.ndarray
    names: tuple[str, ...]
    terms: tuple[str, ...]
    center: np.ndarray
    scale: np.ndarray

    @classmethod
    def build(
        cls,
        z: np.ndarray,
        names: Sequence[str],
        terms: Sequence[str],
        origin: tuple[np.ndarray, np.ndarray] | None = None,
        after: str = "",
    ) -> Matrix:
        """Standardise ``z[:, 1:]`` in place, and drop, with a warning, what is redundant.

        `origin` is the centre and scale that these columns were already standardised by.
        """
        n, p = len(z), len(names)
        center, scale = np.zeros(p), np.ones(p)
        constant = []
        z[:, 0] = 1.0
        for j in range(p):
            column = z[:, 1 + j]
            with np.errstate(over="ignore", invalid="ignore"):
                center[j] = column.sum() / n
                column -= center[j]
                sd = np.sqrt(np.einsum("i,i", column, column) / n)
            if not np.isfinite(sd):
                raise InputError(f"The values of {names[j]!r} are too large to square. Rescale it.")
            if sd <= 1e-14 * abs(center[j]):
                constant.append(j)
                column[:] = 0.0
            else:
                scale[j] = sd
                column *= 1 / sd
        kept = independent_columns(z[:, 1:].T @ z[:, 1:] / n)
        if origin is not None:
            center, scale = origin[0] + origin[1] * center, origin[1] * scale
        collinear = sorted(set(range(p)) - set(kept) - set(constant))
        for kind, dropped in (("constant", constant), ("collinear", collinear)):
            if dropped:
                warn(
                    f"Dropped {count(len(dropped), kind + ' design column')}"
                    f"{' after ' + after if after else ''}: {listing(names[j] for j in dropped)}."
                )
        return cls(z, tuple(names), tuple(terms), center, scale).select(kept)

    def select(self, columns: Sequence[int]) -> Matrix:
        """The intercept and these columns, numbered as in `names`."""
        columns = list(columns)
        if columns == list(range(len(self.names))):
            return self
        return Matrix(
            np.asfortranarray(self.z[:, [0, *(1 + j for j in columns)]]),
            tuple(self.names[j] for j in columns),
            tuple(self.terms[j] for j in columns),
            self.center[columns],
            self.scale[columns],
        )

    def take(self, rows: np.ndarray, after: str = "") -> Matrix:
        """These rows, standardised anew."""
        z = self.pick(rows).z
        return Matrix.build(z, self.names, self.terms, (self.center, self.scale), after)

    def pick(self, rows: np.ndarray) -> Matrix:
        """These rows as they are. No model may be fitted to them: they can lack full rank."""
        z = np.take(self.z.T, rows, axis=1).T
        return Matrix(z, self.names, self.terms, self.center, self.scale)

    def raw(self) -> np.ndarray:
        """(n, p): the columns on the user's scale."""
        values = self.z[:, 1:] * self.scale + self.center
        # Whole numbers, dummies above all, come back exactly.
        whole = np.rint(values)
        exact = (abs(values - whole) <= 1e-12 * (self.scale + abs(self.center))).all(axis=0)
        return np.where(exact & (self.scale > 1e-6), whole + 0.0, values)

    def to_raw(self) -> np.ndarray:
        """(1 + p, 1 + p): turns coefficients of `z` into coefficients on the user's scale."""
        change = np.diag(np.append(1.0, 1 / self.scale))
        change[0, 1:] = -self.center / self.scale
        return change


def independent_columns(gram: np.ndarray) -> list[int]:
    """From the columns' cross-products, those that the columns before them do not span."""
    size = np.diag(gram)
    floor = np.maximum(_COLLINEAR * size, 1e-24 * size.max(initial=0))
    try:
        if (np.diag(np.linalg.cholesky(gram)) ** 2 > floor).all():
            return list(range(len(gram)))
    except np.linalg.LinAlgError:
        pass
    kept: list[int] = []
    root = np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j] - root[:j, j] @ root[:j]
        if rest[j] > floor[j]:
            root[j] = rest / np.sqrt(rest[j])
            kept.append(j)
    return kept
