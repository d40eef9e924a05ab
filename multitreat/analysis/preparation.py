"""From a call's formula, data and design options to a design."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from multitreat.analysis.estimation import adjustment_formula
from multitreat.analysis.parts import run_pairs
from multitreat.data.assemble import assemble
from multitreat.data.engines import ENGINES
from multitreat.data.expressions import Expression
from multitreat.data.formula import parse
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.designs.base import DesignSpec
from multitreat.designs.options import choose_model, design_spec, own_options
from multitreat.designs.pipeline import run
from multitreat.errors import InputError, check_choice, collect, count, warn
from multitreat.gps.base import Scores
from multitreat.inference import options as estimate_options
from multitreat.results.design import Design

_OF_PLAN = ("estimand", "focal", "trim", "truncate", "seed", "n_jobs", "progress")
NAMES = ("method", "gps", "levels", "sampling_weights", "cluster", "missing", "engine", *_OF_PLAN)


class CheckedCall(NamedTuple):
    """A checked call, before any model is fitted. `outcome` is None for a design alone."""

    sample: Sample
    spec: DesignSpec
    engine: str
    outcome: Expression | None
    notes: list[str]

    def design(self, call: str, scores: Scores | None = None) -> Design:
        """Carry out the spec, and warn. `scores` are those of `spec.gps`, if they are at hand."""
        with collect() as notes:
            if self.spec.method == "pairwise":
                done: Any = run_pairs(self.sample, self.spec)
            else:
                done = run(self.sample, self.spec, scores)
        for note in self.notes + notes:
            warn(note)
        return Design(done, call, self.engine, (*self.notes, *notes))


def prepare(
    scope: Scope, text: str, treat: Any, options: Mapping[str, Any], adjust: Any = None
) -> CheckedCall:
    """Without `treat`, the left side of the formula `text` is the treatment."""
    method = options.get("method", "weighting")
    given = {name: value for name, value in options.items() if name not in NAMES}
    own = own_options(method, given, NAMES + estimate_options.NAMES)
    model = choose_model(method, own, options.get("gps"), options.get("trim"))
    engine = check_choice("engine", options.get("engine", "formulaic"), ENGINES)
    missing = check_choice(
        "missing", options.get("missing", "auto"), ("auto", "drop", "indicate", "raise")
    )
    with collect() as notes:
        columns = {
            role: None if options.get(role) is None else scope.column(options[role], role)
            for role in ("sampling_weights", "cluster")
        }
        roles = {name: role for role, name in columns.items() if name is not None}
        for name in own.get("exact", ()):
            scope.column(name, "exact")
        if own.get("base_weights"):
            roles[scope.column(own["base_weights"], "base_weights")] = "base_weights"
        treatment = None if treat is None else scope.column(treat, "treat")
        if treatment is not None:
            roles[treatment] = "treatment"

        formula = parse(text, scope, roles)
        if (left := formula.left) is None:
            side = "treatment, as in 'w ~ x1 + x2'" if treat is None else "outcome: 'y ~ x1 + x2'"
            raise InputError(f"The formula {text!r} needs a left side, the {side}.")
        outcome, also = None if treatment is None else left, ()
        if outcome is not None and isinstance(adjust, str):
            also = adjustment_formula(adjust, scope, outcome, roles).expressions  # type: ignore[assignment]
        keeps_gaps = model is not None and model.takes_gaps
        sample = assemble(
            scope,
            formula,
            treatment or left,
            levels=options.get("levels"),
            missing=("keep" if keeps_gaps else "drop") if missing == "auto" else missing,
            engine=engine,
            outcome=() if outcome is None else [outcome],
            also=also,
            **columns,
        )
        if missing in ("auto", "indicate") and sample.dropped:
            _warn_of_dropped(sample)
        spec = design_spec(
            sample, method, own, model, **{n: options[n] for n in _OF_PLAN if n in options}
        )
    return CheckedCall(sample, spec, engine, outcome, notes)


def _warn_of_dropped(sample: Sample) -> None:
    reasons = "; ".join(f"{n:,} for {why}" for why, n in sample.dropped)
    fillable = any(why.startswith("gaps") for why, _ in sample.dropped)
    warn(
        f"Dropped {len(sample.table) - sample.n:,} of {count(len(sample.table), 'row')}: {reasons}."
        + (" missing='indicate' keeps rows with gaps in covariates." if fillable else "")
    )
