"""Scores that the user supplies."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.data.scope import align
from multitreat.errors import InputError, count, listing, warn
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.gps.column_names import column_order, doubtful_arm, lone_arm


class Known(ScoreModel):
    """A row per input row and a column per arm; with two arms, one arm's score will do."""

    name = "known"

    def __init__(self, scores: Any) -> None:
        try:
            self.given = pd.DataFrame(scores).astype(float).copy()
        except (TypeError, ValueError) as error:
            raise InputError(f"Known scores must be a matrix of numbers: {error}.") from error
        self.labels = _labels(scores)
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
            is_first = self._is_first(sample, values[:, 0])
            both = [values, 1 - values] if is_first else [1 - values, values]
            values = np.column_stack(both)
        elif self.labels is not None:
            values = values[:, column_order(self.labels, sample.arms, "the known scores")]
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
        """The probability of the second arm, given that it is one of these two."""
        values = self.fit(sample, FitContext()).values[:, list(pair)]
        second = np.full(len(sample.table), np.nan)
        second[sample.rows] = values[:, 1] / values.sum(axis=1)
        return Known(second)

    def _is_first(self, sample: Sample, values: np.ndarray) -> bool:
        """Whether a lone column is the first arm's score. Unless its name says so, it is not."""
        arms, label = sample.arms, self.labels[0] if self.labels else None
        named = lone_arm(label, arms)
        if named is None and doubtful_arm(label, arms) == 0:
            warn(
                f"The known scores {label!r} were taken as those of the second arm, {arms[1]!r}. "
                f"If they are those of {arms[0]!r}, name them 'gps_{arms[0]}'."
            )
        elif named == 0 and label == 0:
            # pandas also gives that name to the first column of any array.
            named = int(values[sample.arm == 1].mean() >= values[sample.arm == 0].mean())
            warn(
                f"The known scores are named 0, which may be an arm or a column's number. They "
                f"were taken as those of the arm {arms[named]!r}, in whose rows they are higher. "
                f"Name them 'gps_{arms[0]}' or 'gps_{arms[1]}' to make sure."
            )
        return named == 0


def _labels(scores: Any) -> list[Any] | None:
    """The names of a frame's, an Arrow table's or a series' columns."""
    if isinstance(scores, pd.DataFrame) and scores.columns.equals(pd.RangeIndex(1)):
        return None
    for attribute in ("column_names", "columns"):
        if hasattr(type(scores), attribute):
            return list(getattr(scores, attribute))
    return [scores.name] if hasattr(type(scores), "name") else None
