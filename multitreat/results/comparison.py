"""Several methods' results on the same data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from multitreat.analysis.comparing import ComparisonRecord
from multitreat.errors import UnavailableError, check_choice
from multitreat.presentation.comparison import comparison_summary, comparison_table
from multitreat.presentation.document import Printed, Summary
from multitreat.results.design import Design
from multitreat.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """Several methods' estimates side by side, from `multitreat.compare`.

    ``comparison["vm"]`` is that method's whole `Result`.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> both = mt.compare("fiq_change ~ age + pain", "cohort", d, methods=["naive", "overlap"])
    >>> both.table.shape, both["overlap"].design.estimand
    ((6, 11), 'ATO')
    """

    _record: ComparisonRecord

    @property
    def table(self) -> pd.DataFrame:
        """A row per method and contrast.

        `max_smd` (over covariates and pairs of arms), `ess` (summed over the arms), `nobs` and
        `target` belong to the method as a whole. `error` says why a method failed, and is empty
        if it did not.
        """
        return comparison_table(self._record)

    @property
    def results(self) -> dict[str, Result]:
        """The result of each method that succeeded."""
        return dict(self._results)

    @property
    def failures(self) -> dict[str, str]:
        """The reason of each method that failed."""
        return dict(self._record.failures)

    @property
    def warnings(self) -> list[str]:
        """Each warning once, after the names of the methods that gave it."""
        return self._record.warnings

    def plot(self, kind: str = "effects", *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the methods' effects as a forest plot, or their balance as boxes.

        Parameters
        ----------
        kind : {"effects", "balance"}
        ax : matplotlib Axes, optional
        **options
            For "effects", `contrasts`: the labels to show. For "balance", `against`: "pairs" of
            arms or each arm's target "population"; and `threshold`, the guide line.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import multitreat as mt
        >>> from matplotlib.figure import Figure
        >>> d = mt.datasets.load("reflections")
        >>> both = mt.compare("fiq_change ~ age + pain", "cohort", d, methods=["naive", "overlap"])
        >>> both.plot(ax=Figure().subplots()).get_xlabel()
        'Difference in mean fiq_change'
        """
        from multitreat.presentation.plots import draw, effects, love

        kinds: dict[str, Any] = {"effects": effects.methods, "balance": love.methods}
        return draw(kinds, kind, self._record, ax, options)

    def summary(self) -> Summary:
        """What the comparison prints.

        Returns
        -------
        Summary
            It prints as text, and has `as_text`, `as_html` and `as_latex`.

        Examples
        --------
        >>> import multitreat as mt
        >>> d = mt.datasets.load("reflections")
        >>> both = mt.compare("fiq_change ~ age + pain", "cohort", d, methods=["naive", "overlap"])
        >>> both.summary().title
        'Effect of cohort on fiq_change, by method'
        """
        return comparison_summary(self._record)

    def __getitem__(self, method: str) -> Result:
        if check_choice("method", method, self._record.labels) in self.failures:
            raise UnavailableError(f"{method} has no result: {self.failures[method]}")
        return self._results[method]

    def __iter__(self) -> Any:
        """The labels of the methods that succeeded."""
        return iter(self._results)

    @cached_property
    def _results(self) -> dict[str, Result]:
        return {
            label: Result(Design(fit.design), fit) for label, fit in self._record.results.items()
        }
