"""The outcome on a sample's rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multitreat.data.assemble import check_outcome, outcome_variable
from multitreat.data.columns import as_numbers
from multitreat.data.dtypes import kind_of
from multitreat.data.expressions import Expression
from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.errors import InputError, count, listing


@dataclass(frozen=True, eq=False)
class Outcome:
    """(n,) values; for an outcome of two labels, 1 where it equals `event` and else 0.

    `censoring` holds the columns of the censoring model, if there is one.
    """

    name: str
    values: np.ndarray
    event: str | None = None
    censoring: Matrix | None = None

    def take(self, rows: np.ndarray) -> Self:
        """These rows, which may repeat."""
        censoring = None if self.censoring is None else self.censoring.pick(rows)
        return replace(self, values=self.values[rows], censoring=censoring)

    @property
    def seen(self) -> np.ndarray:
        """(n,): whether a row has its value. All do, unless lost outcomes are weighted for."""
        return ~np.isnan(self.values)

    @property
    def observed(self) -> np.ndarray:
        """The values that are not missing."""
        return self.values[self.seen]

    @property
    def arrays(self) -> list[np.ndarray]:
        """All that is recorded of each row's outcome."""
        return [value for value in vars(self).values() if isinstance(value, np.ndarray)]

    @property
    def is_binary(self) -> bool:
        return bool(((self.values == 0) | (self.values == 1) | ~self.seen).all())


def read_outcome(expression: Expression, scope: Scope, sample: Sample) -> Outcome:
    """Evaluate the outcome on the whole table, and refuse one that cannot be analysed."""
    name = expression.label
    treatment = [column for column, role in sample.roles.items() if role == "treatment"]
    check_outcome(expression, sample.formula, treatment, scope)
    variable = outcome_variable(expression, scope)
    if lacking := int(variable.missing[sample.rows].sum()):
        raise InputError(
            f"The outcome {name!r} is missing in {count(lacking, 'row')} of the design, whose "
            "weights would not hold without them. Drop those rows before the design is made, as "
            "estimate() does, or weight for their loss with censoring=True."
        )
    if variable.undefined is not None and (undefined := variable.undefined[sample.rows].sum()):
        raise InputError(f"The outcome {name!r} is undefined in {count(int(undefined), 'row')}.")
    column = variable.on(sample.rows, "outcome").covariate(name)
    levels = variable.vector.levels
    if expression.is_column and levels:
        given = scope.table[name]
        levels = tuple(given.cat.categories) if kind_of(given) == "factor" else ()
    elif variable.vector.kind != "factor":
        levels = ()
    # The second level of a two-level factor is the event, even if its labels are numbers.
    if len(levels) != 2 or levels in ((0, 1), ("0", "1")):
        column = as_numbers(column)
    if column.levels is not None and len(column.levels) > 2:
        raise InputError(
            f"The outcome {name!r} is text with {len(column.levels):,} values "
            f"({listing(column.levels, 5)}). It must be numeric, or have two values."
        )
    if column.values.min() == column.values.max():
        raise InputError(f"The outcome {name!r} is constant, so there is no effect to estimate.")
    if not 1e-100 < abs(column.values).max() < 1e100:
        raise InputError(f"The outcome {name!r} is too large or too small to square. Rescale it.")
    return Outcome(name, column.values, column.levels and str(column.levels[1]) or None)
