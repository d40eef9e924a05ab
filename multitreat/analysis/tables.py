"""The tables of a design's subgroups or imputations as one table."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from multitreat.analysis.records import DesignRecord
from multitreat.designs import export

_Method = TypeVar("_Method", bound=Callable[..., Any])


def side_by_side(tables: Mapping[Any, Any], by: str | None) -> Any:
    """Frames or series as one, under a first index level that keeps the subgroups' order."""
    found = pd.concat(list(tables.values()), keys=list(tables), names=[by])
    index = found.index
    # With its levels in order of appearance, pandas selects from the index without complaint.
    codes, levels = zip(*(pd.factorize(index.get_level_values(j)) for j in range(index.nlevels)))
    return found.set_axis(pd.MultiIndex(levels, codes, names=index.names))


def average(tables: Mapping[Any, Any], how: str = "mean") -> Any:
    """Frames or series, cell by cell. A row counts in the tables that have it."""
    together = pd.concat(list(tables.values()))
    levels = list(range(together.index.nlevels))
    return together.groupby(level=levels if len(levels) > 1 else 0, sort=False).agg(how)


def combine(design: DesignRecord, tables: Mapping[Any, Any]) -> Any:
    """Subgroups' tables side by side, or the mean of imputations' tables."""
    return average(tables) if design.pooled else side_by_side(tables, design.by)


def over_parts(method: _Method) -> _Method:
    """For a table of an object that has a `design` and, if that is nested, `parts` like itself."""

    @functools.wraps(method)
    def table(self: Any, *args: Any) -> Any:
        if self.design.nested is None:
            return method(self, *args)
        return combine(self.design, {k: table(part, *args) for k, part in self.parts.items()})

    return table  # type: ignore[return-value]


def arm_sizes(design: DesignRecord) -> pd.DataFrame:
    """The rows analysed and the effective size of each group that is compared."""
    if design.nested is not None:
        return combine(design, {k: arm_sizes(part) for k, part in design.nested.by_label.items()})
    rows: list[Any] = []
    names: list[Any] = []
    for part in design.parts:
        sample, (labels, weights) = part.sample, part.allocation.groups(part.sample)
        if design.separate:
            labels = tuple(f"{labels[k]} (with {labels[1 - k]})" for k in (0, 1))
        totals = weights.sum(axis=1)
        sizes = totals if design.estimand == "pairs" else np.bincount(sample.arm)
        rows += zip(sizes, 1 / ((weights / totals[:, None]) ** 2).sum(axis=1))
        names += labels
    return pd.DataFrame(rows, pd.Index(names), ["n", "ess"])


def rows_table(design: DesignRecord) -> pd.DataFrame:
    """The input rows with the design's columns. Imputations are stacked under a column ``.imp``,
    and sets and strata are numbered through all subgroups."""
    if design.nested is None:
        return export.rows_table(design.single("data()"))
    groups = [design] if design.pooled else list(design.nested)
    if groups[0].nested is None:
        return _joined(groups)
    tables = [_joined(layer) for layer in zip(*(group.nested or () for group in groups))]
    stack, numbers = pd.concat(tables), groups[0].nested.labels
    stack.insert(0, ".imp", np.repeat(numbers, len(tables[0])), allow_duplicates=True)
    return stack


def _joined(subgroups: Sequence[DesignRecord]) -> pd.DataFrame:
    first, *others = subgroups
    table = rows_table(first)
    for part in others:
        own, rows = rows_table(part), part.initial.rows
        for j in range(part.initial.table.shape[1], own.shape[1]):
            values = own.iloc[rows, j]
            if isinstance(values.dtype, pd.Int64Dtype):
                values = values + table.iloc[:, j].fillna(0).max()
            table.iloc[rows, j] = values.array
    return table
