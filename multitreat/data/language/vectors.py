"""The values of expressions: R's vectors, with missing values in every type."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import Covariate, labels, parse_numbers
from multitreat.data.dtypes import CODED, floats, kind_of, moments
from multitreat.errors import listing, warn


@dataclass(frozen=True, eq=False)
class Vector:
    """Floats, with NaN where a value is missing.

    Attributes
    ----------
    kind
        "logical" (0 and 1), "number", "date" (days since 1970), "text" or "factor".
    values
        (n,), or (n, p) for a matrix of numbers. For text and factors they index `levels`.
    coding
        The contrasts that ``C()`` gave a factor.
    disguised
        The name of the column, if this is one whose text spells fractions.
    names
        Those of a matrix's columns, if it came from a frame.
    coded
        Whether a factor was read from value labels whose codes are not its levels' positions.
    """

    kind: str
    values: np.ndarray
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    coding: Any = None
    disguised: str | None = None
    names: tuple[str, ...] = ()
    coded: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_labels(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def missing(self) -> np.ndarray:
        """(n,) booleans."""
        found = np.isnan(self.values)
        return found if found.ndim == 1 else found.any(axis=1)

    @property
    def codes(self) -> np.ndarray:
        """Positions in `levels`, and -1 for a missing value."""
        return np.nan_to_num(self.values, nan=-1).astype(np.intp)

    def by_level(self, numbers: Any) -> np.ndarray:
        """Each row's number, from one for each level."""
        return np.append(np.asarray(numbers, dtype=float), np.nan)[self.codes]

    def take(self, rows: Any) -> Vector:
        return replace(self, values=self.values[rows])

    def used(self) -> Vector:
        """Without the levels that no row has."""
        if not self.has_labels:
            return self
        present = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        levels = tuple(level for level, there in zip(self.levels, present) if there)
        return replace(self, values=self.by_level(np.cumsum(present) - 1), levels=levels)

    def covariate(self, name: str) -> Covariate:
        return Covariate(name, self.values, self.levels if self.has_labels else None, self.ordered)

    def series(self) -> pd.Series:
        """As pandas holds it; truth values are nullable only if some are missing."""
        if self.has_labels:
            levels = pd.Index(self.levels, dtype=object, tupleize_cols=False)
            return pd.Series(pd.Categorical.from_codes(self.codes, levels, self.ordered))
        if self.kind == "logical":
            return pd.Series(self.values).astype("boolean" if self.missing.any() else bool)
        return pd.Series(moments(self.values) if self.kind == "date" else self.values, copy=True)


def from_column(column: pd.Series) -> Vector:
    kind = kind_of(column)
    if kind == "factor":
        codes, levels = column.cat.codes.to_numpy(), tuple(column.cat.categories.tolist())
        found = Vector(kind, np.where(codes < 0, np.nan, codes), levels, bool(column.cat.ordered))
        return replace(found, coded=column.name in column.attrs.get(CODED, ()))
    if kind != "text":
        return Vector("number" if kind == "duration" else kind, floats(column, kind))
    codes, levels = labels(column)
    parsed = parse_numbers(levels)
    mixed = any(isinstance(level, int | float) for level in levels)
    disguised = np.isfinite(parsed).all() and (mixed or (parsed % 1 != 0).any())
    name = str(column.name) if disguised and column.name is not None else None
    return Vector(kind, np.where(codes < 0, np.nan, codes), levels, disguised=name)


def from_covariate(column: Covariate) -> Vector:
    kind = "number" if column.levels is None else "factor"
    return Vector(kind, column.values, column.levels or (), column.ordered)


def vector(value: Any) -> Vector:
    """Any Python value that an expression may hold."""
    if isinstance(value, Vector):
        return value
    if isinstance(value, bool | np.bool_):
        return logical([value])
    if isinstance(value, int | float | np.number):
        return number([value])
    if isinstance(value, str):
        return Vector("text", np.zeros(1), (value,))
    if isinstance(value, list | tuple | set | frozenset):
        return combine([vector(item) for item in value if item is not None])
    if isinstance(value, datetime.date | datetime.timedelta | np.generic):
        return from_column(pd.Series([value]))
    if isinstance(value, range) or np.ndim(value) == 1:
        return from_column(pd.Series(value).rename(None))
    if np.ndim(value) == 2:
        return replace(number(value), names=tuple(map(str, getattr(value, "columns", ()))))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return vector(value[()])
    raise ValueError(f"expected numbers or labels, got {type(value).__name__}")


def number(values: Any) -> Vector:
    return Vector("number", np.atleast_1d(np.asarray(values, dtype=float)))


def logical(values: Any, missing: Any = False) -> Vector:
    return Vector("logical", np.where(missing, np.nan, np.atleast_1d(values)))


def text(words: Sequence[str | None], codes: Any = slice(None)) -> Vector:
    """``words[codes]``, where None and the code -1 are missing. The levels are sorted."""
    own, levels = labels(pd.Series(words, dtype=object))
    found = own if isinstance(codes, slice) else np.append(own, -1)[codes]
    return Vector("text", np.where(found < 0, np.nan, found), levels)


def word(label: Any) -> str:
    """A label as R writes it."""
    if isinstance(label, bool | np.bool_):
        return str(label).upper()
    if isinstance(label, float | np.floating):
        return f"{label + 0.0:.15g}".replace("inf", "Inf")
    return str(label)


