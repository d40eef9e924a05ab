"""The outcome as the imputation models see it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from multitreat.data.assemble import outcome_variable
from multitreat.data.columns import Covariate, as_numbers
from multitreat.data.exposure import with_exposure
from multitreat.data.expressions import Expression
from multitreat.data.outcome import read_outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.surv_call import is_surv
from multitreat.data.survival import COMPETING, EVENT, Survival, read_survival


def outcome_columns(
    expression: Expression, scope: Scope, sample: Sample, options: Mapping[str, Any]
) -> list[Covariate]:
    """A lost outcome is imputed along with the covariates, for their sake alone."""
    name = expression.label
    if is_surv(expression):
        times = read_survival(
            expression, scope, sample, options.get("event"), options.get("censored")
        )
        return [Covariate(name, values) for values in _hazards(times)]
    variable = outcome_variable(expression, scope)
    if (lost := variable.missing[sample.rows]).any():
        column = as_numbers(variable.on(sample.rows, "outcome").covariate(name))
        return [column, Covariate("lost", lost * 1.0)]
    outcome = read_outcome(expression, scope, sample)
    if options.get("exposure") is None:
        return [Covariate(name, outcome.values)]
    exposure = with_exposure(outcome, options["exposure"], scope, sample).exposure
    return [Covariate(name, outcome.values), Covariate("exposure", exposure)]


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
