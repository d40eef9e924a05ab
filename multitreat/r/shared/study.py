"""A treatment and its covariates, as WeightIt, MatchIt and cobalt read them from a formula."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import read_treatment
from multitreat.data.columns import Covariate, labels
from multitreat.data.dtypes import kind_of
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula, parse
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate, evaluate_column
from multitreat.errors import InputError, collect, count, listing, warn
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import formula_of, matrix, numeric, scope_of, several
from multitreat.r.shared.model_matrix import on_rows, r_name
from multitreat.r.shared.objects import Table

_TREATED = ("t", "tr", "treat", "treated", "exposed")
_CONTROL = ("c", "co", "ctrl", "control", "unexposed")


@dataclass(frozen=True, eq=False)
class Covariates:
    """A right side on every row of a table, with its missing values.

    `variables` holds the columns of each variable: one, or several for ``poly`` and its like.
    Each of the `terms` names its variables.
    """

    variables: dict[str, tuple[Covariate, ...]]
    terms: tuple[tuple[str, ...], ...]

    def __add__(self, other: Covariates) -> Covariates:
        terms = tuple(dict.fromkeys(self.terms + other.terms))
        return Covariates(self.variables | other.variables, terms)

    @property
    def columns(self) -> list[Covariate]:
        return [column for columns in self.variables.values() for column in columns]

    def frame(self, index: pd.Index) -> Table:
        """R's model frame."""
        return Table({c.name: c.series().array for c in self.columns}, index)


NO_COVARIATES = Covariates({}, ())


@dataclass(frozen=True, eq=False)
class Study:
    """All rows of `table`: each one's (n,) `arm`, a position in `arms`, and its sampling weight."""

    table: pd.DataFrame
    treatment: str
    arms: tuple[Any, ...]
    arm: np.ndarray
    covariates: Covariates
    sampling: np.ndarray | None = None
    sampling_column: str | None = None

    @property
    def n(self) -> int:
        return len(self.arm)

    @property
    def s(self) -> np.ndarray:
        """(n,) sampling weights as they were given; ones if there are none."""
        return np.ones(self.n) if self.sampling is None else self.sampling

    @property
    def names(self) -> list[str]:
        """The arms as R prints them."""
        return [show.label(arm) for arm in self.arms]

    @property
    def is_indicator(self) -> bool:
        """Whether the arms are 0 and 1, or false and true, and so print as control and treated."""
        return sorted(self.names) in (["0", "1"], ["FALSE", "TRUE"])

    @property
    def treated(self) -> int:
        """Which of two arms is the treated one: the second, unless their labels say otherwise."""
        first, second = (name.lower() for name in self.names[:2])
        named = (first in _TREATED) > (second in _TREATED)
        named |= (second in _CONTROL) > (first in _CONTROL)
        return 0 if named or second in ("0", "false") else 1

    def announce_treated(self, remedy: str) -> None:
        """Warn if nothing but the order of the alphabet says which of two arms is treated."""
        names = [name.lower() for name in self.names]
        column = self.table.get(self.treatment)
        if not (
            any(name in _TREATED + _CONTROL for name in names)
            or names == ["no", "yes"]
            or not all(isinstance(arm, str) for arm in self.arms)
            or self.is_indicator
            or (column is not None and isinstance(column.dtype, pd.CategoricalDtype))
        ):
            treated, control = self.names[self.treated], self.names[1 - self.treated]
            warn(
                f"{treated!r} is taken as the treated arm and {control!r} as the control. {remedy}"
            )

    def series(self, values: Any) -> pd.Series:
        """A value for each row, under the table's labels."""
        return pd.Series(values, self.table.index, copy=True)

    def treat(self) -> pd.Series:
        """Each row's arm."""
        return self.series(np.array(self.arms, dtype=object)[self.arm]).infer_objects()

    def beside(self, scope: Scope) -> Scope:
        """Another table of the same rows, in this one's order. Rows are paired by their labels
        where both tables have the same ones, and otherwise by position."""
        table = scope.table
        if len(table) != self.n:
            raise InputError(
                f"data has {count(len(table), 'row')}, but the weights were made for {self.n:,}. "
                "Give the same rows."
            )
        ours = self.table.index
        if ours.is_unique and not ours.equals(table.index) and ours.isin(table.index).all():
            table = table.loc[ours]
        if self.treatment in table.columns and self.treatment in self.table.columns:
            theirs = labels(table[self.treatment])[0]
            if len(np.unique(theirs * len(self.arms) + self.arm)) > max(
                len(self.arms), theirs.max() + 1
            ):
                raise InputError(
                    f"The treatment {self.treatment!r} in data is not the one that the weights "
                    "were made for. Give the same rows, in the same order."
                )
        return scope if table is scope.table else scope_of(table)

    def also(self, covariates: Covariates) -> Study:
        return replace(self, covariates=self.covariates + covariates)


