"""Tables that were imputed elsewhere: a list of them, or one stack with a column of numbers."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import labels
from multitreat.data.formula import Formula
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope, as_frame, dimensions
from multitreat.errors import InputError, count, listing, warn

# What mice, SAS, Stata and SPSS call an imputation's number, and the columns that come with it.
_NUMBERS = (".imp", "_imputation_", "_mi_m", "_mj", "imputation_")
_IDENTIFIERS = (".id", "_mi_id", "_mi")
BOOKKEEPING = (*_IDENTIFIERS, "_mi_miss")
_LEAST_ROWS, _MOST_COPIES = 20, 200


class Tables(Scope):
    """The scope of the first of a list of imputed tables."""

    def __init__(self, tables: list[Any] | tuple[Any, ...], variables: Mapping[str, Any]) -> None:
        super().__init__(tables[0], variables)
        self.all = [self.table, *map(as_frame, tables[1:])]


def scope_of(data: Any, variables: Mapping[str, Any]) -> Scope:
    """The scope of a call's `data`, which may be a list of tables."""
    listed = isinstance(data, list | tuple) and len(data) > 0
    if listed and all(_is_table(item) for item in data):
        return Tables(data, variables)
    return Scope(data, variables)


def _is_table(item: Any) -> bool:
    if isinstance(item, Mapping):
        return all(dimensions(column) == 1 for column in item.values())
    is_path = isinstance(item, str) or hasattr(item, "__fspath__")
    return is_path or hasattr(item, "columns") or hasattr(item, "column_names")


def split(scope: Scope, column: str | None) -> dict[Any, pd.DataFrame]:
    """Each imputation's table, by its number, with the rows in the first one's order."""
    if isinstance(scope, Tables):
        if column is not None:
            raise InputError(
                "imputations names the column of a stacked table, but data is a list of tables, "
                "which are taken as the imputations. Leave imputations out."
            )
        tables = dict(enumerate(scope.all, start=1))
    else:
        assert column is not None
        tables = _unstack(scope.table, column)
    if len(tables) < 2:
        raise InputError(
            f"Rubin's rules need two or more imputations, and the data hold {len(tables)}. One "
            "imputed table alone gives standard errors that are too small."
        )
    (first, model), *others = tables.items()
    for label, table in others:
        if len(table) != len(model):
            raise InputError(
                f"The imputations differ in their rows: number {first} has {len(model):,}, and "
                f"number {label} has {len(table):,}. Each must be the same table, completed."
            )
        tables[label] = _in_order(table, model, f"number {label} and number {first}")
    return tables


def _unstack(table: pd.DataFrame, column: str) -> dict[Any, pd.DataFrame]:
    codes, numbers = labels(table[column])
    if lacking := int((codes < 0).sum()):
        raise InputError(
            f"imputations: {column!r} is missing in {count(lacking, 'row')}. Number the original "
            "table's rows 0, or leave them out."
        )
    if len(numbers) > len(table) / 4:
        raise InputError(
            f"imputations: {column!r} has {len(numbers):,} values in {len(table):,} rows. It must "
            "be the column that numbers the stacked tables, such as mice's '.imp'."
        )
    tables, rest = {}, table.drop(columns=column)
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    for number, rows in zip(numbers, np.split(order, ends[:-1])):
        whole = isinstance(number, float) and number.is_integer()
        # A slice shares the stack's memory.
        span = slice(rows[0], rows[-1] + 1) if np.ptp(rows) < len(rows) else rows
        tables[int(number) if whole else number] = rest.iloc[span]
    original = tables.pop(0, tables.pop("0", None))
    if original is None or not tables:
        return tables
    if len(original) != (size := len(next(iter(tables.values())))):
        raise InputError(
            f"The imputations differ in their rows: the original, number 0, has {len(original):,}, "
            f"and the next has {size:,}. Each must be the whole table; in Stata, run "
            "'mi convert flong' first."
        )
    if original.count().ge(next(iter(tables.values())).count()).all():
        warn(
            f"The rows with {column} = 0 were left out as the original table, though they have no "
            "missing value that the others fill. If they are an imputation, number the "
            "imputations from 1."
        )
    return tables


def _in_order(table: pd.DataFrame, model: pd.DataFrame, which: str) -> pd.DataFrame:
    """Rows are paired by the imputing program's identifier, by a shuffled index, by a column that
    tells them apart, or by position."""
    name = next((n for n in _IDENTIFIERS if n in table.columns and n in model.columns), None)
    own, wanted = (
        frame.index if name is None else pd.Index(frame[name]) for frame in (table, model)
    )
    if not own.equals(wanted) and own.is_unique and wanted.is_unique:
        positions = own.get_indexer(wanted)
        if (positions >= 0).all():
            return table.iloc[positions].set_axis(model.index)
        if name is not None and (positions >= 0).any():
            raise InputError(
                f"The imputations differ in their rows: {which} have different values of "
                f"{name!r}, such as {listing(wanted[positions < 0], 3)}."
            )
    if name is None:
        table = _by_own_key(table, model)
    return table.set_axis(model.index)


