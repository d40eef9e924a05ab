"""Chained equations (van Buuren and Groothuis-Oudshoorn 2011), on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multitreat.data.columns import Covariate
from multitreat.data.imputation.draws import draw_levels, match_means
from multitreat.errors import FitError

SWEEPS = 10
# A cell has a model of its own if it has this many observed rows for each coefficient.
ROWS_PER_COEFFICIENT = 5


@dataclass(frozen=True, eq=False)
class Chain:
    """Calling it gives one imputation: for each target, the donor of each row that lacks a value.

    Attributes
    ----------
    fixed : (n, p) array
        The complete predictors, standardised, after a column of ones.
    targets
        The incomplete columns.
    cell : (n,) array
        Codes of the groups that have models of their own: the arms, within each subgroup.
    """

    fixed: np.ndarray
    targets: tuple[Covariate, ...]
    cell: np.ndarray

    def __call__(self, rng: np.random.Generator) -> list[np.ndarray]:
        x = np.empty((len(self.cell), self._spans[-1].stop))
        x[:, : self.fixed.shape[1]] = self.fixed
        donors = [np.arange(len(x)) for _ in self.targets]
        for j, target in enumerate(self.targets):
            lacking = np.isnan(target.values)
            donors[j][lacking] = rng.choice(np.flatnonzero(~lacking), lacking.sum())
            x[:, self._spans[j]] = self._coded[j][donors[j]]
        starts: dict[tuple[int, int], np.ndarray | None] = {}
        # A lone target's model never changes, so its first draw is as good as any.
        for _ in range(SWEEPS if len(self.targets) > 1 else 1):
            for j in range(len(self.targets)):
                for k, (have, lack, shared) in enumerate(self.models[j]):
                    given, wanted = (self._predictors(x, rows, j, shared) for rows in (have, lack))
                    found, starts[j, k] = self._draw(
                        j, have, given, wanted, rng, starts.get((j, k))
                    )
                    donors[j][lack] = have[found]
                    x[lack, self._spans[j]] = self._coded[j][donors[j][lack]]
        return [rows[np.isnan(t.values)] for rows, t in zip(donors, self.targets)]

    @cached_property
    def models(self) -> list[list[tuple[np.ndarray, np.ndarray, bool]]]:
        """For each target and model: the rows that it is fitted to, those that it fills, and
        whether it is the one that the small cells share, which is fitted to all cells."""
        found = []
        for target, span in zip(self.targets, self._spans):
            seen = ~np.isnan(target.values)
            size = self._spans[-1].stop - (span.stop - span.start)
            large = np.bincount(self.cell, seen) >= ROWS_PER_COEFFICIENT * size
            own = [
                (np.flatnonzero(seen & inside), np.flatnonzero(~seen & inside), False)
                for inside in (self.cell == c for c in np.flatnonzero(large))
            ]
            shared = (np.flatnonzero(seen), np.flatnonzero(~seen & ~large[self.cell]), True)
            found.append([model for model in (*own, shared) if len(model[1])])
        return found

    @cached_property
    def _coded(self) -> list[np.ndarray]:
        return [as_predictors(target) for target in self.targets]

    @cached_property
    def _spans(self) -> list[slice]:
        ends = self.fixed.shape[1] + np.cumsum([0, *(coded.shape[1] for coded in self._coded)])
        return [slice(a, b) for a, b in zip(ends, ends[1:])]

    def _predictors(self, x: np.ndarray, rows: np.ndarray, j: int, shared: bool) -> np.ndarray:
        found, span = x[rows], self._spans[j]
        blocks = [found[:, : span.start], found[:, span.stop :]]
        if shared:
            blocks.append(self.cell[rows, None] == np.arange(1, self.cell.max() + 1))
        return np.hstack(blocks)

    def _draw(
        self,
        j: int,
        have: np.ndarray,
        given: np.ndarray,
        wanted: np.ndarray,
        rng: np.random.Generator,
        start: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        target = self.targets[j]
        # Centred, a predictor that does not vary in these rows takes no part of the intercept.
        centre = np.append(0.0, given[:, 1:].mean(axis=0))
        given -= centre
        wanted -= centre
        if target.levels is None:
            return match_means(given, self._coded[j][have, 0], wanted, rng), None
        try:
            return draw_levels(given, target.values[have], wanted, rng, start)
        except (FitError, np.linalg.LinAlgError) as error:
            raise FitError(
                f"{target.name!r} cannot be imputed: {error}. Merge its rare levels."
            ) from error


def as_predictors(column: Covariate) -> np.ndarray:
    """(n, q) standardised columns: the numbers, or a dummy for each level but the first. Rows
    without a value are NaN."""
    values = column.values[:, None]
    if column.levels is not None:
        values = np.where(np.isnan(values), np.nan, values == np.arange(1, len(column.levels)))
    values = values - np.nanmean(values, axis=0)
    spread = np.nanstd(values, axis=0)
    return values / np.where(spread > 0, spread, 1)