def read_study(
    formula: str, scope: Scope, s_weights: Any = None, reserved: Iterable[str] = ()
) -> Study:
    """A dot in the formula leaves out the sampling weights and the `reserved` columns."""
    sampling = None
    if s_weights is not None:
        sampling = scope.column(one_variable("s_weights", s_weights, scope), "s_weights")
    parsed = parse(formula, scope, [*reserved, *filter(None, [sampling])])
    if parsed.left is None:
        raise InputError(
            f"The formula needs the treatment on its left, as in 'treat ~ x'; got {formula!r}."
        )
    column = evaluate_column(parsed.left, scope, "treatment")
    if pd.api.types.is_numeric_dtype(column) and (values := column.nunique()) > 2:
        raise InputError(
            f"The treatment {parsed.left.label!r} has {values:,} numeric values, which R takes "
            "as a continuous treatment. That is not supported. If the numbers label arms, "
            f"write factor({parsed.left.label})."
        )
    with collect():  # A design gives these warnings.
        name, arm, arms, _ = read_treatment(parsed.left, scope, None)
    if (arm < 0).any():
        rows = count(int((arm < 0).sum()), "row")
        raise InputError(f"The treatment {name!r} is missing in {rows}. Leave them out first.")
    s = None if sampling is None else weights_of("s_weights", scope.table[sampling])
    if s is not None and not s.all():
        zeros = count(int((s == 0).sum()), "row")
        raise InputError(f"s_weights is zero in {zeros}. Leave them out first.")
    return Study(scope.table, name, arms, arm, covariates_of(parsed, scope), s, sampling)


def covariates_of(formula: Formula, scope: Scope) -> Covariates:
    rows, variables = np.arange(len(scope.table)), {}
    for expression in formula.expressions:
        name, value = _name(expression), on_rows(evaluate(expression, scope), rows)
        variables[name] = (
            (replace(value, name=name),)
            if isinstance(value, Covariate)
            else tuple(
                Covariate(name if value.shape[1] == 1 else f"{name}{j}", x)
                for j, x in enumerate(value.T, 1)
            )
        )
    return Covariates(variables, tuple(tuple(map(_name, term)) for term in formula.terms))


def further_covariates(name: str, given: Any, scope: Scope) -> Covariates:
    """An argument that is a one-sided formula, the names of columns, a vector or a table."""
    if given is None:
        return NO_COVARIATES
    if not isinstance(given, str) or "~" not in given:
        if hasattr(given, "columns") or isinstance(given, dict):
            frame, scope = matrix(name, given), scope_of(pd.DataFrame(index=scope.table.index))
            for column, values in frame.items():
                scope.add(str(column), values)
            columns = list(frame.columns)
        elif isinstance(given, str | list | tuple) and all(
            isinstance(item, str) for item in several(given)
        ):
            columns = [scope.column(item, name) for item in several(given)]
        else:
            columns = [scope.column(given, name)]
        given = formula_of("y", columns).removeprefix("y")
    return covariates_of(parse(given, scope), scope)


def one_variable(name: str, given: Any, scope: Scope, why: str = "") -> pd.Series:
    """An argument that is a column's name, a vector, or a formula such as ``"~site"``."""
    if not isinstance(given, str) or "~" not in given:
        column = scope.column(given, name)
        return scope.table[column]
    terms = parse(given, scope).terms
    if len(terms) != 1 or len(terms[0]) != 1:
        raise InputError(f"{name}={given!r} is not supported: name one column{why}.")
    return evaluate_column(terms[0][0], scope, name)


def condition(name: str, given: Any, scope: Scope) -> np.ndarray:
    """(n,) booleans, from text such as ``"age > 65"`` or from truth values. Missing is false."""
    if isinstance(given, str):
        chosen = evaluate_column(given, scope, name)
    else:
        chosen = one_variable(name, given, scope)
    if kind_of(chosen) != "logical":
        raise InputError(f"{name} must be a condition that is true or false in each row.")
    return chosen.fillna(False).to_numpy(dtype=bool)


def groups_of(name: str, column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's group, and the groups as R prints them."""
    codes, levels = labels(column)
    if (codes < 0).any():
        raise InputError(f"{name} is missing in {count(int((codes < 0).sum()), 'row')}.")
    return codes, [show.label(level) for level in levels]


def weights_of(name: str, values: Any) -> np.ndarray:
    """Finite numbers, none of them negative."""
    w = numeric(name, values)
    if (w < 0).any():
        raise InputError(f"{name} is negative in {count(int((w < 0).sum()), 'row')}.")
    return w


def check_complete(covariates: Covariates, function: str) -> None:
    if lacking := [c.name for c in covariates.columns if c.has_gaps]:
        raise InputError(
            f"{function}() takes no missing values, and there are some in {listing(lacking)}. "
            "Leave those rows out, or fill them in."
        )


def _name(expression: Expression) -> str:
    return expression.label if expression.is_column else r_name(expression.label)


def subclass_sizes(subclass: np.ndarray, treated: np.ndarray) -> Table:
    """Rows by arm and subclass. A subclass is numbered from 0, and -1 is none."""
    size = int(subclass.max()) + 1
    rows = {"Control": ~treated, "Treated": treated, "Total": np.ones_like(treated)}
    names = [*map(str, range(1, size + 1)), "Discarded", "All"]
    counts = {k: np.bincount(subclass[v] % (size + 1), minlength=size + 1) for k, v in rows.items()}
    table = Table({k: np.append(v, v.sum()) for k, v in counts.items()}, names).T
    return table if table["Discarded"].any() else table.drop(columns="Discarded")
