"""Forward selection of a logit's terms by likelihood-ratio tests, and its record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.errors import FitError, count, listing
from multitreat.gps.logit import Likelihood
from multitreat.learners.newton import invert, maximise
from multitreat.text import printable

Candidate = list[tuple[int, ...]]
"""A term's columns, each the product of these columns of the design matrix."""

_STEPS_IN_A_ROW = 7


class Stage(NamedTuple):
    """The `statistics` (term by step), each term's first `df`, and the terms `chosen`, in order."""

    statistics: pd.DataFrame
    df: pd.Series
    chosen: tuple[str, ...]
    threshold: float


class _Trial(NamedTuple):
    statistic: float
    df: int
    columns: Candidate


class GrowingLogit:
    """A fitted logit that takes in terms. Its columns are kept orthonormal."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.others = sample, sample.n_arms - 1
        self.entered: dict[str, Candidate] = {}
        self.zt = np.ones((1, sample.n))
        self._settle(None)

    def _likelihood(self, zt: np.ndarray) -> Likelihood:
        sample = self.sample
        return Likelihood(
            zt.T, sample.arm, sample.n_arms, None if sample.sampling.weights is None else sample.s
        )

    def _overfitted(self) -> FitError:
        after = f" after taking {listing(self.entered, 6)}" if self.entered else ""
        return FitError(
            f"The stepwise logit did not converge{after}: its terms all but separate the arms, "
            f"of which the smallest has {count(min(map(len, self.sample.members)), 'row')}. Raise "
            "linear or quadratic in mt.gps.Stepwise, or use gps=mt.gps.Logit(penalty=1)."
        )

    def _settle(self, start: np.ndarray | None) -> None:
        likelihood = self._likelihood(self.zt)
        optimum = likelihood.maximise(start, tolerance=1e-8)
        if not optimum.converged:
            raise self._overfitted()
        self.coefficients = optimum.point.reshape(self.others, -1)
        self.value = likelihood.evaluate(optimum.point)[0]
        self.inverse = invert(likelihood.information())
        e = likelihood.scores[1:]
        self.new_inverse = invert((np.diag(e.sum(axis=1)) - e @ e.T) / self.sample.n)

    def _extended(self, candidate: Candidate) -> tuple[np.ndarray, Candidate]:
        """The model's columns with what is new in the candidate's, and which of those are new."""
        zt, new, source = self.zt, [], self.sample.matrix.z.T[1:]
        for column in candidate:
            values = source[list(column)].prod(axis=0)
            size = values @ values
            values -= (zt @ values / len(values)) @ zt
            if values @ values > 1e-10 * size:
                zt = np.vstack([zt, values * np.sqrt(len(values) / (values @ values))])
                new.append(column)
        return zt, new

    def add(self, term: str, candidate: Candidate) -> None:
        self.zt, self.entered[term] = self._extended(candidate)
        self._settle(np.pad(self.coefficients, ((0, 0), (0, len(self.entered[term])))))

    def _try(self, candidate: Candidate) -> _Trial | None:
        """The candidate's test; None if the model spans it already."""
        zt, new = self._extended(candidate)
        if not new:
            return None
        start = np.zeros((self.others, len(zt)))
        start[:, : len(self.zt)] = self.coefficients
        # The new columns are orthogonal to the old, so the information is nearly block-diagonal.
        inverse = np.kron(self.new_inverse, np.eye(len(zt)))
        old = np.flatnonzero(np.arange(start.size) % len(zt) < len(self.zt))
        inverse[np.ix_(old, old)] = self.inverse
        likelihood = self._likelihood(zt)
        tolerance = 1e-4 / np.sqrt(self.sample.n)  # leaves the statistic within 1e-8
        optimum = maximise(
            likelihood.evaluate, likelihood.information, start.ravel(), inverse, tolerance
        )
        if not optimum.converged:
            raise self._overfitted()
        gain = likelihood.evaluate(optimum.point)[0] - self.value
        return _Trial(max(2 * self.sample.n * gain, 0.0), self.others * len(new), new)

    def select(self, candidates: dict[str, Candidate], threshold: float) -> Stage:
        """Add the candidate with the smallest p-value, while that is below the threshold's."""
        from scipy import special

        left, chosen = dict(candidates), []
        steps: list[dict[str, _Trial]] = []
        while trials := {term: t for term, c in left.items() if (t := self._try(c)) is not None}:
            steps.append(trials)
            # The second key orders p-values that are too small for a float.
            ranks = {
                term: (special.chdtrc(t.df, t.statistic), -t.statistic / np.sqrt(t.df))
                for term, t in trials.items()
            }
            best = min(ranks, key=ranks.__getitem__)
            if ranks[best] > (special.chdtrc(1, threshold), -threshold):
                break
            self.add(best, left.pop(best))
            chosen.append(best)
        first = steps[0] if steps else {}
        index = pd.Index(list(first), name="term")
        statistics = pd.DataFrame(
            [
                [step[term].statistic if term in step else np.nan for step in steps]
                for term in first
            ],
            index,
            pd.RangeIndex(1, len(steps) + 1, name="step"),
        )
        df = pd.Series([t.df for t in first.values()], index, dtype=int, name="df")
        return Stage(statistics, df, tuple(chosen), threshold)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The record of a stepwise selection, as ``design.selection``. Print it for the tables.

    Attributes
    ----------
    kept : tuple of str
        The terms that entered without a test.
    """

    kept: tuple[str, ...]
    _first: Stage
    _second: Stage

    @property
    def linear(self) -> pd.DataFrame:
        """Likelihood-ratio statistics of the formula's terms: a row per term, a column per step."""
        return self._first.statistics.copy()

    @property
    def quadratic(self) -> pd.DataFrame:
        """The same for the squares and products."""
        return self._second.statistics.copy()

    @property
    def chosen(self) -> tuple[str, ...]:
        """All the model's terms, in the order in which they entered."""
        return self.kept + self._first.chosen + self._second.chosen

    def __repr__(self) -> str:
        parts = ["Stepwise selection: likelihood-ratio statistics by step (* entered)"]
        if self.kept:
            parts.append(f"Kept without a test: {', '.join(self.kept)}")
        for title, stage in (("Terms", self._first), ("Squares and products", self._second)):
            if len(stage.df):
                note = "" if (stage.df == 1).all() else " on 1 df, or as small a p-value"
                parts.append(f"{title} (to enter: above {stage.threshold:g}{note})\n{_text(stage)}")
        return printable("\n\n".join(parts), keep="\n")


def _text(stage: Stage) -> str:
    cells = stage.statistics.map(lambda value: "- " if np.isnan(value) else f"{value:.2f} ")
    for step, term in enumerate(stage.chosen, 1):
        cells.loc[term, step] = f"{stage.statistics.loc[term, step]:.2f}*"
    tables = []
    for first in range(0, cells.shape[1], _STEPS_IN_A_ROW):
        part = cells.iloc[:, first : first + _STEPS_IN_A_ROW].rename(columns="step {} ".format)
        part = pd.concat([stage.df, part], axis=1)[stage.statistics[first + 1].notna()]
        tables += part.to_string(index_names=False).splitlines()
    return "\n".join(line.rstrip() for line in tables)
