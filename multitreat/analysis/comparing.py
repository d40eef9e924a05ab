"""Run a comparison's methods, building each sample and fitting each score model once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from multitreat.analysis import preparation
from multitreat.analysis.balance import BalanceRecord, balance_of
from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.estimation import estimate_outcome
from multitreat.analysis.preparation import StudyData, make_design
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.analysis.routing import Options, read_methods, route
from multitreat.data.arms import find_arm, treatment_of
from multitreat.data.lost import asks_for_censoring
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope, dimensions
from multitreat.data.surv_call import is_surv
from multitreat.designs.base import DesignSpec
from multitreat.designs.table import DEFAULT_METHOD
from multitreat.errors import FitError, InputError, MultitreatError, collect, warn
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.inference import options as estimate_options

_OF_SAMPLE = (*preparation.OF_ROWS, *preparation.WEIGHTS)
_OF_IMPUTING = ("seed", "n_jobs", "progress", "event", "censored")
_SAME_FOR_ALL_ESTIMANDS = (
    "logit",
    "ordinal",
    "probit",
    "stepwise",
    "classifier",
    "learned",
    "known",
)


@dataclass(frozen=True, eq=False)
class ComparisonRecord:
    """Each method's result or the reason for its failure. `routes` say which got which option."""

    labels: tuple[str, ...]
    results: Mapping[str, ResultRecord]
    failures: Mapping[str, str]
    call: str
    routes: tuple[str, ...]

    @property
    def first(self) -> ResultRecord:
        return next(iter(self.results.values()))

    @property
    def warnings(self) -> list[str]:
        return self.merged({label: fit.warnings for label, fit in self.results.items()})

    def merged(self, warnings: Mapping[str, list[str]]) -> list[str]:
        """Each warning once, after the labels of the methods that gave it."""
        notes = grouped((label, note) for label, own in warnings.items() for note in own)
        everyone = ", ".join(self.results) + ": "
        return [note.removeprefix(everyone) for note in notes]

    @cached_property
    def balances(self) -> dict[str, BalanceRecord]:
        return {label: balance_of(fit.design) for label, fit in self.results.items()}


def grouped(lines: Iterable[tuple[str, str]]) -> list[str]:
    """``a, b: text`` for each distinct text."""
    labels: dict[str, list[str]] = {}
    for label, text in lines:
        labels.setdefault(text, []).append(label)
    return [f"{', '.join(names)}: {text}" for text, names in labels.items()]


def run_comparison(
    scope: Scope, formula: str, treat: Any, methods: Any, shared: Options
) -> ComparisonRecord:
    chosen = read_methods(methods)
    named = preparation.weights_named(shared, scope)
    routed, lines = route(chosen, named)
    for name in (
        "scale",
        "conf_level",
        "measure",
        "at",
        "event",
        "censored",
        "exposure",
        "by",
        "reference",
    ):
        if any(name in own for own in chosen.values()):
            raise InputError(f"The methods must share their {name}. Pass it to compare itself.")
    treated = treatment_of(treat, scope)
    bench = _Bench(scope, formula, treat if isinstance(treat, str) else treated.label, named)
    outcomes: dict[str, ResultRecord | MultitreatError] = {}
    with collect():
        for label, options in routed.items():
            outcomes[label] = bench.attempt(label, options)
    results = {label: fit for label, fit in outcomes.items() if isinstance(fit, ResultRecord)}
    errors = {label: e for label, e in outcomes.items() if isinstance(e, MultitreatError)}
    if not results:
        first = next(iter(errors.values()))
        if len({str(error) for error in errors.values()}) == 1:
            raise first
        raise type(first)(
            f"Every method failed. {' '.join(f'{k}: {e}' for k, e in errors.items())}"
        )
    listed = {} if methods is None else {"methods": methods}
    comparison = ComparisonRecord(
        tuple(routed),
        results,
        {label: str(error) for label, error in errors.items()},
        call_text("compare", bench.arguments, listed | shared),
        tuple(lines),
    )
    for label, error in errors.items():
        warn(f"{label} failed: {error}")
    for note in comparison.merged({label: fit.given_warnings for label, fit in results.items()}):
        warn(note)
    return comparison