def _by_own_key(table: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    """Ordered by a column with another value in every row, such as a patient's number, if more
    columns are then the same as the model's."""
    if not (table.columns.is_unique and model.columns.is_unique):
        return table
    names = [name for name in model.columns if name in table.columns]

    def unlike(frame: pd.DataFrame) -> list[str]:
        return [name for name in names if not frame[name].array.equals(model[name].array)]

    differing = unlike(table)
    for name in differing:
        with suppress(TypeError, NotImplementedError):  # lists cannot be keys
            own, wanted = pd.Index(table[name]), pd.Index(model[name])
            if not (own.is_unique and wanted.is_unique):
                continue
            rows = own.get_indexer(wanted)
            if rows.min() >= 0 and len(unlike(table.iloc[rows])) < len(differing):
                return table.iloc[rows]
    return table


def check_alike(samples: Mapping[Any, Sample]) -> None:
    """Refuse imputations that do not analyse the same rows in the same arms."""
    (first, model), *others = samples.items()
    for label, sample in others:
        which = f"number {first} and number {label}"
        if not np.array_equal(sample.rows, model.rows):
            raise InputError(
                f"The imputations differ in the rows that can be analysed: {which} have "
                f"{model.n:,} and {sample.n:,}, and "
                f"{len(np.setxor1d(sample.rows, model.rows)):,} are in only one of them. Complete "
                "every table alike, and choose the rows by columns that were not imputed."
            )
        if sample.arms != model.arms:
            raise InputError(
                f"The imputations differ in their arms: {which} have {listing(model.arms)} and "
                f"{listing(sample.arms)}. Give {model.treatment!r} the same levels in each."
            )
        if differ := int((sample.arm != model.arm).sum()):
            raise InputError(
                f"The imputations differ in their arms: {which} disagree on {model.treatment!r} in "
                f"{count(differ, 'row')}. Sort every table alike, or give them a column that "
                "identifies the rows; and leave out the rows whose treatment was imputed."
            )


def warn_if_stacked(sample: Sample, formula: Formula, outcome: tuple[str, ...]) -> None:
    """`outcome` names the outcome's columns."""
    table, remedy = sample.table, "Name the column that numbers them with imputations="
    named = [n for n in table.columns if n.lower() in _NUMBERS and n != sample.by]
    if named and (copies := len(np.unique(labels(table[[named[0]]].iloc[sample.rows, 0])[0]))) > 1:
        remedy = f"Pass imputations={named[0]!r}"
    elif named:
        return
    else:
        columns = (*outcome, *formula.variables)
        if not (copies := _copies(sample, columns) or _mixed_copies(sample, outcome, columns)):
            return
    warn(
        f"The data look like {copies} imputed tables, stacked. Analysed as one, every row counts "
        f"{copies} times, and the standard errors are far too small. {remedy} to pool them by "
        "Rubin's rules."
    )


def _copies(sample: Sample, columns: tuple[str, ...]) -> int:
    """The number of equal blocks in which the arms repeat, and each of these columns mostly does,
    though not all of them exactly; else 0. The last two are compared, since the first may be the
    original."""
    table, n = sample.table, len(sample.table)
    arm = np.full(n, -1)
    arm[sample.rows] = sample.arm
    for copies in range(min(_MOST_COPIES, n // _LEAST_ROWS), 1, -1):
        size, rest = divmod(n, copies)
        if rest or not np.array_equal(arm[-size:][:_LEAST_ROWS], arm[-2 * size :][:_LEAST_ROWS]):
            continue
        if not columns or not np.array_equal(arm[-size:], arm[-2 * size : -size]):
            continue
        try:
            codes = [pd.factorize(table[name].iloc[-2 * size :])[0] for name in columns]
        except (TypeError, NotImplementedError):
            return 0
        # Columns of a few values can agree by the way in which the table was sorted.
        telling = max(own.max() for own in codes) >= _LEAST_ROWS
        if telling and 0.25 < min(np.mean(own[:size] == own[size:]) for own in codes) < 1:
            return copies
    return 0


def _mixed_copies(sample: Sample, outcome: tuple[str, ...], columns: tuple[str, ...]) -> int:
    """For a stack in any order: the number that divides the count of every combination of the arm,
    the `outcome` and each complete column, but not of all `columns`; else 0."""
    if not outcome or np.gcd.reduce(np.bincount(sample.arm)) == 1:
        return 0

    def cells(codes: np.ndarray, name: str) -> np.ndarray:
        own = pd.factorize(sample.table[name].iloc[sample.rows], use_na_sentinel=False)[0]
        return pd.factorize(codes * (own.max() + 1) + own)[0]

    def divisor(codes: np.ndarray) -> int:
        return int(np.gcd.reduce(np.bincount(codes)))

    try:
        codes, imputed = reduce(cells, outcome, sample.arm.astype(np.int64)), False
        if divisor(codes) == 1:
            return 0
        for name in columns[len(outcome) :]:
            if divisor(finer := cells(codes, name)) > 1:
                codes = finer
            else:
                imputed = True
    except (TypeError, NotImplementedError):
        return 0
    return divisor(codes) if imputed and codes.max() >= _LEAST_ROWS else 0
