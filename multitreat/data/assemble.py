"""From a table and a parsed formula to a sample: roles, missing values and checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from multitreat.data import limits
from multitreat.data.arms import check_sizes, read_treatment
from multitreat.data.columns import Covariate, as_numbers, labels, named_labels, without_blanks
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula
from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.surv_call import is_surv, presence
from multitreat.data.survey import Subset, SurveyColumns
from multitreat.data.terms import Terms, missing_rows
from multitreat.data.variables import Variable, evaluate, one_column
from multitreat.errors import InputError, count, listing, warn


def assemble(
    scope: Scope,
    formula: Formula,
    treatment: str | Expression,
    *,
    levels: Iterable[Any] | None,
    sampling_weights: str | None,
    cluster: str | None,
    missing: str,
    engine: str,
    keep_lost: bool = False,
    sampling_strata: str | None = None,
    subset: Subset | None = None,
    by: str | None = None,
    outcome: Sequence[str | Expression] = (),
    also: Sequence[str | Expression] = (),
) -> Sample:
    """Build the sample. Rows need each `outcome`, and `also` as they need covariates.

    With `keep_lost` they need no outcome. Text stands for the column of that name.
    """
    table, treated = scope.table, _expression(treatment)
    outcomes = [_expression(given) for given in outcome]
    for name in scope.originals(treated.variables):
        _check_absent([name], scope.originals(formula.variables), "treatment")
    for expression in outcomes:
        check_outcome(expression, formula, treated.variables, scope)
    inside = None if subset is None else subset.inside
    treatment, arm, arms, ordered = read_treatment(treated, scope, levels, inside)
    roles = dict.fromkeys([treatment, *treated.variables], "treatment")
    terms = Terms(formula, scope)

    needed = {
        "no outcome": missing_rows((outcome_variable(e, scope) for e in outcomes), scope),
        "no treatment": {treatment: arm < 0},
    }
    if keep_lost:
        del needed["no outcome"]
    survey = SurveyColumns(table, sampling_weights, cluster, sampling_strata)
    roles |= survey.roles
    needed |= survey.needed
    if by is not None:
        needed["no subgroup"] = {by: labels(without_blanks(table[by], "subgroup", least=0))[0] < 0}
    if subset is not None:
        needed = {"no value of the subset's condition": {subset.label: subset.unknown}} | needed
        if subset.column is not None:
            roles.setdefault(subset.column, "subset")
    if missing in ("drop", "raise"):
        extra = [evaluate(e, scope) for e in map(_expression, also) if e not in terms.variables]
        needed["missing covariates"] = missing_rows([*terms.variables.values(), *extra], scope)
    wanted = np.ones(len(table), dtype=bool) if subset is None else subset.inside | subset.unknown
    keep, dropped = _complete_rows(needed, wanted, refuse=missing == "raise")
    if survey.weights is not None and (zero := keep & (survey.weights == 0)).any():
        keep &= ~zero
        dropped.append(("sampling weight of zero", int(zero.sum())))

    rows = np.flatnonzero(keep)
    reasons = " or ".join(reason for reason, _ in dropped)
    steps = ["taking the subset"] * (subset is not None)
    steps += [f"dropping the rows with {reasons}"] * bool(reasons)
    check_sizes(arm[rows], arms, " and ".join(steps))
    sampling = survey.sampling(rows, subset is not None)
    matrix, columns = terms.matrix(rows, engine), terms.covariates(rows)
    check_terms(formula, columns, matrix, len(arms), scope)
    return Sample(
        table=table,
        rows=rows,
        treatment=treatment,
        arms=arms,
        arm=arm[rows],
        ordered=ordered,
        formula=formula,
        columns=columns,
        matrix=matrix,
        missing=missing,
        sampling=sampling,
        roles=roles,
        dropped=tuple(dropped),
        subset=None if subset is None else subset.label,
        inside=inside,
        by=by,
        outside=int((~wanted).sum()),
        lacking=tuple(
            (e.label, variable.missing)
            for e, variable in terms.variables.items()
            if not e.is_column and variable.missing.any()
        ),
    )


def check_terms(
    formula: Formula, columns: Sequence[Covariate], matrix: Matrix, n_arms: int, scope: Scope
) -> None:
    """Warn of digits that were read as a factor, and refuse too many coefficients."""
    _check_digits(formula, columns, scope)
    if (size := (n_arms - 1) * matrix.z.shape[1]) > limits.COEFFICIENTS:
        raise InputError(
            f"{n_arms} arms and {len(matrix.names):,} design columns need {size:,} "
            f"coefficients; the limit is {limits.COEFFICIENTS:,}. Use fewer columns or arms."
        )


def adjustment_matrix(
    formula: Formula, scope: Scope, sample: Sample, engine: str, option: str = "adjust"
) -> Matrix:
    """The design matrix of an outcome model, on the sample's rows."""
    terms = Terms(formula, scope)
    lacking = missing_rows(terms.variables.values(), scope)
    gappy = [name for name, rows in lacking.items() if rows[sample.rows].any()]
    if gappy and sample.missing in ("drop", "raise"):
        raise InputError(
            f"{option} uses {listing(gappy)}, which has missing values on the design's rows. Drop "
            "those rows before the design is made, or make it with missing='indicate'."
        )
    return terms.matrix(sample.rows, engine)


