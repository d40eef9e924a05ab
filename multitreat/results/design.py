"""A design: everything that is settled before the outcome is seen."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from multitreat.analysis import tables
from multitreat.analysis.balance import balance_of
from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.estimation import estimate_outcome
from multitreat.analysis.records import DesignRecord
from multitreat.analysis.routing import option_names
from multitreat.analysis.signatures import (
    Adjust,
    AdjustBy,
    Family,
    Interval,
    Measure,
    NoOptions,
    Scale,
    StandardError,
    keeps_options,
    written,
)
from multitreat.data.formula import parse_expression
from multitreat.data.scope import Scope, caller_variables
from multitreat.data.surv_call import is_surv
from multitreat.designs import export
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, UnavailableError, check_choice, listing, suggest
from multitreat.gps.base import Scores
from multitreat.inference.options import NAMES, estimate_spec
from multitreat.presentation.document import Printed, Summary
from multitreat.presentation.summary import design_summary
from multitreat.presentation.table_one import table_one
from multitreat.results.balance import Balance
from multitreat.results.result import Result
from multitreat.vocabulary import option_hint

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

    _record: DesignRecord

    @property
    def method(self) -> str:
        """The method's name."""
        return self._record.method.name

    @property
    def estimand(self) -> str:
        """The estimand's name: "custom" for a tilt of your own, "pairs" for matched doses."""
        return self._record.estimand

    @property
    def arms(self) -> list[Any]:
        """The arms' labels, in order."""
        return list(self._record.arms)

    @property
    def focal(self) -> Any:
        """The arm that an ATT or ATC describes; else None."""
        return self._record.focal

    @property
    def warnings(self) -> list[str]:
        """The warnings that the design gave."""
        return list(self._record.warnings)

    @property
    def gps(self) -> pd.DataFrame:
        """The generalized propensity scores: a row per row analysed, and a column per arm."""
        if self._record.by is not None:
            rows = np.concatenate([part.sample.rows for part in self._record.parts])
            return pd.concat([part.gps for part in self.parts.values()]).iloc[np.argsort(rows)]
        scores, sample = self._scores("gps"), self._record.single("gps").sample
        values = scores.values if scores.shown is None else scores.shown
        return pd.DataFrame(values, sample.index, pd.Index(sample.arms), copy=True)

    @property
    def weights(self) -> pd.Series:
        """Each input row's weight, sampling weight included; 0 where the row is not used."""
        if self._record.by is not None:
            each = [part.weights for part in self.parts.values()]
            return pd.Series(np.sum(each, axis=0), each[0].index, name="weight")
        return export.input_weights(self._record.single("weights"))

    @property
    def kept(self) -> pd.Series:
        """For each input row, whether it is left after dropping and trimming, in any imputation."""
        return pd.Series(self._record.kept, self._record.initial.table.index, name="kept")

    @property
    def ess(self) -> pd.Series:
        """Each arm's effective sample size: in each subgroup, and the mean over imputations."""
        if self._record.nested is not None:
            return tables.combine(self._record, {k: part.ess for k, part in self.parts.items()})
        part = self._record.single("ess")
        sizes = effective_sizes(part.allocation.weights, part.sample.arm, part.sample.n_arms)
        return pd.Series(sizes, pd.Index(part.sample.arms), name="ess")

    @cached_property
    def model(self) -> Any:
        """The fitted score model: for a logit or ordinal one, statsmodels' results object."""
        return self._scores("model").model(self._record.single("model").sample)

    @property
    def terms(self) -> list[str]:
        """The design columns that the score model, or else the method, used."""
        part = self._record.single("terms")
        if "terms" in part.allocation.details:
            return list(part.allocation.details["terms"])
        return list(part.sample.matrix.names if part.scores is None else part.scores.terms)

    @property
    def matches(self) -> pd.DataFrame:
        """A line per match: `set`, its `row`, the `arm`, the `match`, its `share`, `distance`."""
        part = self._record.single("matches")
        return export.matches_table(part.sample, part.sets("matches"))

    @property
    def matched_share(self) -> float:
        """Of the rows that sought matches, the share that found one in every arm."""
        return self._record.single("matched_share").sets("matched_share").details["matched_share"]

    @property
    def strata(self) -> pd.Series | pd.DataFrame:
        """Each analysed row's stratum, from 1. With ``on="gps"`` each arm has its own column."""
        part = self._record.single("strata")
        return export.strata_table(part.sample, part.strata())

    @property
    def stratum_counts(self) -> pd.DataFrame:
        """Each arm's rows in each stratum."""
        part = self._record.single("stratum_counts")
        return export.counts_table(part.sample, part.strata("stratum_counts"))

    @property
    def pairs(self) -> dict[tuple[Any, Any], Design]:
        """The two-arm designs of ``method="pairwise"``, by their arms."""
        record = self._record
        if record.separate:
            record.check_whole("set of pairs")
        else:
            raise UnavailableError("Only method='pairwise' has a design for each pair of arms.")
        return {(p.sample.arms[0], p.sample.arms[1]): Design(record.of(p)) for p in record.parts}

    @cached_property
    def parts(self) -> dict[Any, Design]:
        """The design of each subgroup or imputation, by its label."""
        if self._record.nested is None:
            raise UnavailableError(
                "Only an analysis with subgroups (by=) or imputations has parts."
                + " The designs of the pairs of arms are in design.pairs." * self._record.separate
            )
        return {label: Design(part) for label, part in self._record.nested.by_label.items()}

    def data(self) -> pd.DataFrame:
        """The input rows with ``gps_<arm>``, ``weight``, and ``set`` or ``stratum``.

        Imputed tables are stacked, and numbered by the column ``.imp``.

        Returns
        -------
        DataFrame
            A new table; the input is unchanged.

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.data()[["cohort", "gps_OPI", "gps_TRA", "gps_OTH", "weight"]].head(2).round(2)
          cohort  gps_OPI  gps_TRA  gps_OTH  weight
        0    OTH     0.17     0.12     0.71    1.40
        1    OTH     0.11     0.10     0.80    1.26
        """
        return tables.rows_table(self._record)

    def balance(self, sd: str | None = None, *, terms: str | None = None) -> Balance:
        """Covariate balance before and after.

        Parameters
        ----------
        sd : {"pooled", "focal", "all"}, optional
            The denominator: the root of the arms' mean variance, the focal arm's SD (the default
            for an ATT), or the SD of all rows.
        terms : str, optional
            Further terms to check, such as ``"I(age^2) + age:sex"``. They may use any column.

        Returns
        -------
        Balance

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.balance(terms="I(age^2)").table[["smd_before", "smd_after"]].round(2)
                   smd_before  smd_after
        covariate
        age              0.13       0.01
        pain             0.73       0.01
        I(age**2)        0.14       0.03
        """
        return Balance(balance_of(self._record, sd).with_terms(terms, caller_variables()))

    def table_one(self, sd: str | None = None, *, terms: str | None = None) -> pd.DataFrame:
        """Table 1: each arm's size, and its mean (SD) or percentage of each covariate.

        Parameters
        ----------
        sd, terms
            As in `balance`.

        Returns
        -------
        DataFrame
            Text, in a column per stage ("before", "after") and arm, with the largest standardised
            difference under "SMD". Export it by `to_csv`, `to_excel`, `to_html` or `to_latex`.

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + female", mt.datasets.load("reflections"))
        >>> design.table_one()["before"].loc["n"].tolist()
        ['339', '205', '920', '']
        """
        return table_one(balance_of(self._record, sd).with_terms(terms, caller_variables()))

    @keeps_options
    def estimate(
        self,
        outcome: Any,
        *,
        measure: Measure | None = None,
        at: float | timedelta | None = None,
        event: Any = None,
        censored: Any = None,
        censoring: bool | str | None = None,
        exposure: Any = None,
        adjust: Adjust | None = None,
        adjust_by: AdjustBy = "augmentation",
        family: Family = "gaussian",
        scale: Scale = "difference",
        se: StandardError = "auto",
        n_boot: int = 1000,
        interval: Interval = "normal",
        conf_level: float = 0.95,
        reference: Any = None,
        **options: Unpack[NoOptions],
    ) -> Result:
        """Estimate the effects on an outcome.

        The options are those of `multitreat.estimate` that concern the outcome.

        Parameters
        ----------
        outcome : str or vector
            A column, an expression such as ``"log(y)"`` or ``"Surv(time, status)"``, or a value
            for each input row.

        Returns
        -------
        Result

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.estimate("fiq_change", adjust=True).effects[["estimate", "std_error"]].round(2)
                   estimate  std_error
        TRA - OPI     -1.20       1.21
        OTH - OPI     -1.38       0.87
        OTH - TRA     -0.18       1.04
        """
        record, given = self._record, written(options)
        if unknown := [name for name in given if name not in NAMES]:
            hint = option_hint(unknown[0], option_names()) or suggest(unknown[0], NAMES)
            raise InputError(
                f"A design's estimate() has no option {unknown[0]!r}.{hint} "
                f"It takes {listing(NAMES, 30)}; the other options belong to design()."
            )
        scope = Scope(record.initial.table, caller_variables())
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
        settings = estimate_spec(record.spec, is_surv(expression), **given)
        made = record.call + ".design" * record.call.startswith("estimate(")
        call = f"{made}.{call_text('estimate', [value_text(text)], given)}"
        return Result(self, estimate_outcome(record, expression, scope, settings, call))

    def plot(
        self,
        kind: str = "overlap",
        covariates: Any = None,
        *,
        ax: Axes | None = None,
        **options: Any,
    ) -> Axes:
        """Draw the scores, the weights or a covariate.

        Parameters
        ----------
        kind : {"overlap", "simplex", "weights", "covariate", "boosting"}
        covariates : str or two of them, optional
            For "covariate": the column to show, by default the least balanced; or two, as ellipses.
        ax : matplotlib Axes, optional
        **options
            For "overlap", `style` ("histogram" or "box") and `weighted`. For "covariate", `style`
            and `stage` ("both", "before" or "after"). For "boosting", `rule`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import multitreat as mt
        >>> from matplotlib.figure import Figure
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.plot("weights", ax=Figure().subplots()).get_xlabel()
        "Weight, as a multiple of its arm's mean"
        """
        from multitreat.presentation.plots import designs, draw

        self._record.check_whole(f"{check_choice('kind', kind, designs.KINDS)} plot")
        named = {} if covariates is None else {"covariates": covariates}
        return draw(designs.KINDS, kind, self._record, ax, named | options)

    def summary(self) -> Summary:
        """What the design prints.

        Returns
        -------
        Summary
            It prints as text, and has `as_text`, `as_html` and `as_latex`.

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.summary().title
        'Design for comparing the arms of cohort'
        """
        return design_summary(self._record)

    def __getattr__(self, name: str) -> Any:
        """The parts that only one method or score model has."""
        if name.startswith("_") or hasattr(type(self), name):
            return object.__getattribute__(self, name)  # raises the property's own error again
        if name in self._details:
            self._record.check_whole(name)
            return self._details[name]
        hint = suggest(name, [part for part in dir(self) if not part.startswith("_")])
        raise UnavailableError(f"This design (method={self.method!r}) has no {name!r}.{hint}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._details})

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._record}

    @property
    def _details(self) -> dict[str, Any]:
        if self._record.separate:
            return {}
        part = self._record.first
        return (part.scores.details if part.scores else {}) | part.allocation.details

    def _scores(self, part: str) -> Scores:
        if (scores := self._record.single(part).scores) is None:
            raise UnavailableError(
                f"This design (method={self.method!r}) fits no scores, so it has no {part}."
            )
        return scores
