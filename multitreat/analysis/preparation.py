"""From a call's formula, data and design options to a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from multitreat.analysis import imputations
from multitreat.analysis.estimation import adjustment_formula
from multitreat.analysis.nesting import fit_record
from multitreat.analysis.parts import Parts
from multitreat.analysis.records import DesignRecord
from multitreat.data.arms import treatment_of
from multitreat.data.assemble import assemble
from multitreat.data.engines import ENGINES
from multitreat.data.exposure import exposure_expression
from multitreat.data.expressions import Expression
from multitreat.data.formula import parse
from multitreat.data.imputation.outcomes import measured_parts
from multitreat.data.imputation.stacks import (
    BOOKKEEPING,
    Tables,
    check_alike,
    split,
    warn_if_stacked,
)
from multitreat.data.lost import asks_for_censoring
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope, dimensions
from multitreat.data.subgroups import check_subgroups, subgroup_column, without
from multitreat.data.surv_call import is_surv
from multitreat.data.survey import read_subset, subset_text
from multitreat.designs.base import DesignSpec
from multitreat.designs.given import check_column_or_vector
from multitreat.designs.options import choose_model, design_spec, own_options
from multitreat.designs.table import DEFAULT_METHOD
from multitreat.errors import InputError, check_choice, collect, count, warn
from multitreat.gps.base import ScoreModel
from multitreat.inference import options as estimate_options

_OF_SPEC = ("estimand", "focal", "trim", "truncate", "seed", "n_jobs", "progress")
SURVEY = ("sampling_weights", "cluster", "sampling_strata")
WEIGHTS = ("base_weights", "unit_weights")
OF_ROWS = ("levels", *SURVEY, "subset", "by", "missing", "imputations", "n_imputations", "engine")
NAMES = ("method", "gps", *OF_ROWS, *_OF_SPEC)


class StudyData(NamedTuple):
    """A call's data, read and checked, with the warnings that this gave. `outcome` is None for a
    design alone. With imputations, `sample` is the first of those in `imputed`."""

    sample: Sample
    engine: str
    outcome: Expression | None
    notes: list[str]
    imputed: Parts[Sample] | None = None


def prepare(
    scope: Scope, text: str, treat: Any, options: Mapping[str, Any]
) -> tuple[StudyData, DesignSpec]:
    """Check a call, before any model is fitted. Without `treat`, the left side of the formula
    `text` is the treatment."""
    options = weights_named(options, scope)
    own, model = method_choices(options)
    data = read_data(scope, text, treat, {**options, **own}, model)
    return data, spec_of(data.sample, options, own, model)


def weights_named(options: Mapping[str, Any], scope: Scope) -> dict[str, Any]:
    """The options, with a vector of unit weights added to the table and given by its name."""
    weights = check_column_or_vector("unit_weights", options.get("unit_weights"))
    if weights is None or isinstance(weights, str):
        return dict(options)
    return {**options, "unit_weights": scope.column(weights, "unit_weights")}


def method_choices(options: Mapping[str, Any]) -> tuple[dict[str, Any], ScoreModel | None]:
    """The method's own options with their defaults, and its score model."""
    method, general = options.get("method", DEFAULT_METHOD), NAMES + estimate_options.NAMES
    own = own_options(method, {k: v for k, v in options.items() if k not in general}, general)
    return own, choose_model(method, own, options.get("gps"), options.get("trim"))


def spec_of(
    sample: Sample, options: Mapping[str, Any], own: Mapping[str, Any], model: ScoreModel | None
) -> DesignSpec:
    """`own` and `model` are those of `method_choices`."""
    given = {name: options[name] for name in _OF_SPEC if name in options}
    return design_spec(sample, options.get("method", DEFAULT_METHOD), own, model, **given)


def make_design(data: StudyData, spec: DesignSpec, call: str) -> DesignRecord:
    """Fit the design, and warn."""
    with collect() as notes:
        record = fit_record(data.imputed or Parts((data.sample,)), spec, call, data.engine)
    for note in data.notes + notes:
        warn(note)
    return replace(record, warnings=(*data.notes, *notes))


def read_data(
    scope: Scope, text: str, treat: Any, options: Mapping[str, Any], model: ScoreModel | None
) -> StudyData:
    """The rows and columns that the formula and the options name, in each imputation if any."""
    stacked = options.get("imputations") is not None
    imputations.check_options(options, stacked or isinstance(scope, Tables), treat is not None)
    if not stacked and not isinstance(scope, Tables):
        return _read_table(scope, text, treat, options, model)

    def read(_: Any, table: Any) -> StudyData:
        study = _read_table(scope.over(table), text, treat, options, model)
        for note in study.notes:
            warn(note)
        return study

    with collect() as notes:
        # Vectors are as long as the stack, so they must be columns before it is cut.
        options = with_names(options, scope)
        treat = scope.column(treat, "treat") if dimensions(treat) == 1 else treat
        parse(text, scope)
        tables, combiner = split(scope, options.get("imputations")), imputations.Rubin()
        studies = combiner.each(tables, read)
    imputed = Parts(tuple(study.sample for study in studies), tuple(tables), combiner)
    check_alike(imputed.by_label)
    return studies[0]._replace(notes=notes, imputed=imputed)


