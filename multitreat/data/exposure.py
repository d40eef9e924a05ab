"""A count of events, with the time at risk in which they were counted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multitreat.data.expressions import Expression
from multitreat.data.formula import parse_expression
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.survival import read_durations
from multitreat.errors import InputError, count


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts(Outcome):
    """`values` are the counts, `exposure` the (n,) times at risk, and `clock` the name of those."""

    exposure: np.ndarray
    clock: str

    def take(self, rows: np.ndarray) -> Counts:
        return replace(super().take(rows), exposure=self.exposure[rows])


def exposure_expression(given: Any, scope: Scope) -> Expression:
    """A column, an expression such as ``days / 365.25``, or a value for each input row."""
    text = given if isinstance(given, str) else scope.column(given, "exposure")
    return parse_expression(text, scope, "exposure")


def with_exposure(outcome: Outcome, given: Any, scope: Scope, sample: Sample) -> Counts:
    expression = exposure_expression(given, scope)
    exposure = read_durations(expression, scope, sample, "exposure")
    if negative := int((outcome.values < 0).sum()):
        raise InputError(
            f"With exposure, the outcome counts events, but {outcome.name!r} is negative in "
            f"{count(negative, 'row')}."
        )
    if sudden := int(((exposure == 0) & (outcome.values > 0)).sum()):
        raise InputError(
            f"The exposure {expression.label!r} is 0 in {count(sudden, 'row')} with events, and "
            "an event needs time at risk. Correct those rows, or leave them out."
        )
    return Counts(outcome.name, outcome.values, exposure=exposure, clock=expression.label)