def as_factor(value: Any) -> Vector:
    """A factor unchanged; anything else with a level for each of its values."""
    x = column_of(value)
    if x.has_labels:
        return x if x.kind == "factor" else replace(x.used(), kind="factor", disguised=None)
    found = Covariate("", x.values).as_factor()
    levels = found.levels or ()
    if x.kind == "logical":
        levels = tuple(map(bool, levels))
    elif x.kind == "date":
        unit: Any = "D" if all(isinstance(day, int) for day in levels) else "s"
        written = np.datetime_as_string(moments(np.array(levels, dtype=float)), unit)
        coded = Vector("factor", found.values)
        return as_factor(text([day.replace("T", " ") for day in written.tolist()], coded.codes))
    return Vector("factor", found.values, levels)


def as_text(value: Any) -> Vector:
    return relabel(value, lambda label: label)


def relabel(value: Any, change: Callable[[str], str | None]) -> Vector:
    """Text, from a function of each distinct value's own text."""
    x = as_factor(value)
    return text([change(word(level)) for level in x.levels], x.codes)


def column_of(value: Any) -> Vector:
    x = vector(value)
    if x.values.ndim != 1:
        raise ValueError(f"expected one column, got {x.values.shape[1]}")
    return x


def undisguised(x: Vector) -> Vector:
    if x.disguised is None:
        return x
    warn(f"The column {x.disguised!r} holds numbers stored as text, and was read as numbers.")
    return number(x.by_level(parse_numbers(x.levels)))


def numbers(value: Any) -> np.ndarray:
    """For arithmetic, which truth values and dates allow and labels do not."""
    x = undisguised(vector(value))
    if x.has_labels:
        raise ValueError(
            f"arithmetic needs numbers, and got the labels {listing(x.levels, 3)}. "
            "A column of text or labels needs as.numeric() first, or as.Date() if it holds dates"
        )
    return x.values


def truth(value: Any) -> np.ndarray:
    """0, 1 or NaN. Any number but 0 is true."""
    x = vector(value)
    if x.has_labels:
        raise ValueError(
            f"a condition is needed, and got the labels {listing(x.levels, 3)}. "
            "Compare them with == or %in%"
        )
    return x.values if x.kind == "logical" else np.where(np.isnan(x.values), np.nan, x.values != 0)


def scalar(value: Any, name: str) -> float:
    x = vector(value)
    if x.has_labels or x.values.size != 1 or x.missing.any():
        raise ValueError(f"{name} must be one number")
    return float(x.values.item())


def whole(value: Any, name: str, least: float = -np.inf) -> int:
    found = scalar(value, name)
    if not found.is_integer() or found < least:
        floor = f" of at least {least}" if np.isfinite(least) else ""
        raise ValueError(f"{name} must be a whole number{floor}; got {found:g}")
    return int(found)


def flag(value: Any, name: str) -> bool:
    x = vector(value)
    if x.has_labels or x.values.size != 1 or x.values.item() not in (0, 1):
        raise ValueError(f"{name} must be TRUE or FALSE")
    return bool(x.values.item())


def string(value: Any, name: str, choices: Sequence[str] = ()) -> str:
    x = vector(value)
    if not x.has_labels or len(x) != 1 or x.missing.any():
        raise ValueError(f"{name} must be one piece of text")
    found = word(x.levels[x.codes[0]])
    if choices and found not in choices:
        raise ValueError(f"{name}={found!r} is not supported; choose from {listing(choices)}")
    return found


def aligned(*arrays: np.ndarray) -> Sequence[np.ndarray]:
    """In one shape. Only a single value is repeated: R's recycling of others hides mistakes."""
    lengths = sorted({len(array) for array in arrays} - {1})
    if len(lengths) > 1:
        raise ValueError(
            f"it pairs {lengths[-1]:,} values with {lengths[0]:,}. "
            "To test for one of several values, use %in%"
        )
    if any(array.ndim == 2 for array in arrays):
        arrays = tuple(array[:, None] if array.ndim == 1 else array for array in arrays)
    return np.broadcast_arrays(*arrays)


def as_stored(constants: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The constants as a single-precision `column` holds them, where it does.

    Stata's float 5.7 is 5.6999998, and yet ``x >= 5.7`` is meant to include it.
    """
    if constants.size >= column.size or constants.ndim > 1:
        return constants
    single, found = constants.astype(np.float32).astype(float), constants.copy()
    inexact = np.flatnonzero((single != constants) & np.isfinite(single))
    if short := [j for j in inexact if float(f"{constants[j]:.6g}") == constants[j]]:
        held = np.array(short)[np.isin(single[short], column)]
        found[held] = single[held]
    return found


def unified(parts: Sequence[Vector]) -> list[Vector]:
    """In one type, and with one list of levels: text if any has labels, else numbers."""
    typed = [x for x in parts if x.kind != "logical" or not x.missing.all()] or list(parts)
    if not any(x.has_labels and x.disguised is None for x in typed):
        parts = [undisguised(x) for x in parts]
        kinds = {x.kind for x in typed}
        kind = kinds.pop() if kinds in ({"logical"}, {"date"}) else "number"
        return [Vector(kind, x.values) for x in parts]
    if all(x.kind == "factor" and x.levels == typed[0].levels for x in typed):
        return [replace(typed[0], values=x.values) for x in parts]
    words = [as_text(x) for x in parts]
    levels = text([level for x in words for level in x.levels]).levels
    at = {level: j for j, level in enumerate(levels)}
    return [Vector("text", x.by_level([at[level] for level in x.levels]), levels) for x in words]


def combine(parts: Sequence[Vector]) -> Vector:
    """End to end, as R's ``c``."""
    if not parts:
        return number([])
    parts = unified(parts)
    return replace(parts[0], values=np.concatenate([x.values.ravel("F") for x in parts]))
