"""From a call's formula, data and design options to a design."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from multitreat.analysis.estimation import adjustment_formula
from multitreat.analysis.pairs import fit_pairs
from multitreat.analysis.parts import Parts
from multitreat.analysis.records import DesignRecord
from multitreat.data.arms import treatment_of
from multitreat.data.assemble import assemble
from multitreat.data.engines import ENGINES
from multitreat.data.exposure import exposure_expression
from multitreat.data.expressions import Expression
from multitreat.data.formula import parse
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.survey import read_subset
from multitreat.designs.base import DesignSpec
from multitreat.designs.given import check_column_or_vector
from multitreat.designs.options import choose_model, design_spec, own_options
from multitreat.designs.pipeline import fit_design
from multitreat.designs.table import DEFAULT_METHOD
from multitreat.errors import InputError, check_choice, collect, count, warn
from multitreat.gps.base import ScoreModel
from multitreat.inference import options as estimate_options

_OF_SPEC = ("estimand", "focal", "trim", "truncate", "seed", "n_jobs", "progress")
SURVEY = ("sampling_weights", "cluster", "sampling_strata")
WEIGHTS = ("base_weights", "unit_weights")
NAMES = ("method", "gps", "levels", *SURVEY, "subset", "missing", "engine", *_OF_SPEC)


class StudyData(NamedTuple):
    """A call's data, read and checked, with the warnings that this gave. `outcome` is None for a
    design alone."""

    sample: Sample
    engine: str
    outcome: Expression | None
    notes: list[str]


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
    sample = data.sample
    with collect() as notes:
        parts = (
            fit_pairs(sample, spec) if spec.method.by_pair else Parts((fit_design(sample, spec),))
        )
    for note in data.notes + notes:
        warn(note)
    return DesignRecord(spec, sample, parts, call, data.engine, (*data.notes, *notes))


def read_data(
    scope: Scope, text: str, treat: Any, options: Mapping[str, Any], model: ScoreModel | None
) -> StudyData:
    """The rows and columns that the formula and the options name."""
    engine = check_choice("engine", options.get("engine", "formulaic"), ENGINES)
    missing = check_choice(
        "missing", options.get("missing", "auto"), ("auto", "drop", "indicate", "raise")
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

        formula = parse(text, scope, roles)
        if (left := formula.left) is None:
            side = "treatment, as in 'w ~ x1 + x2'" if treat is None else "outcome: 'y ~ x1 + x2'"
            raise InputError(f"The formula {text!r} needs a left side, the {side}.")
        outcome, also = None if treatment is None else left, list[Expression]()
        for option in ("adjust", "censoring"):
            if outcome is not None and isinstance(side := options.get(option), str) and side:
                also += adjustment_formula(side, scope, outcome, roles, option).expressions
        keeps_gaps = model is not None and model.takes_gaps
        sample = assemble(
            scope,
            formula,
            treatment or left,
            levels=options.get("levels"),
            missing=("keep" if keeps_gaps else "drop") if missing == "auto" else missing,
            engine=engine,
            outcome=() if outcome is None else [outcome, *exposure],
            also=also,
            subset=subset,
            **columns,
        )
        if subset and outcome and set(outcome.variables) <= set(subset.variables):
            warn(
                f"The subset {subset.label!r} depends on the outcome. Choosing rows by what "
                "happened after the treatment can bias the effects."
            )
        if missing in ("auto", "indicate") and sample.dropped:
            _warn_of_dropped(sample)
    return StudyData(sample, engine, outcome, notes)


def _warn_of_dropped(sample: Sample) -> None:
    reasons = "; ".join(f"{n:,} for {why}" for why, n in sample.dropped)
    fillable = any(why.startswith("gaps") for why, _ in sample.dropped)
    wanted = len(sample.table) - sample.outside
    warn(
        f"Dropped {wanted - sample.n:,} of {count(wanted, 'row')}: {reasons}."
        + (" missing='indicate' keeps rows with gaps in covariates." if fillable else "")
    )