def with_names(options: Mapping[str, Any], scope: Scope) -> dict[str, Any]:
    """The options, with the name of a column in place of each vector."""
    found = dict(options)
    for role in (*SURVEY, "imputations", "exposure"):
        if (
            dimensions(found.get(role)) == 1
            or role == "imputations"
            and found.get(role) is not None
        ):
            found[role] = scope.column(found[role], role)
    for role, name_of in (("subset", subset_text), ("by", subgroup_column)):
        if dimensions(found.get(role)) == 1:
            found[role] = name_of(found[role], scope)
    return found


def _read_table(
    scope: Scope, text: str, treat: Any, options: Mapping[str, Any], model: ScoreModel | None
) -> StudyData:
    engine = check_choice("engine", options.get("engine", "formulaic"), ENGINES)
    missing = check_choice(
        "missing", options.get("missing", "auto"), ("auto", "drop", "indicate", "impute", "raise")
    )
    with collect() as notes:
        columns = {
            role: None if options.get(role) is None else scope.column(options[role], role)
            for role in SURVEY
        }
        roles = {name: role for role, name in columns.items() if name is not None}
        subset = None if options.get("subset") is None else read_subset(options["subset"], scope)
        if subset is not None and subset.column is not None:
            roles.setdefault(subset.column, "subset")
        for name in options.get("exact", ()):
            scope.column(name, "exact")
        for role in WEIGHTS:
            if options.get(role):
                roles[scope.column(options[role], role)] = role
        exposure = []
        if options.get("exposure") is not None:
            exposure = [exposure_expression(options["exposure"], scope)]
            roles |= dict.fromkeys(exposure[0].variables, "exposure")
        treatment = None if treat is None else treatment_of(treat, scope)
        if treatment is not None:
            roles |= dict.fromkeys([treatment.label, *treatment.variables], "treatment")

        by = None if options.get("by") is None else subgroup_column(options["by"], scope)
        formula = without(parse(text, scope, [*roles, *(n for n in BOOKKEEPING if n in scope)]), by)
        if (left := formula.left) is None:
            side = "treatment, as in 'w ~ x1 + x2'" if treat is None else "outcome: 'y ~ x1 + x2'"
            raise InputError(f"The formula {text!r} needs a left side, the {side}.")
        outcome, also = None if treatment is None else left, list[Expression]()
        for option in ("adjust", "censoring"):
            if outcome is not None and isinstance(terms := options.get(option), str) and terms:
                also += adjustment_formula(terms, scope, outcome, roles, option, by).expressions
        keeps_gaps = model is not None and model.takes_gaps
        may_weight = outcome is not None and not is_surv(outcome)
        needed: tuple[Expression, ...] = () if outcome is None else (outcome,)
        if outcome is not None and missing == "impute":
            covariates = {*formula.variables, *(name for e in also for name in e.variables)}
            needed = measured_parts(outcome, covariates, scope)
        sample = assemble(
            scope,
            # The terms wait for the imputed values.
            replace(formula, terms=()) if missing == "impute" else formula,
            treatment or left,
            levels=options.get("levels"),
            missing=("keep" if keeps_gaps else "drop") if missing == "auto" else missing,
            engine=engine,
            outcome=() if outcome is None else [*needed, *exposure],
            also=also,
            keep_lost=may_weight and asks_for_censoring(options),
            subset=subset,
            by=by,
            **columns,
        )
        if subset and outcome and set(outcome.variables) <= set(subset.variables):
            warn(
                f"The subset {subset.label!r} depends on the outcome. Choosing rows by what "
                "happened after the treatment can bias the effects."
            )
        if missing in ("auto", "indicate", "impute") and sample.dropped:
            _warn_of_dropped(sample, may_weight, may_impute=outcome is not None)
        measured = () if outcome is None else outcome.variables
        check_subgroups(sample, measured, scope)
        warn_if_stacked(sample, formula, measured)
        if missing != "impute" or outcome is None:
            return StudyData(sample, engine, outcome, notes)
        found = imputations.impute(sample, scope, formula, outcome, also, engine, options)
    return StudyData(found.designs[0], engine, outcome, notes, found)


def _warn_of_dropped(sample: Sample, may_weight: bool, may_impute: bool) -> None:
    reasons = "; ".join(f"{n:,} for {why}" for why, n in sample.dropped)
    fillable = any(why.startswith("missing covariates") for why, _ in sample.dropped)
    lost = may_weight and any(why.startswith("no outcome") for why, _ in sample.dropped)
    wanted = len(sample.table) - sample.outside
    remedy = " missing='impute' or 'indicate' keeps rows with missing covariates."
    if not may_impute:
        remedy = " missing='indicate' keeps rows with missing covariates; estimate() can impute."
    warn(
        f"Dropped {wanted - sample.n:,} of {count(wanted, 'row')}: {reasons}."
        + remedy * fillable
        + " censoring=True keeps rows without an outcome, and weights for their loss." * lost
    )
