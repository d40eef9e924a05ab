"""One column of any dtype, as numbers or as the codes of a factor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.dtypes import floats, kind_of
from multitreat.errors import InputError, count, listing, warn

MISSING_LEVEL = "<NA>"


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column: `values` are floats with NaN if missing, and index `levels` for a factor."""

    name: str
    values: np.ndarray
    levels: tuple[Any, ...] | None = None
    ordered: bool = False

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    def take(self, rows: np.ndarray) -> Covariate:
        """These rows, without the levels that none of them has."""
        values = self.values[rows]
        if self.levels is None:
            return Covariate(self.name, values)
        used = Covariate(self.name, values).as_factor()
        levels = tuple(self.levels[int(code)] for code in used.levels or ())
        return Covariate(self.name, used.values, levels, self.ordered)

    def as_factor(self) -> Covariate:
        """Each distinct value as a level."""
        if self.levels is not None:
            return self
        codes, distinct = pd.factorize(self.values, sort=True)
        levels = tuple(int(v) if v.is_integer() else v for v in distinct.tolist())
        return Covariate(self.name, np.where(codes < 0, np.nan, codes), levels)

    def filled(self) -> list[Covariate]:
        """Missing values get a level of their own, or the median and an indicator."""
        if not self.has_gaps:
            return [self]
        gaps = np.isnan(self.values)
        if self.levels is not None:
            values = np.where(gaps, len(self.levels), self.values)
            return [Covariate(self.name, values, (*self.levels, MISSING_LEVEL))]
        values = np.where(gaps, np.nanmedian(self.values), self.values)
        return [Covariate(self.name, values), Covariate(f"{self.name}:{MISSING_LEVEL}", gaps * 1.0)]

    def series(self) -> pd.Series:
        """As pandas holds it."""
        if self.levels is None:
            return pd.Series(self.values, copy=True)
        codes = np.nan_to_num(self.values, nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(self.levels, dtype=object)))


def labels(column: pd.Series) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Codes (-1 if missing) and the levels in use: in a categorical's order, else sorted."""
    try:
        codes, distinct = pd.factorize(column, sort=False)
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"The column {column.name!r} holds neither numbers nor labels.") from error
    found = [v.item() if isinstance(v, np.generic) else v for v in distinct.tolist()]
    keys: list[Any]
    if isinstance(column.dtype, pd.CategoricalDtype):
        keys = column.cat.categories.get_indexer(distinct).tolist()
    else:
        try:
            keys = [(float(level), str(level)) for level in found]
        except (TypeError, ValueError):
            keys = [str(level) for level in found]
    # Arrow keeps NaN apart from null, and both are missing.
    order = sorted((j for j, v in enumerate(found) if v == v), key=keys.__getitem__)
    rank = np.full(len(found) + 1, -1)
    rank[order] = np.arange(len(order))
    return rank[codes], tuple(found[j] for j in order)


def named_labels(
    codes: np.ndarray, levels: tuple[Any, ...], what: str, least: int = 2
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """What `labels` gave, with blank ones missing as in a file, if `least` others remain."""
    named = [not isinstance(label, str) or bool(label.strip()) for label in levels]
    if all(named):
        return codes, levels
    kept = np.append(np.where(named, np.cumsum(named) - 1, -1), -1)[codes]
    where = f"{what} is an empty label in {count(int((kept[codes >= 0] < 0).sum()), 'row')}"
    if sum(named) < least:
        warn(f"{where}. It has only one other label, so the empty one counts as a category.")
        return codes, levels
    warn(f"{where}, which was read as a missing value. Give it a name if it is a category.")
    return kept, tuple(label for label, has_name in zip(levels, named) if has_name)


def without_blanks(column: pd.Series, role: str, least: int = 2) -> pd.Series:
    """The column with the missing values that `named_labels` finds."""
    if kind_of(column) not in ("text", "factor"):
        return column
    codes, levels = labels(column)
    named, kept = named_labels(codes, levels, f"The {role} {column.name!r}", least)
    return column if len(kept) == len(levels) else column.mask(named < 0)


def covariate(column: pd.Series) -> Covariate:
    """Read a column as numbers if it holds numbers or dates, and else as a factor."""
    name = str(column.name)
    if (kind := kind_of(column)) not in ("text", "factor"):
        return Covariate(name, _finite(floats(column, kind), column))
    codes, levels = labels(column)
    factor = Covariate(name, np.where(codes < 0, np.nan, codes), levels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Covariate(name, factor.values, levels, bool(column.dtype.ordered))
    parsed = parse_numbers(levels)
    words = [level for level, number in zip(levels, parsed) if np.isnan(number)]
    fractional = bool((parsed[np.isfinite(parsed)] % 1 != 0).any())
    mixed = any(isinstance(level, int | float) for level in levels)
    if words and (mixed or (len(levels) > 20 and len(words) < len(levels) / 10)):
        row = column.index[np.argmax(codes == levels.index(words[0]))]
        raise InputError(
            f"The column {name!r} mixes numbers with text: {listing(words, 3)} "
            f"(first in row {row}). Correct it, or set it to missing."
        )
    if not words and (fractional or mixed):
        warn(f"The column {name!r} holds numbers stored as text, and was read as numbers.")
        return as_numbers(factor)
    return factor


def as_numbers(column: Covariate) -> Covariate:
    """A factor whose levels all spell numbers as those numbers; any other unchanged."""
    if column.levels is None or not np.isfinite(parsed := parse_numbers(column.levels)).all():
        return column
    codes = np.nan_to_num(column.values, nan=-1).astype(int)
    return Covariate(column.name, np.append(parsed, np.nan)[codes])


def parse_numbers(levels: tuple[Any, ...]) -> np.ndarray:
    """The finite number that each label spells, or NaN."""
    parsed = np.full(len(levels), np.nan)
    for j, level in enumerate(levels):
        try:
            parsed[j] = np.nan if "_" in str(level) else float(level)
        except (TypeError, ValueError):
            continue
    return np.where(np.isinf(parsed), np.nan, parsed)


def _finite(values: np.ndarray, column: pd.Series) -> np.ndarray:
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"The column {column.name!r} has {count(int(infinite.sum()), 'infinite value')} "
            f"(first in row {column.index[np.argmax(infinite)]}). "
            "Correct them, or set them to missing."
        )
    return values
