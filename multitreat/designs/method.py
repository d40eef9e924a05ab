"""A row of the table of methods: all that the other layers know of a method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple


class Option(NamedTuple):
    """`check(name, value)` returns the value to use, or raises. `needs` is a condition on the
    method's other options under which this one has any effect, with the words for it."""

    default: Any
    check: Callable[[str, Any], Any]
    needs: tuple[Callable[[Mapping[str, Any]], bool], str] | None = None


@dataclass(frozen=True, eq=False)
class Method:
    """A method. Its functions must pickle, since a design carries its row.

    Attributes
    ----------
    allocate
        ``allocate(sample, scores, spec)``; `scores` is None unless the method reads them.
    kind
        What it does about confounding. "strata" and "sets" have variances of their own.
    estimands
        The first is the default.
    scores
        "any" score model, an "ordinal" one, or "none" (a model then serves trimming alone).
    errors
        From best to last resort. A score model or ``replace=True`` can rule some out.
    takes
        The general options that are not open to every method.
    trim
        The default rule.
    by_pair
        Whether each pair of arms gets a design, and so a population, of its own.
    doubly_robust
        Whether an augmented ATE or ATT needs only one of its two models to be right.
    learner
        ``learner(gps, options)`` gives the score model of a method that cross-fits. Such a method
        always has an outcome model, and its standard errors hold for any score model.
    balances_exactly
        Whether the covariates' means cannot be balanced any better.
    source, reference
        The citation, and the work in full if the explanation's own list lacks it.
    assumes, advice, remedy
        For the explanation: what must hold, if that is not a good score model; a next step,
        whatever the diagnostics say; and how to improve the balance.
    known_weights
        Whether the weights come with the data, so that no standard error can allow for their fit.
    by_on, without_replacement
        The attributes that differ for a value of the option `on`, and under ``replace=False``.
    """

    name: str
    title: str
    allocate: Callable[..., Any]
    kind: Literal["nothing", "outcome_model", "weights", "strata", "sets"] = "weights"
    estimands: tuple[str, ...] = ("ATE", "ATT", "ATC")
    scores: str = "any"
    errors: tuple[str, ...] = ("sandwich", "fixed_weights", "jackknife", "bootstrap")
    takes: tuple[str, ...] = ()
    options: Mapping[str, Option] = field(default_factory=dict)
    trim: str | None = None
    with_replacement: bool = False
    by_pair: bool = False
    doubly_robust: bool = False
    learner: Callable[..., Any] | None = None
    balances_exactly: bool = False
    known_weights: bool = False
    source: str | None = None
    reference: str | None = None
    assumes: str | None = None
    advice: str | None = None
    remedy: str | None = None
    by_on: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    without_replacement: Mapping[str, Any] = field(default_factory=dict)

    @property
    def adjusts(self) -> bool:
        """Whether the method allows for confounding at all."""
        return self.kind != "nothing"

    @property
    def models_outcome(self) -> bool:
        """Whether the method is an outcome model, with or without `adjust`."""
        return self.kind == "outcome_model"

    @property
    def cross_fits(self) -> bool:
        return self.learner is not None

    @property
    def reweights(self) -> bool:
        return self.adjusts and not self.models_outcome

    @property
    def keeps_sets_apart(self) -> bool:
        """Whether every matched set has rows of its own, and so is an independent unit."""
        return "matched_sets" in self.errors and not self.with_replacement

    def given(self, options: Mapping[str, Any]) -> Method:
        """The row as it stands under the method's own options."""
        changes = {} if options.get("replace", True) else self.without_replacement
        return replace(self, **{**self.by_on.get(str(options.get("on")), {}), **changes})
