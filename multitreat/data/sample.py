"""The rows under analysis, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import check_sizes
from multitreat.data.columns import Covariate, covariate
from multitreat.data.formula import Formula, term_label
from multitreat.data.matrix import Matrix
from multitreat.data.sampling import Sampling
from multitreat.data.scope import in_other_case
from multitreat.errors import InputError, count, suggest


@dataclass(frozen=True, eq=False)
class Sample:
    """Everything that a score model or a method may know. It holds no outcome.

    Attributes
    ----------
    table, rows
        The input, and the (n,) positions in it of the rows analysed.
    arms, arm, ordered
        The K labels, each row's (n,) position among them, and whether their order is meant.
    columns, picked
        The source of `covariates`, and these rows' positions in it (None for all). Most steps
        after trimming or resampling never read the covariates, so they are not copied at once.
    matrix
        The design matrix, which never has missing values.
    missing
        "drop" (or "raise"), "indicate", or "keep" for a score model that takes missing values.
    sampling
        The sampling weights, clusters and strata.
    roles
        The treatment's and the survey's columns, each with the name of its role.
    dropped
        Why input rows are not here, and how many.
    subset, inside, outside
        The condition that chose the rows, the input's rows in which it holds as booleans, and the
        number that it left out, which are not `dropped`.
    by, subgroup
        The column of the subgroups; and for one of them, its label and the rows of all the others.
    lacking
        The label of each call that has missing values, and those rows of the input as booleans.
    """

    table: pd.DataFrame
    rows: np.ndarray
    treatment: str
    arms: tuple[Any, ...]
    arm: np.ndarray
    ordered: bool
    formula: Formula
    columns: tuple[Covariate, ...]
    matrix: Matrix
    missing: str
    sampling: Sampling
    roles: dict[str, str]
    dropped: tuple[tuple[str, int], ...]
    picked: np.ndarray | None = None
    lacking: tuple[tuple[str, np.ndarray], ...] = ()
    subset: str | None = None
    inside: np.ndarray | None = None
    outside: int = 0
    by: str | None = None
    subgroup: tuple[Any, int] | None = None

    @property
    def n(self) -> int:
        return len(self.arm)

    @property
    def n_arms(self) -> int:
        return len(self.arms)

    @property
    def index(self) -> pd.Index:
        """The user's labels of the rows."""
        return self.table.index[self.rows]

    @cached_property
    def covariates(self) -> tuple[Covariate, ...]:
        """The formula's columns as the user has them, with any missing values."""
        picked = self.picked
        return self.columns if picked is None else tuple(c.take(picked) for c in self.columns)

    @cached_property
    def s(self) -> np.ndarray:
        """(n,) sampling weights scaled to mean 1; ones if there are none."""
        weights = self.sampling.weights
        return np.ones(self.n) if weights is None else weights / weights.mean()

    @cached_property
    def members(self) -> tuple[np.ndarray, ...]:
        """The positions of each arm's rows."""
        return tuple(np.flatnonzero(self.arm == k) for k in range(self.n_arms))

    @cached_property
    def features(self) -> tuple[Covariate, ...]:
        """What a tree may split on: whole factors, columns with missing values, and transforms."""
        by_name = {c.name: c for c in self.covariates}
        found: dict[str, Covariate] = {}
        for term in self.formula.terms:
            if len(term) > 1 or term[0].is_column or term[0].is_factor:
                names = [name for e in term for name in (*e.variables, e.label)]
                found.update((name, by_name[name]) for name in names if name in by_name)
                continue
            lacking = dict(self.lacking).get(term[0].label)
            gaps = False if lacking is None else lacking[self.rows]
            part = self.matrix.select(
                [j for j, label in enumerate(self.matrix.terms) if label == term_label(term)]
            )
            for name, values in zip(part.names, part.raw().T):
                found[name] = Covariate(name, np.where(gaps, np.nan, values))
        if self.missing == "indicate":
            return tuple(part for c in found.values() for part in c.filled())
        return tuple(found.values())

    def column(self, name: str, option: str) -> Covariate:
        """Another column of the input on these rows, for an option that names it."""
        found = name if name in self.table.columns else in_other_case(str(name), self.table.columns)
        if found is None:
            hint = suggest(name, self.table.columns)
            raise InputError(f"{option}: there is no column {name!r}.{hint}")
        column = covariate(self.table[found].iloc[self.rows])
        if column.has_gaps:
            gaps = count(int(np.isnan(column.values).sum()), "row")
            raise InputError(f"{option}: {name!r} is missing in {gaps}. Drop or fill them first.")
        return column

    def take(self, rows: np.ndarray, after: str, for_fitting: bool = True) -> Sample:
        """These rows, which may repeat. `after` names the step, for messages.

        Unless it is `for_fitting`, the matrix is neither standardised anew nor checked for rank.
        """
        check_sizes(self.arm[rows], self.arms, after)
        return replace(
            self,
            rows=self.rows[rows],
            arm=self.arm[rows],
            picked=rows if self.picked is None else self.picked[rows],
            matrix=self.matrix.take(rows, after) if for_fitting else self.matrix.pick(rows),
            sampling=self.sampling.take(rows),
        )

    def pair(self, first: int, second: int) -> tuple[Sample, np.ndarray]:
        """The two-arm sample of these arms, in this order, and its rows' positions here."""
        rows = np.flatnonzero((self.arm == first) | (self.arm == second))
        arms = (self.arms[first], self.arms[second])
        two = replace(self, arms=arms, arm=(self.arm == second).astype(np.intp), ordered=True)
        return two.take(rows, f"keeping the arms {arms[0]!r} and {arms[1]!r}"), rows
