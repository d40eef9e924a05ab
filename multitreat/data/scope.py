"""Where a formula's names are found: the table first, then the caller's variables."""

from __future__ import annotations

import os
import re
import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, listing, suggest, warn

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def caller_variables() -> Mapping[str, Any]:
    """The variables of the nearest frame outside the package."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def as_frame(data: Any) -> pd.DataFrame:
    """A private pandas frame, safe from later changes to `data`."""
    if isinstance(data, str | os.PathLike):
        from multitreat.data.read import read

        frame = read(data)
    elif isinstance(data, pd.DataFrame):
        frame = data.copy(deep=not _COPY_ON_WRITE)
    elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            frame = pd.DataFrame(data).copy()
        except (ValueError, TypeError) as error:
            raise InputError(f"The columns of data do not form a table: {error}.") from error
    elif type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
        frame = pd.DataFrame({c.name: _from_polars(c) for c in data.get_columns()})
    elif hasattr(data, "to_pandas") and hasattr(data, "column_names"):
        frame = data.to_pandas()
    else:
        raise InputError(
            "data must be a pandas or Polars frame, an Arrow table, a dict of columns or a path; "
            f"got {type(data).__name__}."
        )
    if not all(isinstance(name, str) for name in frame.columns):
        frame.columns = [str(name) for name in frame.columns]
    if len(frame) == 0:
        raise InputError("The data have no rows.")
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
            # An Arrow dictionary is a factor, whose order only a categorical keeps.
            frame.isetitem(at, frame.iloc[:, at].array.__arrow_array__().to_pandas().array)
    return frame


def _from_polars(column: Any) -> Any:
    # Polars' own to_pandas needs pyarrow, which is optional here.
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if getattr(column.dtype, "time_zone", None):  # NumPy would get the time in UTC.
        column = column.dt.replace_time_zone(None)
    return column.to_numpy()


def dimensions(value: Any) -> int:
    """1 for a vector, 2 for a matrix, 0 for anything else."""
    if isinstance(value, list | tuple | range):
        return 1
    shape = getattr(value, "shape", ())
    return len(shape) if isinstance(shape, tuple) else 0


class Scope:
    """A table that takes in the caller's vectors as the formula asks for them."""

    def __init__(self, data: Any, variables: Mapping[str, Any]) -> None:
        self.has_data = data is not None
        self.table = as_frame(data) if self.has_data else pd.DataFrame()
        self.variables = variables
        self._columns = set(self.table.columns)
        self._repeated = set(self.table.columns[self.table.columns.duplicated()])
        self._copies: dict[str, str] = {}
        self._added: list[str] = []
        # If set, expressions are computed from these rows alone, and are missing in the others.
        self.rows: np.ndarray | None = None
        # The columns from which each column that an expression made was computed.
        self.sources: dict[str, tuple[str, ...]] = {}

    def over(self, table: pd.DataFrame) -> Scope:
        """The scope of an imputation's table, with the vectors that this one has taken in."""
        other = Scope(None, self.variables)
        other.has_data, other.table = self.has_data, table.copy(deep=False)
        other._columns, other._copies = set(table.columns), dict(self._copies)
        other._repeated = set(table.columns[table.columns.duplicated()])
        for name in self._added:
            if name not in other and len(table) == len(self.table):
                other.add(name, self.table[name].array)
        return other

    def __contains__(self, name: str) -> bool:
        if name in self._repeated:
            raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
        return name in self._columns

    def lookup(self, name: str) -> Any:
        """The caller's variable `name` (or ``frame.column``, or ``frame$column``), or None."""
        if name in self.variables:
            return self.variables[name]
        root, _, column = name.partition("$" if "$" in name else ".")
        frame = self.variables.get(root)
        return frame.get(column) if isinstance(frame, pd.DataFrame) else None

    def find(self, name: str) -> bool:
        """Whether `name` is a column, or a caller's vector that now becomes one."""
        if name not in self and dimensions(value := self.lookup(name)) == 1:
            self.add(name, value)
            own = getattr(value, "name", None)
            if isinstance(own, str) and own in self and self.table[own].equals(self.table[name]):
                self._copies[name] = own
        return name in self

    def is_array(self, name: str) -> bool:
        """Whether the column `name` was taken in from a list or an array of the caller's."""
        return name in self._added and isinstance(self.lookup(name), list | tuple | np.ndarray)

    def resolve(self, name: str) -> str | None:
        """The column that `name` means: as `find` has it, or else in another letter case."""
        if self.find(name):
            return name
        found = None if name in self.variables else in_other_case(name, self.table.columns)
        return found if found is not None and found in self else None

    def originals(self, names: Iterable[str]) -> list[str]:
        """These names, with ``d$y`` as ``y`` if the table's column `y` holds the same."""
        return [self._copies.get(name, name) for name in names]

    def column(self, given: Any, role: str) -> str:
        """The name of the column for an argument that is a name or the values themselves."""
        if dimensions(given) == 1:
            name = getattr(given, "name", None)
            name = name if isinstance(name, str) and name else role
            if name in self and self.table[name].equals(given):
                return name
            while name in self:
                name += "_"
            self.add(name, given, role)
            return name
        if not isinstance(given, str | int):
            raise InputError(f"{role} must be a column's name or a vector; got {given!r}.")
        if (found := self.resolve(str(given))) is None:
            raise InputError(f"{role}: {self.unknown(str(given))}")
        return found

    def add(self, name: str, values: Any, role: str = "") -> None:
        """Add a vector: by its index if it is a Series with other row order, else by position."""
        if type(values).__module__.startswith("polars"):
            values = _from_polars(values)
        series = values.copy() if isinstance(values, pd.Series) else pd.Series(values, copy=True)
        if not self._columns:
            self.table = pd.DataFrame(index=series.index)
        index, what = self.table.index, f"The variable {role or name!r}"
        if len(series) != len(index):
            raise InputError(
                f"{what} has {len(series):,} values, but the other columns have {len(index):,}."
            )
        if isinstance(values, pd.Series):
            series = series.iloc[align(series.index, index, what, series.name is not None)]
            self._warn_if_shuffled(series, what)
        self.table[name] = series.array
        self._columns.add(name)
        self._added.append(name)

    def _warn_if_shuffled(self, series: pd.Series, what: str) -> None:
        """After ``reset_index`` of a sorted frame, an older Series pairs with the wrong rows."""
        if series.name not in self._columns or series.name in self._repeated:
            return
        own, given = self.table[series.name].reset_index(drop=True), series.reset_index(drop=True)
        if own.dtype != given.dtype or own.equals(given):
            return
        first, second = (np.sort(pd.util.hash_pandas_object(x, index=False)) for x in (own, given))
        if np.array_equal(first, second):
            warn(
                f"{what} holds the values of the column {series.name!r} in another order. A Series "
                "is paired with the rows by its index; if the data's index was reset, name the "
                "column instead."
            )

    def add_matrix(self, name: str, matrix: Any) -> list[str]:
        """Add each column of a caller's matrix, and return their names."""
        if isinstance(matrix, pd.DataFrame):
            columns = {f"{name}.{label}": values for label, values in matrix.items()}
        else:
            columns = {f"{name}[{j}]": values for j, values in enumerate(np.asarray(matrix).T)}
        for label, values in columns.items():
            if label not in self:
                self.add(label, values)
        return list(columns)

    def unknown(self, name: str) -> str:
        """The message for a name that was not found."""
        if self.has_data:
            columns = self.table.columns
            for column in columns:
                if name in (parts := re.split(r"[^\w.]+", column)) and len(parts) > 1:
                    return (
                        f"There is no column {name!r}. Did you mean {column!r}? In a formula, "
                        f"a name with spaces or signs goes in backticks: `{column}`."
                    )
            hint = _other_spelling(name, self._columns) or suggest(name, columns)
            hint = hint or f" The columns are {listing(columns, 12)}."
            return f"There is no column {name!r}.{hint}"
        vectors = [key for key, value in self.variables.items() if dimensions(value) == 1]
        return f"There is no vector {name!r}, and no data were given.{suggest(name, vectors)}"


