"""`plot` and `boxplot`: a figure of panels, whichever package's object is drawn."""

from __future__ import annotations

from typing import Any

from multitreat.errors import InputError
from multitreat.r.cobalt.objects import BalanceTable
from multitreat.r.cobalt.plots import love_plot
from multitreat.r.match_it import plots as match_plots
from multitreat.r.match_it.objects import MatchIt
from multitreat.r.match_it.summary import MatchSummary
from multitreat.r.psweight import plots as sumstat_plots
from multitreat.r.psweight.sumstat import Statistics
from multitreat.r.survey import survival
from multitreat.r.twang import plots as twang_plots
from multitreat.r.twang.objects import Mnps, Ps
from multitreat.r.twang.tables import DxWts
from multitreat.r.weight_it import summary as weight_summary


def plot(x: Any, *args: Any, **options: Any) -> Any:
    """The plot that R draws of an object, as a matplotlib figure.

    It takes the results of `mnps`, `ps`, `dx_wts`, `SumStat`, `matchit`, `svykm` and `bal_tab` (as
    `love_plot` does), and the `summary` of `matchit` or `weightit`.

    Parameters
    ----------
    plots : int or str
        For twang: 1 or "optimize", balance by the number of trees; 2 or "boxplot", the scores
        by arm; 3 or "es", effect sizes; 4 or "t" and 5 or "ks", the tests' ranked p-values.
    subset : str, int or list, optional
        The stop rules to show, by name or by number from 1.
    color : bool, default True
    pairwiseMax : bool, default True
        For `mnps` and plots 3 to 5: the worst pair of arms, or a panel for each pair.
    treatments : one or two labels, optional
        With ``pairwiseMax=False``: the pairs that include one arm, or the pair of two.
    figureRows, singlePlot, multiPage
        For `mnps`: the rows of panels; one model or pair, by its number from 1; and whether
        to return a list with a figure for each.
    print : bool, default True
        For `mnps`: False keeps the figure from pyplot, so that ``plt.show()`` omits it.
    hline : list of float
        For `mnps`: where plot 3 has its guide lines.
    type : {"balance", "density", "hist"}
        For `SumStat`: differences with a line at `threshold` (with `weighted_var` and `metric`
        as in `summary`), or the scores by arm, in `breaks` bins for "hist".
        For `matchit`: "qq", "ecdf" or "density" of the covariates in `which_xs`, or "jitter" or
        "histogram" of the scores.
    abs, var_order, threshold
        For the summary of `matchit`: whether differences are absolute; their order, "data",
        "unmatched", "matched" or "alphabetical"; and the guide lines.
    bins, binwidth
        For the summary of `weightit`: of the histogram of the weights.
    ci, xlab, ylab
        For `svykm`: whether to draw intervals, and the titles of the axes.

    Returns
    -------
    matplotlib.figure.Figure
        Or a list of them, with ``multiPage=True``.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.mnps("treat ~ illact + crimjust", datasets.load("aod"), n_trees=2000)
    >>> len(r.plot(fit, plots=2, print=False).axes)
    3
    """
    draw: Any
    for kind, draw in (
        (Mnps, twang_plots.plot_mnps),
        (Ps, twang_plots.plot_ps),
        (DxWts, twang_plots.plot_dxwts),
        (Statistics, sumstat_plots.plot),
        (MatchIt, match_plots.plot),
        (MatchSummary, match_plots.plot_summary),
        (weight_summary.WeightSummary, weight_summary.plot),
        (BalanceTable, love_plot),
        (survival.Curve, survival.plot),
        (survival.Curves, survival.plot),
    ):
        if isinstance(x, kind):
            return draw(x, *args, **options)
    raise InputError(
        "plot() draws the results of mnps, ps, dx_wts, SumStat, matchit, svykm and bal_tab, and "
        f"the summary of matchit or weightit; got {type(x).__name__}. "
        "For the others, use .native.plot()."
    )


def boxplot(x: Mnps | Ps, stop_method: Any = None, color: bool = True, **options: Any) -> Any:
    """Plot 2 of `plot`: the scores by arm, under the rules of `stop_method`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.mnps("treat ~ illact + crimjust", datasets.load("aod"), n_trees=2000)
    >>> len(r.boxplot(fit, singlePlot=2, print=False).axes)
    1
    """
    if not isinstance(x, Mnps | Ps):
        raise InputError(f"boxplot() draws the results of mnps and ps; got {type(x).__name__}.")
    if stop_method is not None and "subset" in options:
        raise InputError("Give stop_method or subset, not both.")
    return plot(x, 2, color=color, **({"subset": stop_method} | options))
