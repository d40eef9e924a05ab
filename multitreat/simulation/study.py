"""What a simulation found, with the Monte Carlo error of each figure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multitreat.errors import check_choice, count
from multitreat.simulation.formatting import columns, decimals_for, paragraph, with_error
from multitreat.text import html_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """A mean over replications, and its Monte Carlo standard error."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _performance(runs: pd.DataFrame, against: str) -> dict[str, float]:
    """One method's record on one effect. Roots and ratios use the delta method."""
    estimate, own, se = (runs[name].to_numpy() for name in ("estimate", "truth", "std_error"))
    truth = own.mean() if against == "population" else own
    error, n = estimate - truth, len(runs)
    found = {"truth": own.mean()}
    # The population's truth is the mean of the samples', so the bias is the same against either.
    found["bias"], found["bias_mcse"] = mean_and_error(estimate - own)
    mse, mse_error = mean_and_error(error**2)
    found["rmse"] = np.sqrt(mse)
    found["rmse_mcse"] = mse_error / (2 * found["rmse"]) if mse else 0.0
    low, high = runs["conf_low"].to_numpy(), runs["conf_high"].to_numpy()
    covered = np.where(np.isnan(low + high), np.nan, (low <= truth) & (truth <= high)).mean()
    found["coverage"], found["coverage_mcse"] = covered, np.sqrt(covered * (1 - covered) / n)
    spread, claimed = (error - error.mean()) ** 2, se**2
    found["calibration"] = found["calibration_mcse"] = np.nan
    if n > 1 and spread.any() and claimed.any():
        ratio = np.sqrt(claimed.mean() / error.var(ddof=1))
        influence = ratio / 2 * (claimed / claimed.mean() - spread / spread.mean())
        found["calibration"], found["calibration_mcse"] = ratio, mean_and_error(influence)[1]
    return {**found, "replications": n}


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `run`. Print it, plot it, or read its tables.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row per replication, method and effect: ``estimate, std_error, conf_low, conf_high`` and
        the ``truth`` in that data set. Ratios and odds ratios are recorded as logarithms.
    measures : pandas.DataFrame
        A row per replication and method: ``balance`` (the largest standardised difference after
        adjustment), ``kept`` (the share of rows that trimming leaves), and your own measures.
    problems : pandas.DataFrame
        A row per failure or warning: ``replication, method, kind, message``.
    generator : str
    methods : tuple of str
    replications, seed : int
    conf_levels : tuple of float
        The levels of the methods' intervals.
    truth : {"population", "sample"}
        What the estimates are judged against; see `against`.
    """

    estimates: pd.DataFrame
    measures: pd.DataFrame
    problems: pd.DataFrame
    generator: str
    methods: tuple[str, ...]
    replications: int
    seed: int
    conf_levels: tuple[float, ...] = (0.95,)
    truth: str = "population"

    def against(self, truth: str) -> Study:
        """The same runs, judged against the ``"population"``'s effect or each ``"sample"``'s own.

        The population's effect, which the package's intervals are for, is taken as the mean of
        the samples' effects over all replications.

        Returns
        -------
        Study
            A copy; nothing is simulated again.

        Examples
        --------
        >>> from multitreat.simulation import LiLi, run
        >>> study = run(LiLi(n=300), ["naive"], 3, n_jobs=1)
        >>> study.truth, study.against("sample").truth
        ('population', 'sample')
        """
        return replace(self, truth=check_choice("truth", truth, ["population", "sample"]))

    @property
    def table(self) -> pd.DataFrame:
        """A row per method and effect.

        The columns are ``truth``; ``bias``, ``rmse``, ``coverage``, ``calibration`` (the root mean
        square of the standard errors, over the estimates' actual SD) and ``balance``, each with
        its Monte Carlo standard error in ``*_mcse``; and the ``replications`` that succeeded.
        """
        rows = {}
        for method in self.methods:
            balance, error = mean_and_error(self.measured(method, "balance"))
            runs = self.estimates[self.estimates["method"] == method]
            for effect, part in runs.groupby("effect", sort=False):
                found = _performance(part, self.truth)
                n = found.pop("replications")
                rows[method, effect] = found | {
                    "balance": balance,
                    "balance_mcse": error,
                    "replications": n,
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "effect"])

    def measured(self, method: str, measure: str) -> np.ndarray:
        """One measure of one method, over the replications that have it.

        Returns
        -------
        ndarray
            A value per replication.

        Examples
        --------
        >>> from multitreat.simulation import LiLi, run
        >>> study = run(LiLi(n=300), ["naive"], 3, n_jobs=1)
        >>> study.measured("naive", "kept")
        array([1., 1., 1.])
        """
        check_choice("method", method, self.methods)
        check_choice("measure", measure, list(self.measures.columns[2:]))
        return self.measures.loc[self.measures["method"] == method, measure].dropna().to_numpy()

    def plot(self) -> Figure:
        """Plot each column of `table`, with bars of two Monte Carlo standard errors.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from multitreat.simulation import LiLi, run
        >>> study = run(LiLi(n=300), ["naive"], 3, n_jobs=1)
        >>> figure = study.plot()
        >>> len(figure.axes)
        5
        >>> from matplotlib.pyplot import close
        >>> close(figure)
        """
        from multitreat.simulation.plots import plot_study

        title = f"{self.replications:,} simulated data sets from {self.generator}"
        return plot_study(self.table.reset_index(), len(self.methods), [*self.conf_levels], title)

    def __repr__(self) -> str:
        table, lines = self.table, [["", "Truth", "Bias", "RMSE", "Coverage", "SE/SD"]]
        digits = decimals_for(table["rmse"])
        for method, part in table.groupby(level="method", sort=False):
            first = part.iloc[0]
            balance = with_error(first["balance"], first["balance_mcse"], 3)
            lines.append([f"{method}: balance {balance}"])
            for (_, effect), row in part.iterrows():
                shown = {"bias": digits, "rmse": digits, "coverage": 3, "calibration": 2}
                cells = [with_error(row[s], row[f"{s}_mcse"], d) for s, d in shown.items()]
                lines.append([f"  {effect}", f"{row['truth']:z.{digits}f}", *cells])
        levels = " or ".join(f"{100 * level:g}%" for level in self.conf_levels)
        whose = "the population's effect" if self.truth == "population" else "each sample's effect"
        return "\n".join(
            [
                paragraph(
                    f"{count(self.replications, 'simulated data set')} from {self.generator}, "
                    f"seed {self.seed}"
                ),
                "",
                *columns(lines),
                "",
                paragraph(
                    f"Monte Carlo standard errors are in brackets. Coverage is that of {whose} by "
                    f"{levels} intervals. SE/SD is 1 when the standard errors are right. Balance "
                    "is the mean of the largest standardised difference."
                ),
                *(paragraph(note, "  ") for note in trouble(self, ("failure", "warning"))),
            ]
        )

    def _repr_html_(self) -> str:
        return "<pre>" + html_text(repr(self), keep="\n") + "</pre>"


def trouble(study: Study, kinds: tuple[str, ...]) -> list[str]:
    """A sentence for each method that failed or warned."""
    notes = []
    for kind in kinds:
        problems = study.problems[study.problems["kind"] == kind]
        for method, part in problems.groupby("method", sort=False):
            share = f"{part['replication'].nunique():,} of {study.replications:,} data sets"
            what = f"warned on {share}"
            if kind == "failure":
                what = f"failed on {share}, which its figures leave out"
            notes.append(f"{method} {what}. The first: {part['message'].iloc[0]}")
    return notes
