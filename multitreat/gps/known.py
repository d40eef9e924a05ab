"""Scores that the user supplies."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.data.sample import Sample
from multitreat.data.scope import align
from multitreat.errors import InputError, count, listing
from multitreat.gps.base import FitContext, ScoreModel, Scores


class Known(ScoreModel):
    """A row per input row and a column per arm; with two arms, the second's score will do."""

    name = "known"

    def __init__(self, scores: Any) -> None:
        try:
            self.given = pd.DataFrame(scores).astype(float).copy()
        except (TypeError, ValueError) as error:
            raise InputError(f"Known scores must be a matrix of numbers: {error}.") from error
        self.labelled = isinstance(scores, pd.DataFrame)
        self.indexed = isinstance(scores, pd.DataFrame | pd.Series)

    def __repr__(self) -> str:
        return "<known scores>"

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich",)

    def fit(self, sample: Sample, context: FitContext) -> Scores:
        given, rows = self.given, sample.rows
        widths = (1, 2) if sample.n_arms == 2 else (sample.n_arms,)
        if len(given) != len(sample.table) or given.shape[1] not in widths:
            raise InputError(
                f"Known scores need a row per input row and a column per arm, shape "
                f"({len(sample.table)}, {sample.n_arms}); got {given.shape}."
            )
        if self.indexed:
            rows = align(given.index, sample.table.index, "The table of known scores")[rows]
        values = given.to_numpy()[rows]
        if values.shape[1] == 1:
            values = np.column_stack([1 - values, values])
        elif self.labelled:
            values = values[:, self._columns(sample)]
        for bad, problem in (
            (~((values > 0) & (values < 1)).all(axis=1), "are not strictly between 0 and 1"),
            (abs(values.sum(axis=1) - 1) > 0.005 * sample.n_arms, "do not sum to 1"),
        ):
            if bad.any():
                first = int(np.argmax(bad))
                raise InputError(
                    f"Known scores (gps=) must be probabilities, but {problem} in "
                    f"{count(int(bad.sum()), 'row')}; row {sample.index[first]} has "
                    f"{listing(values[first].round(6))}."
                )
        return Scores(values=np.asfortranarray(values), description="known scores")

    def for_pair(self, sample: Sample, pair: tuple[int, int]) -> Known:
        """The chance of the second arm, given that it is one of these two."""
        values = self.fit(sample, FitContext()).values[:, list(pair)]
        second = np.full(len(sample.table), np.nan)
        second[sample.rows] = values[:, 1] / values.sum(axis=1)
        return Known(second)

    def _columns(self, sample: Sample) -> np.ndarray:
        """By label where the columns name the arms, and by position where none does."""
        named = []
        for label in self.given.columns:
            try:
                named.append(find_arm(label, sample.arms, "gps"))
            except InputError:
                continue
        if len(set(named)) == sample.n_arms:
            return np.argsort(named)
        if named and not self.given.columns.equals(pd.RangeIndex(sample.n_arms)):
            raise InputError(
                f"The columns of the known scores, {listing(self.given.columns)}, "
                f"are not the arms {listing(sample.arms)}."
            )
        return np.arange(sample.n_arms)
