"""From a design and an outcome to the record of a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from multitreat.analysis import survival
from multitreat.analysis.nesting import estimate_nested
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.data.arms import find_arm
from multitreat.data.assemble import adjustment_matrix, check_roles
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula, parse
from multitreat.data.imputation.stacks import BOOKKEEPING
from multitreat.data.lost import read_measured
from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.subgroups import without
from multitreat.data.surv_call import is_surv, surv_call
from multitreat.data.survival import Survival, read_survival
from multitreat.designs.disjoint.calipers import named_columns
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import FitError, InputError, collect, listing, warn
from multitreat.inference.bootstrap import bootstrap
from multitreat.inference.contrasts import all_pairs, contrast_table
from multitreat.inference.estimates import Estimates, to_scale
from multitreat.inference.estimating import estimate_arms
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.outcome_model import check_family


def adjustment_formula(
    adjust: str,
    scope: Scope,
    outcome: Expression,
    roles: dict[str, str],
    option: str,
    by: str | None,
) -> Formula:
    """The right-hand side of the outcome model, or of the model that another `option` names."""
    reserved = [name for name in BOOKKEEPING if name in scope]
    formula = without(parse(adjust, scope, [*roles, *outcome.variables, *reserved]), by)
    if formula.left is not None and formula.left != outcome:
        raise InputError(
            f"{option} is a right-hand side, such as 'x1 + x2', but it names the outcome "
            f"{formula.left.label!r}, and the estimate's is {outcome.label!r}."
        )
    treatment = {name: role for name, role in roles.items() if role == "treatment"}
    check_roles(formula, treatment | dict.fromkeys(outcome.variables, "outcome"))
    # The entry may be a covariate, as age is when it is the clock.
    for part in filter(None, surv_call(outcome)[1:] if is_surv(outcome) else ()):
        check_roles(formula, dict.fromkeys(part.variables, "outcome"))
    return formula


def estimate_outcome(
    design: DesignRecord, expression: Expression, scope: Scope, settings: EstimateSpec, call: str
) -> ResultRecord:
    """Estimate within each part of the design, combine the parts, and warn."""
    if settings.reference is not None:
        arm = find_arm(settings.reference, design.arms, "reference")
        settings = replace(settings, reference=design.arms[arm])
    if design.nested is not None:
        return estimate_nested(
            estimate_outcome, _outcome, design, expression, scope, settings, call
        )
    with collect() as notes:
        inputs = _read(design, expression, scope, settings, call)
        estimates = _estimate(inputs)
    for note in notes:
        warn(note)
    return replace(inputs, estimates=estimates, notes=tuple(notes))


def _read(
    design: DesignRecord, expression: Expression, scope: Scope, settings: EstimateSpec, call: str
) -> ResultRecord:
    """The record without its estimates."""
    resampled = settings.se == "bootstrap"
    # A resample is trimmed anew, so it needs the outcomes of the trimmed rows too.
    base = design.initial if resampled or design.separate else design.first.sample
    outcome = _outcome(expression, scope, base, settings)
    if isinstance(outcome, Survival):
        survival.check_model(outcome, settings, not design.method.models_outcome)
    if matched := set(expression.variables) & set(design.spec.options.get("exact", ())):
        raise InputError(
            f"The outcome {listing(sorted(matched))} is also an exact variable, so the matched "
            "rows cannot differ in it. Remove it from exact."
        )
    if matched := set(expression.variables) & set(named_columns(design.spec.options)):
        raise InputError(
            f"The outcome {listing(sorted(matched))} also has a caliper, so the matched rows can "
            "hardly differ in it. Remove it from caliper."
        )

    def columns(option: str, side: bool | str) -> Matrix | None:
        if not isinstance(side, str):
            return None
        formula = adjustment_formula(side, scope, expression, base.roles, option, base.by)
        return adjustment_matrix(formula, scope, base, design.engine, option)

    if settings.censoring:
        outcome = replace(
            outcome, censoring=columns("censoring", settings.censoring) or base.matrix
        )
    matrix = columns("adjust", settings.adjust)
    return ResultRecord(design, outcome, settings, (), call, matrix=matrix)


def _outcome(expression: Expression, scope: Scope, base: Sample, settings: EstimateSpec) -> Outcome:
    if is_surv(expression):
        labels = (settings.event, settings.censored)
        return read_survival(expression, scope, base, *labels, settings.horizon)
    outcome = read_measured(expression, scope, base, settings.exposure, bool(settings.censoring))
    _check_outcome(outcome, settings)
    return outcome


def _estimate(record: ResultRecord) -> tuple[Estimates, ...]:
    design, settings, inputs = record.design, record.settings, record.inputs
    found, combiner = [], design.parts.combiner
    for label, part in zip(design.parts.labels, design.parts):
        with combiner.naming(label):
            observed, columns = inputs(part.sample)
            estimates = estimate_arms(part, observed, columns, settings)
            to_scale(estimates, settings.scale)
            if settings.se == "bootstrap":
                estimates = bootstrap(estimates, part, *inputs(part.initial), settings)
            if isinstance(observed, Survival):
                estimates = survival.checked(estimates, part, observed, settings)
            else:
                _check_variation(estimates, part, observed)
                _check_ratios(estimates, observed, settings)
        found.append(estimates)
    return combiner.combine(found)


def _check_variation(estimates: Estimates, design: FittedDesign, outcome: Outcome) -> None:
    """A standard error from outcomes that never vary is zero, and must not pass for precision."""
    y, name, used = outcome.values, outcome.name, (design.allocation.weights > 0) & outcome.seen
    spans = [np.ptp(y[rows[used[rows]]]) for rows in design.sample.members]
    own = np.diag(estimates.vcov)
    contrasts = (own[:, None] + own - 2 * estimates.vcov)[np.triu_indices(len(own), 1)]
    if flat := [arm for arm, span in zip(design.sample.arms, spans) if span == 0]:
        warn(
            f"The outcome {name!r} has one value in all the rows used of the arm {listing(flat)}, "
            "so the standard errors leave out that arm's uncertainty and are too small."
        )
    elif (contrasts <= 1e-14 * own.max() + (1e-10 * max(spans)) ** 2).any():
        warn(
            f"An effect on {name!r} has a standard error of zero: too few rows are left to "
            "estimate it, or the covariates and the arm determine the outcome exactly."
        )


def _check_ratios(estimates: Estimates, outcome: Outcome, settings: EstimateSpec) -> None:
    """A ratio's interval is made on the logarithm, which fails as a mean nears zero."""
    if settings.scale == "difference" or estimates.link != "identity":
        return
    labels, how = estimates.labels, (settings.conf_level, settings.interval)
    means = contrast_table(estimates, np.eye(len(labels)), labels, "difference", *how)
    near = [label for label, low in zip(labels, means["conf_low"]) if low <= 0]
    pairs = all_pairs(labels, settings.reference)
    if not near or not pairs[1]:
        return
    if np.isinf(contrast_table(estimates, *pairs, settings.scale, *how)["conf_high"]).any():
        raise FitError(
            f"scale={settings.scale!r} gives an interval without an upper limit, because the mean "
            f"of the arm {listing(near)} is next to zero beside its standard error. "
            "Use scale='difference'."
        )
    if outcome.observed.min() < 0:
        warn(
            f"The mean of the arm {listing(near)} may be zero or negative: its interval includes "
            f"0, and {outcome.name!r} has negative values. The intervals of its ratios assume a "
            "positive mean, so they are unreliable. Use scale='difference'."
        )


def _check_outcome(outcome: Outcome, settings: EstimateSpec) -> None:
    check_family(settings.family, outcome)
    low, high = outcome.observed.min(), outcome.observed.max()
    if settings.scale == "odds_ratio" and (low < 0 or high > 1):
        raise InputError(
            f"scale='odds_ratio' needs an outcome between 0 and 1, but {outcome.name!r} runs from "
            f"{low:g} to {high:g}. Use scale='ratio' or scale='difference'."
        )
