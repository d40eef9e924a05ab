"""A result: arm means, effects, and what follows from them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multitreat.analysis import bias_check
from multitreat.analysis.balance import balance_of
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.subgroups import SubgroupResults
from multitreat.data.arms import find_arm
from multitreat.data.scope import caller_variables
from multitreat.errors import (
    InputError,
    UnavailableError,
    check_between,
    check_choice,
    check_flag,
    warn,
)
from multitreat.inference import joint
from multitreat.presentation.document import Printed, Summary
from multitreat.presentation.summary import result_summary
from multitreat.results.balance import Balance

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from multitreat.presentation.explanation.text import Explanation
    from multitreat.results.design import Design


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printed):
    """The estimated effects of a treatment, from `multitreat.estimate` or `Design.estimate`.

    Attributes
    ----------
    design : Design

    Examples
    --------
    >>> import multitreat as mt
    >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
    >>> list(fit.effects.columns)
    ['estimate', 'std_error', 'statistic', 'p_value', 'conf_low', 'conf_high']
    >>> fit.contrast({"OPI": -1, "TRA": 0.5, "OTH": 0.5}).index[0]
    '0.5*TRA + 0.5*OTH - OPI'
    """

    design: Design
    _record: ResultRecord

    @property
    def effects(self) -> pd.DataFrame:
        """A row per pair of arms, later against earlier; or each other arm against `reference`.

        On a ratio scale, `std_error` and `statistic` are those of the logarithm.
        """
        return self._record.effects

    @property
    def means(self) -> pd.DataFrame:
        """Each arm's mean outcome in the target population."""
        return self._record.means

    @property
    def curves(self) -> pd.DataFrame:
        """For a time to an event, the adjusted curves: a row per arm and time.

        `estimate` is the risk if that is the measure, or if hazards are cause-specific, and else
        the survival probability. The limits are pointwise, and `at_risk` counts rows.

        Examples
        --------
        >>> import multitreat as mt
        >>> d = mt.datasets.load("anticoagulants")
        >>> fit = mt.estimate("Surv(years, end != 'censored') ~ age", "drug", d, at=3)
        >>> list(fit.curves.columns), list(fit.curves.index.names)
        (['estimate', 'std_error', 'conf_low', 'conf_high', 'at_risk'], ['arm', 'time'])
        """
        from multitreat.analysis.curves import curves_table

        return curves_table(self._record)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the means; for hazards, of the log ratios to the first arm."""
        return self._record.vcov

    @cached_property
    def parts(self) -> dict[Any, Result]:
        """The result of each subgroup or imputation, by its label.

        With both, these are the subgroups' pooled results, and their parts are the imputations'.
        """
        designs = self.design.parts
        return {label: Result(designs[label], part) for label, part in self._record.parts.items()}

    @property
    def missing_information(self) -> pd.Series:
        """With imputations, each effect's fraction of missing information."""
        return self._record.missing_information

    @property
    def imputed(self) -> pd.DataFrame:
        """After matching, each set's outcome under every arm: the row's own, or its matches'."""
        part = self._record.design.single("imputed")
        index, common = part.sample.index[part.sets("imputed").size > 0], self._record.common
        if common.imputed is None:
            raise UnavailableError("Only an estimate of means imputes outcomes.")
        return pd.DataFrame(common.imputed.T, index, pd.Index(common.labels), copy=True)

    @property
    def params(self) -> pd.Series:
        """The effects' estimates. Ratios are given as ratios; see `log_params`."""
        return self.effects["estimate"]

    @property
    def log_params(self) -> pd.Series:
        """On a ratio scale, the effects' logarithms, whose standard errors are `bse`."""
        if self.scale == "difference":
            raise UnavailableError(
                "Only ratios have log_params. These effects are differences, so params and bse "
                "are on one scale."
            )
        return pd.Series(np.log(self.params), name="log_estimate")

    @property
    def bse(self) -> pd.Series:
        """The effects' standard errors. On a ratio scale they are those of `log_params`."""
        return self.effects["std_error"]

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each effect's t interval; infinite for a normal interval."""
        return pd.Series(self._record.df, self.effects.index, float, "df")

    @property
    def pvalues(self) -> pd.Series:
        """The effects' two-sided p-values."""
        return self.effects["p_value"]

    @property
    def nobs(self) -> int:
        """The rows left after dropping and trimming."""
        return self._record.nobs

    @property
    def scale(self) -> str:
        """The effects' scale: "difference", "ratio" or "odds_ratio"."""
        return self._record.scale

    @property
    def conf_level(self) -> float:
        """The intervals' level."""
        return self._record.conf_level

    @property
    def se(self) -> str:
        """The kind of standard error, as the option `se` spells it."""
        return self._record.se

    @property
    def warnings(self) -> list[str]:
        """The warnings that the design and the estimate gave, and that of `bias_check`."""
        return self._record.warnings

    def conf_int(self, simultaneous: bool = False, *, alpha: float | None = None) -> pd.DataFrame:
        """The effects' intervals.

        Parameters
        ----------
        simultaneous : bool
            Whether all must hold together. They then use the distribution of the largest
            statistic, or Bonferroni's bound for ``method="pairwise"``.
        alpha : float, optional
            One minus the level, if that is not to be `conf_level`.

        Returns
        -------
        DataFrame
            A row per effect, with `conf_low` and `conf_high`.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.conf_int(alpha=0.1).round(2)
                   conf_low  conf_high
        TRA - OPI     -3.20       0.81
        OTH - OPI     -2.82       0.08
        OTH - TRA     -1.89       1.54
        """
        if isinstance(simultaneous, float):
            raise InputError(f"To set the level, write conf_int(alpha={simultaneous!r}).")
        level = self.conf_level if alpha is None else 1 - check_between("alpha", alpha, 0, 1)
        effects = self._record.effects_at(level, check_flag("simultaneous", simultaneous))
        return effects[["conf_low", "conf_high"]]

    def contrast(self, coefficients: Mapping[Any, float]) -> pd.DataFrame:
        """A linear combination of the means, with its standard error and interval.

        Arms that are left out count 0. On a ratio scale it combines the means' logarithms (or log
        odds), and the result is exponentiated.

        Parameters
        ----------
        coefficients : dict
            A number for each arm, by its label.

        Returns
        -------
        DataFrame
            One row, with the columns of `effects`.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.contrast({"OPI": -1, "TRA": 0.5, "OTH": 0.5})[["estimate", "std_error"]].round(2)
                                 estimate  std_error
        0.5*TRA + 0.5*OTH - OPI     -1.28       0.93
        """
        means = (self._record.nested[0] if self._record.design.by else self._record).common
        if not isinstance(coefficients, Mapping | pd.Series):
            example = {means.labels[0]: -1, means.labels[1]: 1}
            raise InputError(f"contrast takes a number for each arm, such as {example!r}.")
        vector = np.zeros(len(means.labels))
        for label, value in coefficients.items():
            if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
                raise InputError(f"contrast: {label!r} needs a finite number; got {value!r}.")
            vector[find_arm(label, means.labels, "contrast")] += float(value)
        if not vector.any():
            raise InputError("contrast needs a coefficient other than 0.")
        if self._record.estimator.is_relative and abs(vector.sum()) > 1e-9 * abs(vector).sum():
            raise InputError("Hazards are known only as ratios, so the coefficients must sum to 0.")
        terms = [
            f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):g}*'}{label}"
            for c, label in sorted(zip(vector, means.labels), key=lambda term: term[0] < 0)
            if c
        ]
        return self._record.contrast(vector, " ".join(terms).removeprefix("+ "))

    def test(self, kind: str = "wald") -> joint.JointTest:
        """Test that all arms have the same mean, or that all subgroups have the same effects.

        Parameters
        ----------
        kind : {"wald", "heterogeneity", "friedman", "quade"}
            "heterogeneity" compares the subgroups of `by`, on the effects' scale. The last two
            permute the outcomes within matched sets.

        Returns
        -------
        JointTest
            With the attributes `statistic`, `df` and `p_value`.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.test()
        Wald test of equal means: chi2 = 2.44 on 2 df, p = 0.296
        """
        if check_choice("kind", kind, ("wald", "heterogeneity", "friedman", "quade")) == "wald":
            return self._record.joint_test()
        if kind == "heterogeneity":
            if not isinstance(self._record, SubgroupResults):
                raise InputError(
                    "kind='heterogeneity' compares subgroups, and this result has none. Name their "
                    "column with by=, as in by='sex'."
                )
            return self._record.heterogeneity()
        wanted = f"sets to permute (kind={kind!r})"
        sets = self._record.design.single(wanted).sets(wanted)
        if not sets.exchangeable:
            raise InputError(
                f"kind={kind!r} permutes the members of a set, but with on='gps' each is matched "
                "on another score, so they are not exchangeable. Use kind='wald', "
                "on='gps_vector' or method='vm'."
            )
        if not np.isin(sets.weights.round(9), (0, 1)).all() or (sets.usage.round(9) % 1).any():
            warn(
                f"The {kind.capitalize()} test takes the sets to be independent, but here they "
                "share rows or average several. Its p-value can be far too small; prefer "
                "kind='wald', or match without replacement."
            )
        return joint.within_sets(
            self.imputed.to_numpy(), kind, self._record.design.spec.context.seed
        )

    def balance(self, sd: str | None = None, *, terms: str | None = None) -> Balance:
        """The design's covariate balance; see `Design.balance`.

        Returns
        -------
        Balance

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.balance().table[["smd_before", "smd_after"]].round(2)
                   smd_before  smd_after
        covariate
        age              0.13       0.01
        pain             0.73       0.01
        """
        return Balance(balance_of(self._record.design, sd).with_terms(terms, caller_variables()))

    def plot(self, kind: str = "effects", *, ax: Any = None, **options: Any) -> Any:
        """Draw the effects or the means with their intervals.

        Parameters
        ----------
        kind : {"effects", "means", "curves"}
            "curves" are those of a time to an event, over the numbers at risk.
        ax : matplotlib Axes, optional
            For the curves of subgroups, one for each, or an empty Figure.
        **options
            For "effects", `simultaneous`, as in `conf_int`. For "curves", `bands` and `at_risk`.

        Returns
        -------
        matplotlib Axes
            For the curves of subgroups, an array with one for each.

        Examples
        --------
        >>> import multitreat as mt
        >>> from matplotlib.figure import Figure
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> ax = fit.plot("means", ax=Figure().subplots())
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['OPI', 'TRA', 'OTH']
        """
        from multitreat.presentation.plots import curves, draw, effects

        kinds = {"effects": effects.effects, "means": effects.means, "curves": curves.curves}
        return draw(kinds, kind, self._record, ax, options)

    def explain(self) -> Explanation:
        """This fit in plain paragraphs, ending in a methods paragraph and its references.

        Returns
        -------
        Explanation
            A string, which also has `sections`, `methods` and `references`.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.explain().methods.split(". ")[1]
        'The covariates were age and pain'
        """
        from multitreat.presentation.explanation.text import explain

        return explain(self._record, balance_of(self._record.design))

    def bias_check(self) -> pd.DataFrame:
        """The bias that the imbalance left over would cause under a flexible outcome model.

        It sees only the covariates in the formula, never an unmeasured confounder.

        Returns
        -------
        DataFrame
            A row per effect: the `bias` and the `std_error` (of the logarithm, for a ratio), their
            ratio `bias_in_se`, the `term` that contributes most, and whether the summary has
            `warned` of it.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> list(fit.bias_check().columns)
        ['bias', 'std_error', 'bias_in_se', 'term', 'warned']
        """
        return self._record.bias[bias_check.COLUMNS].copy()

    def sensitivity(self) -> pd.DataFrame:
        """E-values: how strong an unmeasured confounder must be to explain each effect away.

        Returns
        -------
        DataFrame
            A row per effect, with its `risk_ratio`, `rr_low` and `rr_high`, then `e_value` and, for
            the interval, `e_value_ci`. ``attrs["basis"]`` says how the risk ratio was reached.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.sensitivity()[["risk_ratio", "e_value", "e_value_ci"]].round(2)
                   risk_ratio  e_value  e_value_ci
        TRA - OPI        0.92     1.39         1.0
        OTH - OPI        0.91     1.43         1.0
        OTH - TRA        0.99     1.12         1.0
        """
        from multitreat.analysis.sensitivity import sensitivity

        return sensitivity(self._record)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> Path:
        """Write the tables, figures and explanation as one HTML file.

        Parameters
        ----------
        path : str or path
        title : str, optional
            The page's heading.

        Returns
        -------
        Path
            Of the file that was written.

        Examples
        --------
        >>> import tempfile
        >>> import multitreat as mt
        >>> fit = mt.estimate("suf12 ~ illact", "treat", mt.datasets.load("aod"), method="naive")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print(fit.report(f"{folder}/study.html", title="Substance use").name)
        study.html
        """
        from multitreat.presentation.report.page import write_report

        return write_report(self._record, path, title)

    def summary(self) -> Summary:
        """What the result prints.

        Returns
        -------
        Summary
            It prints as text, and has `as_text`, `as_html` and `as_latex`.

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.summary().title
        'Effect of cohort on fiq_change'
        """
        return result_summary(self._record)
