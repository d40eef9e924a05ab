"""An outcome that some of a sample's rows may lack."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from multitreat.data.assemble import outcome_variable
from multitreat.data.exposure import exposure_expression, with_exposure
from multitreat.data.expressions import Expression
from multitreat.data.outcome import Outcome, read_outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.errors import InputError


def asks_for_censoring(options: Mapping[str, Any]) -> bool:
    """Before the options are checked: a wrong value is refused later."""
    given = options.get("censoring")
    return given is not None and not (isinstance(given, bool | np.bool_) and not given)


def read_measured(
    expression: Expression, scope: Scope, sample: Sample, exposure: Any, keep_lost: bool
) -> Outcome:
    """An outcome that is no time to an event, with its `exposure` if it is a count.

    With `keep_lost`, a row that lacks either is not refused, and has the value NaN.
    """

    def read(rows: Sample) -> Outcome:
        outcome = read_outcome(expression, scope, rows)
        return outcome if exposure is None else with_exposure(outcome, exposure, scope, rows)

    if not keep_lost:
        return read(sample)
    needed = [expression] + ([] if exposure is None else [exposure_expression(exposure, scope)])
    seen = ~np.any([outcome_variable(e, scope).missing[sample.rows] for e in needed], axis=0)
    if not seen.any():
        raise InputError(f"The outcome {expression.label!r} is missing in every row analysed.")
    found = read(replace(sample, rows=sample.rows[seen], arm=sample.arm[seen]))
    # Whatever else an outcome holds for a lost row is a neighbour's, and gets no weight.
    found = found.take(np.cumsum(seen) - 1)
    return replace(found, values=np.where(seen, found.values, np.nan))
