"""A design: everything that is settled before the outcome is seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multitreat.analysis import export
from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.estimation import estimate_means
from multitreat.analysis.parts import Pairs
from multitreat.data.expressions import Expression
from multitreat.data.formula import parse_expression
from multitreat.data.scope import Scope, caller_variables
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Sets
from multitreat.designs.stratification import Strata
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, UnavailableError, collect, listing, suggest, warn
from multitreat.gps.base import Scores
from multitreat.inference.options import NAMES, EstimateSpec, estimate_spec
from multitreat.presentation.document import Printed, Summary
from multitreat.presentation.summary import design_summary
from multitreat.results.balance import Balance, make_balance, without_tilt
from multitreat.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Design(Printed):
    """Scores, trimming and unit weights, made without an outcome by `multitreat.design`.

    Examples
    --------
    >>> import multitreat as mt
    >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"), estimand="ATO")
    >>> design.gps.shape, list(design.ess.index)
    ((1464, 3), ['OPI', 'TRA', 'OTH'])
    >>> list(design.estimate("fiq_change").effects.index)
    ['TRA - OPI', 'OTH - OPI', 'OTH - TRA']
    """

    _run: FittedDesign | Pairs
    _call: str
    _engine: str = "formulaic"
    _notes: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        """The method's name."""
        return self._run.spec.method

    @property
    def estimand(self) -> str:
        """The estimand's name: "custom" for a tilt of your own, "pairs" for matched doses."""
        return self._run.spec.estimand

    @property
    def arms(self) -> list[Any]:
        """The arms' labels, in order."""
        return list(self._run.initial.arms)

    @property
    def focal(self) -> Any:
        """The arm that an ATT or ATC describes; else None."""
        focal = self._run.spec.focal
        return None if focal is None else self.arms[focal]

    @property
    def warnings(self) -> list[str]:
        """The warnings that the design gave."""
        return list(self._notes)

    @property
    def gps(self) -> pd.DataFrame:
        """The scores: a row per row analysed, and a column per arm."""
        scores, sample = self._scores("gps"), self._single("gps").sample
        values = scores.values if scores.shown is None else scores.shown
        return pd.DataFrame(values, sample.index, pd.Index(sample.arms), copy=True)

    @property
    def weights(self) -> pd.Series:
        """Each input row's weight, sampling weight included; 0 where the row is not used."""
        run = self._single("weights")
        unit = 1.0 if run.sample.sampling.weights is None else run.sample.sampling.weights.mean()
        values = export.on_input_rows(run.sample, run.allocation.weights * unit, 0.0)
        return pd.Series(values, run.sample.table.index, name="weight")

    @property
    def kept(self) -> pd.Series:
        """For each input row, whether it is left after dropping and trimming."""
        index = self._run.initial.table.index
        kept = np.zeros(len(index), dtype=bool)
        for run in self._runs:
            kept[run.sample.rows] = True
        return pd.Series(kept, index, name="kept")

    @property
    def ess(self) -> pd.Series:
        """Each arm's effective sample size."""
        run = self._single("ess")
        sizes = effective_sizes(run.allocation.weights, run.sample.arm, run.sample.n_arms)
        return pd.Series(sizes, pd.Index(run.sample.arms), name="ess")

    @cached_property
    def model(self) -> Any:
        """The fitted score model: for a logit or ordinal one, statsmodels' results object."""
        return self._scores("model").model(self._single("model").sample)

    @property
    def terms(self) -> list[str]:
        """The design columns that the score model, or else the method, used."""
        run = self._single("terms")
        if "terms" in run.allocation.details:
            return list(run.allocation.details["terms"])
        return list(run.sample.matrix.names if run.scores is None else run.scores.terms)

    @property
    def matches(self) -> pd.DataFrame:
        """A line per match: `set`, its `row`, the `arm`, the `match`, its `share`, `distance`."""
        return export.matches_table(self._single("matches").sample, self._sets("matches"))

    @property
    def matched_share(self) -> float:
        """Of the rows that sought matches, the share that found one in every arm."""
        return self._sets("matched_share").details["matched_share"]

    @property
    def strata(self) -> pd.Series | pd.DataFrame:
        """Each analysed row's stratum, from 1. With ``on="gps"`` each arm has its own column."""
        return export.strata_table(self._single("strata").sample, self._strata("strata"))

    @property
    def stratum_counts(self) -> pd.DataFrame:
        """Each arm's rows in each stratum."""
        strata = self._strata("stratum_counts")
        counts = np.array([strata.count(arm, arm) for arm in range(len(self.arms))])
        columns = pd.RangeIndex(1, counts.shape[1] + 1, name="stratum")
        return pd.DataFrame(counts, pd.Index(self.arms), columns, copy=True)

    @property
    def pairs(self) -> dict[tuple[Any, Any], Design]:
        """The two-arm designs of ``method="pairwise"``, by their arms."""
        if not isinstance(self._run, Pairs):
            raise UnavailableError("Only method='pairwise' has a design for each pair of arms.")
        return {
            (run.sample.arms[0], run.sample.arms[1]): Design(run, self._call, self._engine)
            for run in self._runs
        }

    def data(self) -> pd.DataFrame:
        """The input rows with ``gps_<arm>``, ``weight``, and ``set`` or ``stratum``."""
        return export.rows_table(self._single("data()"), self.weights.to_numpy())

    def balance(self, sd: str | None = None) -> Balance:
        """Covariate balance before and after.

        Parameters
        ----------
        sd : {"pooled", "focal", "all"}, optional
            The denominator: the root of the arms' mean variance, the focal arm's SD (the default
            for an ATT), or the SD of all rows.
        """
        return make_balance(self._run, sd)

    def estimate(self, outcome: Any, **options: Any) -> Result:
        """Estimate the effects on an outcome.

        Parameters
        ----------
        outcome : str or vector
            A column, an expression such as ``"log(y)"``, or a value for each input row.
        **options
            The estimate's options, as in `multitreat.estimate`.
        """
        if unknown := [name for name in options if name not in NAMES]:
            raise InputError(
                f"A design's estimate() has no option {unknown[0]!r}.{suggest(unknown[0], NAMES)} "
                f"It takes {listing(NAMES)}; the other options belong to design()."
            )
        settings = estimate_spec(self._run.spec, **options)
        scope = Scope(self._run.initial.table, caller_variables())
        text = outcome if isinstance(outcome, str) else scope.column(outcome, "outcome")
        try:
            expression = parse_expression(text, scope)
        except InputError as error:
            if text.isidentifier():
                raise type(error)(
                    f"{error} A design holds the data as they were when it was made; pass a "
                    "column that was added since by its values."
                ) from None
            raise
        call = f"{self._call}.{call_text('estimate', [value_text(text)], options)}"
        return self._estimate(expression, scope, settings, call)

    def plot(
        self,
        kind: str = "overlap",
        covariates: Any = None,
        *,
        ax: Axes | None = None,
        **options: Any,
    ) -> Axes:
        """Draw the scores, the weights or a covariate, and return the axes.

        Parameters
        ----------
        kind : {"overlap", "simplex", "weights", "covariate", "boosting"}
        covariates : str or two of them, optional
            For "covariate": the column to show, by default the least balanced; or two, as ellipses.
        ax : matplotlib Axes, optional
        **options
            For "overlap", `style` ("histogram" or "box") and `weighted`. For "covariate", `style`
            and `stage` ("both", "before" or "after"). For "boosting", `rule`.
        """
        from multitreat.presentation.plots import designs, draw

        named = {} if covariates is None else {"covariates": covariates}
        return draw(designs.KINDS, kind, self, ax, named | options)

    def summary(self) -> Summary:
        """What the design prints, with `as_text`, `as_html` and `as_latex`."""
        return design_summary(self)

    def __getattr__(self, name: str) -> Any:
        """The parts that only one method or score model has."""
        if name.startswith("_") or hasattr(type(self), name):
            return object.__getattribute__(self, name)  # raises the property's own error again
        if name in self._details:
            return self._details[name]
        hint = suggest(name, [part for part in dir(self) if not part.startswith("_")])
        raise UnavailableError(f"This design (method={self.method!r}) has no {name!r}.{hint}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._details})

    def __getstate__(self) -> dict[str, Any]:
        run = without_tilt(self._run)
        return {"_run": run, "_call": self._call, "_engine": self._engine, "_notes": self._notes}

    def _estimate(
        self, outcome: Expression, scope: Scope, settings: EstimateSpec, call: str
    ) -> Result:
        with collect() as notes:
            values, parts = estimate_means(self._run, outcome, scope, settings, self._engine)
        for note in notes:
            warn(note)
        return Result(self, values, settings, parts, call, tuple(notes))

    @property
    def _runs(self) -> list[FittedDesign]:
        return list(self._run.runs.values()) if isinstance(self._run, Pairs) else [self._run]

    @property
    def _details(self) -> dict[str, Any]:
        if isinstance(run := self._run, Pairs):
            return {}
        return (run.scores.details if run.scores else {}) | run.allocation.details

    def _single(self, part: str) -> FittedDesign:
        if isinstance(self._run, Pairs):
            raise UnavailableError(
                f"method='pairwise' has no single {part}: each pair of arms has its own design and "
                "population. They are in design.pairs."
            )
        return self._run

    def _scores(self, part: str) -> Scores:
        if (scores := self._single(part).scores) is None:
            raise UnavailableError(
                f"This design (method={self.method!r}) fits no scores, so it has no {part}."
            )
        return scores

    def _sets(self, part: str) -> Sets:
        if not isinstance(sets := self._single(part).allocation, Sets):
            raise UnavailableError(f"method={self.method!r} does not match, so it has no {part}.")
        return sets

    def _strata(self, part: str) -> Strata:
        if not isinstance(strata := self._single(part).allocation, Strata):
            raise UnavailableError(f"Only method='stratification' has {part}.")
        return strata