def _other_spelling(name: str, columns: set[str]) -> str:
    """A hint for Stata's prefixes, and for the one-sided formulas of R's options."""
    prefix, _, column = name.partition(".")
    if name == ".":
        return " For a missing value, write is.na(x)."
    if name.startswith("~"):
        return " Give the name without ~."
    if column not in columns:
        return ""
    if prefix == "c":
        return f" Stata's {name} is {column}."
    if found := re.fullmatch(r"i|i?b(\d+)", prefix):
        term = f"relevel(factor({column}), '{found[1]}')" if found[1] else f"factor({column})"
        return f" Stata's {name} is {term}."
    return " Stata's lags and leads are not supported." * (prefix in ("L", "F", "D"))


def in_other_case(name: str, columns: Iterable[str]) -> str | None:
    """The one column that differs from `name` in letter case alone, with a note."""
    found = [column for column in columns if column.casefold() == name.casefold()]
    if len(found) != 1:
        return None
    warn(f"There is no column {name!r}, so {found[0]!r} was used, which differs only in case.")
    return found[0]


def align(own: pd.Index, wanted: pd.Index, what: str, from_table: bool = False) -> np.ndarray:
    """Positions that put rows labelled `own` in the order of `wanted`.

    What is made from an array is numbered from 0 too, so unless it is known to come `from_table`,
    such numbers may not be the table's labels.
    """
    plain = pd.RangeIndex(len(own))
    if own.equals(wanted):
        return np.arange(len(own))
    if own.is_unique and wanted.is_unique and own.nlevels == wanted.nlevels:
        positions = own.get_indexer(wanted)
        if (positions >= 0).all():
            if isinstance(own, pd.RangeIndex) and own.equals(plain) and not from_table:
                warn(
                    f"{what} is numbered 0, 1, 2 and so on, and the data's index has those numbers "
                    "in another order, so the rows were paired by index. If it is in the data's "
                    "present order, pass .to_numpy()."
                )
            return positions
    if own.equals(plain) or wanted.equals(plain):
        return np.arange(len(own))
    raise InputError(
        f"{what} has another row index than the data. Give it the same index, "
        "or pass .to_numpy() to pair the rows by position."
    )