def outcome_variable(expression: Expression, scope: Scope) -> Variable:
    """The outcome in every row of the table."""
    if is_surv(expression):
        return presence(expression, scope)
    variable = one_column(evaluate(expression, scope, "outcome"), "outcome")
    if not (found := variable.vector).has_labels:
        return variable
    codes, levels = named_labels(found.codes, found.levels, f"The outcome {expression.label!r}")
    values = np.where(codes < 0, np.nan, codes)
    return replace(variable, vector=replace(found, values=values, levels=levels))


def check_outcome(
    outcome: Expression, formula: Formula, treatment: Sequence[str], scope: Scope
) -> None:
    """Refuse an outcome that uses the treatment's columns, or that the covariates determine."""
    _check_absent(scope.originals(outcome.variables), scope.originals(formula.variables), "outcome")
    for name in set(scope.originals(treatment)) & set(scope.originals(outcome.variables)):
        raise InputError(f"{name!r} cannot be both the outcome and the treatment.")


def check_roles(formula: Formula, roles: Mapping[str, str]) -> None:
    """Refuse covariates that hold a column of the treatment, or all those of the outcome."""
    for name, role in roles.items():
        together = [other for other in roles if roles[other] == role == "outcome"]
        _check_absent(together or [name], formula.variables, role)


def _check_absent(columns: Sequence[str], covariates: Sequence[str], role: str) -> None:
    """Some may be covariates, as the baseline of a change score should be, but not all."""
    if not set(columns) <= set(covariates):
        return
    if len(set(columns)) == 1:
        raise InputError(
            f"The {role} {columns[0]!r} is also among the covariates. "
            "Remove it from the right side of the formula."
        )
    raise InputError(
        f"The {role} is computed from {listing(columns)}, and each is also among the covariates. "
        "Keep on the right side only what was measured before the treatment."
    )


def _expression(given: str | Expression) -> Expression:
    return Expression.column(given) if isinstance(given, str) else given


def _check_digits(formula: Formula, columns: Sequence[Covariate], scope: Scope) -> None:
    """Whole numbers stored as text may be codes or quantities, and only the user knows."""
    bare = {e.variables[0] for term in formula.terms for e in term if e.is_column}
    for column in columns:
        name, levels = column.name, len(column.levels or ())
        undeclared = name in bare and levels > 10 and scope.table[name].dtype.name != "category"
        if undeclared and as_numbers(column).levels is None:
            warn(
                f"The column {name!r} holds whole numbers stored as text, and was read as a factor "
                f"with {levels:,} levels. Write as.numeric({name}) if it is a quantity, or "
                f"factor({name}) to confirm."
            )


def _complete_rows(
    needed: dict[str, dict[str, np.ndarray]], wanted: np.ndarray, refuse: bool
) -> tuple[np.ndarray, list[tuple[str, int]]]:
    """The `wanted` rows that have all that is needed; each other counts under its first reason."""
    keep = wanted.copy()
    dropped = []
    for reason, by_column in needed.items():
        gappy = {name: gaps & keep for name, gaps in by_column.items() if (gaps & keep).any()}
        if not gappy:
            continue
        lost = np.any(list(gappy.values()), axis=0)
        if refuse:
            raise InputError(
                f"Values are missing in {count(int(lost.sum()), 'row')} of {listing(gappy)}, and "
                "missing='raise'. Use missing='drop' or, for covariates, missing='indicate'."
            )
        keep &= ~lost
        dropped.append((f"{reason} ({listing(gappy, 4)})", int(lost.sum())))
    return keep, dropped
