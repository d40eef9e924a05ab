"""Covariate balance before and after a design."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from multitreat.analysis.balance import BalanceRecord, balance_of
from multitreat.errors import UnavailableError
from multitreat.presentation.document import Printed, Summary
from multitreat.presentation.summary import balance_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Printed):
    """How alike the arms' covariates are. "Before" is the sample before any trimming.

    Each table is worked out when it is first asked for. With subgroups it has their label as its
    first index level, and with imputations it is the mean of theirs.

    Examples
    --------
    >>> import multitreat as mt
    >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"), estimand="ATO")
    >>> table = design.balance().table
    >>> bool((table.smd_after < table.smd_before).all())
    True
    """

    _record: BalanceRecord

    @property
    def table(self) -> pd.DataFrame:
        """A row per covariate: the largest absolute value over the pairs of arms.

        With imputations, `smd_after_min` and `smd_after_max` give the range over them.
        """
        return self._record.table

    @property
    def parts(self) -> dict[Any, Balance]:
        """The balance in each subgroup or imputation, by its label."""
        if not self._record.parts:
            raise UnavailableError(
                "Only an analysis with subgroups (by=) or imputations has parts."
            )
        return {label: Balance(part) for label, part in self._record.parts.items()}

    @property
    def pairs(self) -> pd.DataFrame:
        """A row per covariate and pair of arms. Differences are later arm minus earlier, and
        variance ratios later over earlier; a 0/1 column has none."""
        return self._record.pairs

    @property
    def means(self) -> pd.DataFrame:
        """A row per covariate, and a column per stage and arm."""
        return self._record.means

    @property
    def population(self) -> pd.DataFrame:
        """A row per covariate and arm: the arm against the target population."""
        return self._record.population

    @property
    def sd(self) -> pd.Series:
        """The denominator of each covariate's standardised differences."""
        return self._record.sd

    @property
    def max2sb(self) -> pd.Series:
        """Lopez and Gutman's largest pairwise bias of each covariate, in the focal arm's SDs."""
        focal = replace(balance_of(self._record.design, "focal"), further=self._record.further)
        return focal.largest["smd_after"].rename("max2sb")

    @property
    def normalized(self) -> pd.DataFrame:
        """Yang's normalised differences: a row per covariate and arm, against all other arms."""
        return self._record.normalized

    @property
    def scores(self) -> pd.DataFrame:
        """Yang's normalised difference of each arm's own score, that arm against the others."""
        return self._record.scores

    @property
    def denominator(self) -> str:
        """What the differences are divided by, in words."""
        return self._record.denominator

    def plot(
        self,
        statistic: str = "smd",
        *,
        threshold: float | None = 0.1,
        most: int = 60,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the Love plot.

        Parameters
        ----------
        statistic : {"smd", "ks"}
        threshold : float or None
            Where the guide line is.
        most : int
            Of more covariates than this, the worst are shown.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import multitreat as mt
        >>> from matplotlib.figure import Figure
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> ax = design.balance().plot(ax=Figure().subplots())
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['pain', 'age']
        """
        from multitreat.presentation.plots.love import love

        return love(self._record, ax, statistic, threshold, most)

    def summary(self) -> Summary:
        """The table as it is printed.

        Returns
        -------
        Summary
            It prints as text, and has `as_text`, `as_html` and `as_latex`.

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.balance().summary().title
        'Covariate balance across cohort'
        """
        return balance_summary(self._record)
