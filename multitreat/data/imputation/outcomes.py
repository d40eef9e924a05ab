"""The outcome as the imputation models see it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from multitreat.data.assemble import outcome_variable
from multitreat.data.columns import Covariate, as_numbers
from multitreat.data.exposure import Counts
from multitreat.data.expressions import Expression
from multitreat.data.lost import read_measured
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.surv_call import is_surv
from multitreat.data.survival import COMPETING, EVENT, Survival, read_survival


def measured_parts(
    outcome: Expression, covariates: Collection[str], scope: Scope
) -> tuple[Expression, ...]:
    """What a row must have of its outcome. That is all of it, unless it is computed from an
    incomplete covariate, as a change is from its baseline: then it is the other columns."""
    rest = [
        name
        for name in outcome.variables
        if name not in covariates or not scope.table[name].isna().any()
    ]
    if is_surv(outcome) or len(rest) == len(outcome.variables) or set(rest) <= set(covariates):
        return (outcome,)
    return tuple(Expression.column(name) for name in rest if name not in covariates)


def outcome_columns(
    expression: Expression,
    covariates: Collection[str],
    scope: Scope,
    sample: Sample,
    options: Mapping[str, Any],
) -> list[Covariate]:
    """A lost outcome is imputed along with the `covariates`, for their sake alone."""
    name = expression.label
    if is_surv(expression):
        times = read_survival(
            expression, scope, sample, options.get("event"), options.get("censored")
        )
        return [Covariate(name, values) for values in _hazards(times)]
    if (parts := measured_parts(expression, covariates, scope)) != (expression,):
        found = (outcome_variable(part, scope).on(sample.rows, "outcome") for part in parts)
        columns = [as_numbers(one.covariate(part.label)) for one, part in zip(found, parts)]
    else:
        outcome = read_measured(expression, scope, sample, options.get("exposure"), keep_lost=True)
        columns = [Covariate(name, outcome.values)]
        if isinstance(outcome, Counts):
            columns.append(Covariate("exposure", np.where(outcome.seen, outcome.exposure, np.nan)))
    lost = np.any([np.isnan(column.values) for column in columns], axis=0)
    return columns + [Covariate("lost", lost * 1.0)] * bool(lost.any())


def _hazards(times: Survival) -> list[np.ndarray]:
    """For each kind of event, its indicator and the Nelson-Aalen hazard that a row accumulated
    (White and Royston 2009)."""
    exits, columns = times.values, []
    entries = np.full(len(exits), -np.inf) if times.entry is None else times.entry
    for kind in (EVENT, COMPETING)[: 1 + times.competes]:
        steps, events = np.unique(exits[times.status == kind], return_counts=True)
        at_risk = np.searchsorted(np.sort(entries), steps) - np.searchsorted(np.sort(exits), steps)
        hazard = np.append(0.0, np.cumsum(events / np.maximum(at_risk, events)))
        end, start = (hazard[np.searchsorted(steps, at, "right")] for at in (exits, entries))
        columns += [(times.status == kind) * 1.0, end - start]
    return columns
