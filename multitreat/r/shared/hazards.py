"""Times to an event and Cox's model, as survey and WeightIt take them from a formula."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from multitreat.data.columns import as_numbers
from multitreat.data.formula import Formula
from multitreat.data.scope import Scope
from multitreat.data.surv_call import argument, is_surv, surv_call
from multitreat.data.variables import Variable, evaluate
from multitreat.errors import InputError, count, listing, warn
from multitreat.inference.survival.cox import fit_cox
from multitreat.inference.survival.risk_sets import RiskSets
from multitreat.r.shared.model_matrix import model_matrix
from multitreat.r.shared.objects import Vector
from multitreat.r.shared.regression import estimable


class Times(NamedTuple):
    """(n,) arrays: when each row's follow-up ends, whether in the event, and when it begins."""

    time: np.ndarray
    event: np.ndarray
    entry: np.ndarray | None

    def risk_sets(self, times: np.ndarray | None = None) -> RiskSets:
        """At these sorted times; by default at those of the events."""
        times = np.unique(self.time[self.event]) if times is None else times
        return RiskSets.at(times, self.time, self.entry)

    def take(self, rows: np.ndarray) -> Times:
        entry = None if self.entry is None else self.entry[rows]
        return Times(self.time[rows], self.event[rows], entry)


class HazardModel:
    """A formula with ``Surv()`` on its left, evaluated on every row of a table."""

    def __init__(self, formula: Formula, scope: Scope) -> None:
        if formula.left is None or not is_surv(formula.left):
            raise InputError("The formula's left side must be Surv(time, status).")
        self.formula, self.index = formula, scope.table.index
        given = zip(("entry time", "time", "status"), surv_call(formula.left))
        self.left = {role: argument(part, scope, role) for role, part in given if part is not None}
        self.right = {e: evaluate(e, scope) for e in formula.expressions}

    @property
    def variables(self) -> list[Variable]:
        return [*self.left.values(), *self.right.values()]

    def times(self, rows: np.ndarray) -> Times:
        """Of these rows, which lack no variable. The status is read as R reads it."""
        time, entry = self._numbers("time", rows), None
        status = self._numbers("status", rows) if "status" in self.left else np.ones(len(rows))
        if "status" in self.left and np.nanmax(self.left["status"].vector.values) == 2:
            status = status - 1
        if not np.isin(status, (0, 1)).all():
            name = self.left["status"].expression.label
            raise InputError(
                f"The status {name!r} must be 0 and 1, true and false, or 1 and 2. For one of "
                f"several kinds of end, write a condition such as {name} == 1."
            )
        if "entry time" in self.left:
            entry = self._numbers("entry time", rows)
            if late := int((entry >= time).sum()):
                raise InputError(
                    f"The entry time is not before the exit in {count(late, 'row')}. Correct "
                    "those rows, or leave them out."
                )
        if not status.any():
            raise InputError("No row has the event, so there is nothing to estimate.")
        return Times(time, status == 1, entry)

    def fit(self, rows: np.ndarray, w: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """R's parts of a Cox model with Efron's ties on these rows, whose weights `w` are
        positive, and the (rows, p) influence values that take the weights as known."""
        times, matrix = self.times(rows), model_matrix(self.formula, self.right, rows)
        kept = estimable(matrix, True)
        if len(kept) < 2:
            raise InputError("The Cox model needs a covariate that varies.")
        x, names = matrix.values[:, kept[1:]], [matrix.names[j] for j in kept[1:]]
        scale = x.std(axis=0)
        fit = fit_cox((x - x.mean(axis=0)) / scale, times.risk_sets(), times.event, w)
        if fit.diverges:
            warn(
                "Some hazard ratios are 0 or infinite, as when a group has no events, so their "
                "standard errors mean nothing. Use fewer terms."
            )
        parts = {
            "coefficients": Vector(fit.coefficients / scale, names),
            "naive.var": fit.inverse / np.outer(scale, scale),
            "residuals": Vector(times.event - fit.expected, self.index[rows]),
            "method": "efron",
            "n": len(rows),
            "nevent": int(times.event.sum()),
            "weights": Vector(w, self.index[rows]),
        }
        return parts, (w[:, None] * fit.score_residuals()) @ fit.inverse / scale

    def _numbers(self, role: str, rows: np.ndarray) -> np.ndarray:
        variable = self.left[role]
        name = variable.expression.label
        if variable.vector.kind == "date":
            raise InputError(f"The {role} {name!r} is a date. Subtract the start of follow-up.")
        column = as_numbers(variable.on(rows, role).covariate(name))
        if column.levels is not None:
            raise InputError(
                f"The {role} {name!r} is text ({listing(column.levels, 3)}), not numbers."
                + f" Write a condition, as in {name} == {column.levels[-1]!r}." * (role == "status")
            )
        if negative := int((column.values < 0).sum()):
            raise InputError(f"The {role} {name!r} is negative in {count(negative, 'row')}.")
        return column.values
