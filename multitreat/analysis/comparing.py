"""Run a comparison's methods, building each sample and fitting each score model once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from multitreat.analysis import preparation
from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.preparation import CheckedCall
from multitreat.analysis.routing import Options, read_methods, route
from multitreat.data.arms import find_arm
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.designs.options import choose_model, design_spec, own_options
from multitreat.errors import FitError, InputError, MultitreatError, collect, warn
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.inference import options as estimate_options
from multitreat.results.comparison import Comparison
from multitreat.results.design import Design
from multitreat.results.result import Result

_OF_SAMPLE = ("levels", "sampling_weights", "cluster", "missing", "engine", "base_weights")
_SAME_FOR_ALL_ESTIMANDS = ("logit", "ordinal", "probit", "stepwise", "classifier", "known")
# These fit their scores within pairs of arms, so they have nothing to share.
_BY_PAIR = ("pairwise", "crm")


def run_comparison(
    scope: Scope, formula: str, treat: Any, methods: Any, shared: Options
) -> Comparison:
    chosen = read_methods(methods)
    routed, lines = route(chosen, shared)
    for name in ("scale", "conf_level"):
        if any(name in own for own in chosen.values()):
            raise InputError(f"The methods must share their {name}. Pass it to compare itself.")
    bench = _Bench(scope, formula, scope.column(treat, "treat"), shared)
    outcomes: dict[str, Result | MultitreatError] = {}
    with collect():
        for label, options in routed.items():
            outcomes[label] = bench.attempt(label, options)
    results = {label: fit for label, fit in outcomes.items() if isinstance(fit, Result)}
    errors = {label: e for label, e in outcomes.items() if isinstance(e, MultitreatError)}
    if not results:
        first = next(iter(errors.values()))
        if len({str(error) for error in errors.values()}) == 1:
            raise first
        raise type(first)(
            f"Every method failed. {' '.join(f'{k}: {e}' for k, e in errors.items())}"
        )
    listed = {} if methods is None else {"methods": methods}
    comparison = Comparison(
        tuple(routed),
        results,
        {label: str(error) for label, error in errors.items()},
        call_text("compare", bench.arguments, listed | shared),
        tuple(lines),
    )
    for label, error in errors.items():
        warn(f"{label} failed: {error}")
    for note in comparison.warnings:
        warn(note)
    return comparison


class _Bench:
    """The samples and fitted scores that the methods have in common."""

    def __init__(self, scope: Scope, formula: str, treat: str, shared: Options) -> None:
        self.scope, self.formula, self.treat, self.shared = scope, formula, treat, shared
        table = ["data=data"] if scope.has_data else []
        self.arguments = [value_text(formula), f"treat={value_text(treat)}", *table]
        self.columns: dict[int, str] = {}
        self.samples: dict[tuple[Any, ...], CheckedCall] = {}
        self.models: dict[Any, _Remembered] = {}

    def attempt(self, label: str, options: Options) -> Result | MultitreatError:
        """A fault of the data, the formula or an option's value is raised; a method's, returned."""
        method, gps, trim = options["method"], options.get("gps"), options.get("trim")
        later = {name: options[name] for name in estimate_options.NAMES if name in options}
        given = {n: v for n, v in options.items() if n not in (*preparation.NAMES, *later)}
        own = own_options(method, given, ())
        for name in own.get("exact", ()):
            self.scope.column(name, "exact")
        model = choose_model(method, own, gps, trim)
        prepared = self._prepared(options, model)
        if options.get("focal") is not None:
            find_arm(options["focal"], prepared.sample.arms, "focal")
        shown = {n: v for n, v in options.items() if (n, str(v)) != ("method", "weighting")}
        call = call_text("estimate", self.arguments, shown)
        try:
            of_plan = {n: options[n] for n in preparation._OF_PLAN if n in options}
            spec = design_spec(prepared.sample, method, own, model, **of_plan)
            if label == "ipw" and spec.estimand not in ("ATE", "ATT", "ATC"):
                raise InputError(
                    "Inverse probability weights estimate the ATE or an ATT. For another "
                    "estimand, compare 'weighting'."
                )
            settings = estimate_options.estimate_spec(spec, **later)
            design = self._design(prepared._replace(spec=spec), gps, call)
            assert prepared.outcome is not None
            return design._estimate(prepared.outcome, self.scope, settings, call)
        except (InputError, FitError) as error:
            return error

    def _prepared(self, options: Options, model: ScoreModel | None) -> CheckedCall:
        # A column of base weights must stay out of every method's ".".
        wanted = {"base_weights": self.shared.get("base_weights")} | options
        of_sample = {name: wanted[name] for name in _OF_SAMPLE if wanted.get(name) is not None}
        for role in {"sampling_weights", "cluster"} & of_sample.keys():
            if id(value := of_sample[role]) not in self.columns:
                self.columns[id(value)] = self.scope.column(value, role)
            of_sample[role] = self.columns[id(value)]
        adjust = options.get("adjust", self.shared.get("adjust"))
        gaps = model is not None and model.takes_gaps
        key = (repr(of_sample), gaps, adjust if isinstance(adjust, str) else None)
        if key not in self.samples:
            # Entropy balancing with trimming takes all these options. Its spec is not used.
            of_sample |= {"method": "entropy", "trim": "support", "gps": model}
            self.samples[key] = preparation.prepare(
                self.scope, self.formula, self.treat, of_sample, adjust
            )
        return self.samples[key]

    def _design(self, prepared: CheckedCall, gps: Any, call: str) -> Design:
        spec = prepared.spec
        if spec.gps is None or spec.method in _BY_PAIR:
            return prepared.design(call)
        key = spec.gps.name if gps is None or isinstance(gps, str) else id(gps)
        model: Any = self.models.setdefault(key, _Remembered(spec.gps))
        design = prepared._replace(spec=replace(spec, gps=model)).design(call)
        # A bootstrap must refit with the model itself.
        return replace(design, _run=replace(design._run, spec=spec))


class _Remembered:
    """A score model that repeats its answer, warnings and errors included, on the same rows."""

    def __init__(self, model: ScoreModel) -> None:
        self.model = model
        self.fits: dict[tuple[Any, ...], tuple[Scores | MultitreatError, list[str]]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def fit(self, sample: Sample, context: FitContext) -> Scores:
        focal = None if self.model.name in _SAME_FOR_ALL_ESTIMANDS else context.focal
        columns = (sample.arms, sample.matrix.names, sample.missing, repr(sample.roles))
        key = (repr(columns), sample.rows.tobytes(), focal, context.seed)
        if key not in self.fits:
            with collect() as notes:
                try:
                    self.fits[key] = self.model.fit(sample, context), notes
                except (InputError, FitError) as error:
                    self.fits[key] = error, notes
        found, notes = self.fits[key]
        if isinstance(found, MultitreatError):
            raise found
        for note in notes:
            warn(note)
        return found
