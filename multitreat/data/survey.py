"""A survey's columns, and the subset of its rows that is analysed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.data.columns import as_numbers, covariate, labels, without_blanks
from multitreat.data.dtypes import kind_of
from multitreat.data.formula import parse_expression
from multitreat.data.sampling import Sampling
from multitreat.data.scope import Scope, dimensions
from multitreat.data.variables import evaluate_column
from multitreat.errors import InputError, count, listing


class Subset(NamedTuple):
    """The rows of the table in which the condition holds, and those in which it is missing.

    `column` is the table's column of truth values, if there is one, and `variables` are the
    columns that the condition reads.
    """

    inside: np.ndarray
    unknown: np.ndarray
    label: str
    column: str | None
    variables: tuple[str, ...]


def subset_text(given: Any, scope: Scope) -> Any:
    """A vector becomes a column of the table, and gives its name; a condition stays as it is."""
    if dimensions(given) != 1:
        return given
    # The comparison d.age > 65 keeps the name "age", which does not describe it.
    if isinstance(given, pd.Series) and not given.equals(scope.table.get(given.name)):
        given = given.rename(None)
    return scope.column(given, "subset")


def read_subset(given: Any, scope: Scope) -> Subset:
    """From a condition in the formula's language, a column's name, or a truth value a row."""
    if not isinstance(given := subset_text(given, scope), str):
        raise InputError(
            "subset must be a condition in quotes, such as 'age >= 65', or a truth value for each "
            f"row; got a value of type {type(given).__name__}."
        )
    expression = parse_expression(given, scope, "subset")
    values = evaluate_column(expression, scope, "subset")
    unknown = values.isna().to_numpy()
    known = values[~unknown]
    if kind_of(values) != "logical" and not known.isin([0, 1]).all():
        raise InputError(
            f"subset must be true or false in each row, but {given!r} has the values "
            f"{listing(known.drop_duplicates().tolist(), 5)}. Write a condition, such as "
            "'age >= 65'."
        )
    inside = np.zeros(len(values), dtype=bool)
    inside[~unknown] = np.asarray(known, dtype=bool)
    if not inside.any():
        raise InputError(f"subset: no row satisfies {given!r}.")
    column = expression.label if expression.is_column else None
    return Subset(inside, unknown, given, column, tuple(expression.variables))


class SurveyColumns:
    """The sampling weights, clusters and strata of every row of a table.

    Attributes
    ----------
    roles
        Each of the columns, with the name of its role.
    needed
        For each reason to drop a row, the column and the rows that lack its value.
    """

    def __init__(
        self, table: pd.DataFrame, weights: str | None, cluster: str | None, strata: str | None
    ) -> None:
        self.roles: dict[str, str] = {}
        self.needed: dict[str, dict[str, np.ndarray]] = {}
        self.weights = self.cluster = self.strata = None
        self._n, self._name = len(table), strata
        if strata is not None and strata == cluster:
            raise InputError(
                f"{strata!r} is both cluster and sampling_strata, so every stratum has one "
                "sampling unit. cluster names the units that were drawn within the strata."
            )
        if weights is not None:
            self.weights = _weights(table[weights])
            self._note(weights, "sampling weight", np.isnan(self.weights))
        if cluster is not None:
            self.cluster = labels(without_blanks(table[cluster], "cluster", least=0))[0]
            self._note(cluster, "cluster", self.cluster < 0)
        if strata is not None:
            self.strata, self._labels = labels(without_blanks(table[strata], "stratum", least=0))
            self._note(strata, "sampling stratum", self.strata < 0)

    def _note(self, column: str, role: str, lacking: np.ndarray) -> None:
        self.roles[column] = role
        self.needed[f"no {role}"] = {column: lacking}

    def sampling(self, rows: np.ndarray, subset: bool) -> Sampling:
        """Of the rows analysed. In a stratified survey, and in a `subset` of any survey, the units
        of the other rows still count."""
        whole = Sampling(self.weights, self.cluster, self.strata)
        if self.strata is None and not (subset and self.roles):
            own = whole.take(rows)
            if own.cluster is None:
                return own
            return Sampling(own.weights, np.unique(own.cluster, return_inverse=True)[1])
        placed = np.ones(self._n, dtype=bool)
        for codes in (self.cluster, self.strata):
            if codes is not None:
                placed &= codes >= 0
        drawn = np.flatnonzero(placed)
        sampling = whole.take(drawn).as_whole(len(drawn)).take(np.searchsorted(drawn, rows))
        self._check_units(sampling)
        return sampling

    def _check_units(self, sampling: Sampling) -> None:
        if sampling.strata is None or sampling.units is None:
            return
        used = np.unique(sampling.strata)
        if lonely := [self._labels[h] for h in used[sampling.units[used] < 2]]:
            noun, verb = ("stratum", "has") if len(lonely) == 1 else ("strata", "each have")
            unit = "row" if self.cluster is None else "sampling unit"
            raise InputError(
                f"The {noun} {listing(lonely, 6)} of {self._name!r} {verb} only one {unit}, and a "
                "variance within a stratum needs two. If rows were removed from the survey, pass "
                "them all and choose with subset=. If the unit was taken with certainty, give the "
                "units drawn within it as its clusters. Otherwise number the units apart, and "
                "either merge the stratum with a similar one or leave sampling_strata out, which "
                "tends to overstate the standard errors."
            )


def _weights(given: pd.Series) -> np.ndarray:
    column = as_numbers(covariate(given))
    if column.levels is not None:
        raise InputError(f"The sampling weights {column.name!r} are not numbers.")
    if negative := int((column.values < 0).sum()):
        raise InputError(
            f"The sampling weights {column.name!r} are negative in {count(negative, 'row')}; "
            "they must be zero or more."
        )
    return column.values