class _Bench:
    """The samples and fitted scores that the methods have in common."""

    def __init__(self, scope: Scope, formula: str, treat: str, shared: Options) -> None:
        self.scope, self.formula, self.treat, self.shared = scope, formula, treat, shared
        table = ["data=data"] if scope.has_data else []
        self.arguments = [value_text(formula), f"treat={value_text(treat)}", *table]
        self.columns: dict[int, str] = {}
        self.samples: dict[tuple[Any, ...], StudyData] = {}
        self.models: dict[Any, _Remembered] = {}

    def attempt(self, label: str, options: Options) -> ResultRecord | MultitreatError:
        """A fault of the data, the formula or an option's value is raised; a method's, returned."""
        options = preparation.weights_named(options, self.scope)
        own, model = preparation.method_choices(options)
        for name in own.get("exact", ()):
            self.scope.column(name, "exact")
        data = self._data(options, model)
        if options.get("focal") is not None:
            find_arm(options["focal"], data.sample.arms, "focal")
        shown = {n: v for n, v in options.items() if (n, str(v)) != ("method", DEFAULT_METHOD)}
        call = call_text("estimate", self.arguments, shown)
        try:
            spec = preparation.spec_of(data.sample, options, own, model)
            if label == "ipw" and spec.estimand not in ("ATE", "ATT", "ATC"):
                raise InputError(
                    "Inverse probability weights estimate the ATE or an ATT. For another "
                    "estimand, compare 'weighting'."
                )
            later = {name: options[name] for name in estimate_options.NAMES if name in options}
            settings = estimate_options.estimate_spec(spec, is_surv(data.outcome), **later)
            design = self._design(data, spec, options.get("gps"), call)
            assert data.outcome is not None
            return estimate_outcome(design, data.outcome, self.scope, settings, call)
        except (InputError, FitError) as error:
            return error

    def _data(self, options: Options, model: ScoreModel | None) -> StudyData:
        # A column of weights must stay out of every method's ".".
        wanted = {name: self.shared.get(name) for name in preparation.WEIGHTS} | options
        of_sample = {name: wanted[name] for name in _OF_SAMPLE if wanted.get(name) is not None}
        for role, value in of_sample.items():
            if dimensions(value) == 1 and role != "levels":
                if id(value) not in self.columns:
                    self.columns[id(value)] = preparation.with_names({role: value}, self.scope)[
                        role
                    ]
                of_sample[role] = self.columns[id(value)]
        if imputes := of_sample.get("missing") == "impute":
            of_sample |= {name: options[name] for name in _OF_IMPUTING if name in options}
        adjust = options.get("adjust", self.shared.get("adjust"))
        gaps = model is not None and model.takes_gaps and not imputes
        models = {"adjust": adjust, "censoring": options.get("censoring")}
        sides = (m if isinstance(m, str) else None for m in models.values())
        key = (repr(of_sample), gaps, asks_for_censoring(options), *sides)
        models["exposure"] = self.shared.get("exposure")
        if key not in self.samples:
            self.samples[key] = preparation.read_data(
                self.scope, self.formula, self.treat, of_sample | models, model
            )
        return self.samples[key]

    def _design(self, data: StudyData, spec: DesignSpec, gps: Any, call: str) -> DesignRecord:
        # Scores that are fitted within pairs of arms have nothing to share.
        if spec.gps is None or spec.method.by_pair:
            return make_design(data, spec, call)
        key = spec.gps.name if gps is None or isinstance(gps, str) else id(gps)
        model: Any = self.models.setdefault((key, spec.options.get("folds")), _Remembered(spec.gps))
        design = make_design(data, replace(spec, gps=model), call)
        # A bootstrap must refit with the model itself.
        return design.with_spec(spec)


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
        # Imputations have the same rows and columns, but each has a table of its own.
        key = (repr(columns), id(sample.table), sample.rows.tobytes(), focal, context.seed)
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
