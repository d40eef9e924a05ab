"""MatchIt's plots of the scores, of the covariates, and of a summary."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import Covariate
from multitreat.errors import InputError, check_between, check_flag
from multitreat.r.match_it.objects import MatchIt
from multitreat.r.match_it.record import Matching
from multitreat.r.match_it.summary import DIFFERENCE, MatchSummary
from multitreat.r.shared.arguments import abbreviated, r_function, scope_of, several
from multitreat.r.shared.columns import split
from multitreat.r.shared.distributions import distribution, dots, dots_height
from multitreat.r.shared.panels import Panel, figure
from multitreat.r.shared.study import further_covariates

_MOST_ROWS = 20
_QUANTILES = 200


@r_function
def plot(
    x: MatchIt, type: str = "qq", interactive: bool = False, which_xs: Any = None, data: Any = None
) -> Any:
    if check_flag("interactive", interactive):
        raise InputError("interactive=True is not supported: all panels are drawn at once.")
    m, study = x._matching, x._matching.study
    kind = abbreviated("type", type, ("qq", "ecdf", "density", "jitter", "histogram"))
    if kind in ("jitter", "histogram"):
        if m.distance is None or which_xs is not None:
            raise InputError(f"type={kind!r} draws a propensity score, and no covariates.")
        if kind == "jitter":
            return figure(
                [Panel("Distribution of Propensity Scores", partial(_jitter, m))], size=(7, 4)
            )
        variables = [Covariate("Propensity score", m.distance)]
    else:
        scope = scope_of(study.table) if data is None else study.beside(scope_of(data))
        chosen = further_covariates("which_xs", which_xs, scope)
        variables = (study.covariates if which_xs is None else chosen).columns
    if kind == "qq":
        variables = [Covariate(c.name, c.values) for v in variables for c in split(v, "")]
    if not 0 < len(variables) <= _MOST_ROWS:
        raise InputError(f"Choose from 1 to {_MOST_ROWS} covariates with which_xs.")
    samples = {"All": study.s} | ({} if m.method is None else {"Matched": study.s * m.weights})
    panels = []
    for variable in variables:
        for name, w in samples.items():
            groups = {"Control": w * ~m.treated, "Treated": w * m.treated}
            draw = partial(distribution, variable, groups, kind)
            title = f"{variable.name}: {name}" if kind == "qq" else name
            panels.append(Panel(title, partial(_qq, variable, groups) if kind == "qq" else draw))
    canvas = figure(panels, len(variables), size=(3.6, 2.4))
    if len(samples) == 2:
        for before, after in zip(canvas.axes[::2], canvas.axes[1::2]):
            after.sharey(before)
            after.autoscale(axis="y")
    return canvas


def _qq(variable: Covariate, groups: dict[str, np.ndarray], axes: Any) -> None:
    order = np.argsort(variable.values)
    x, shares = variable.values[order], (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    found = [x[np.searchsorted(np.cumsum(w[order]), shares * w.sum())] for w in groups.values()]
    axes.plot(x[[0, -1]], x[[0, -1]], color="0.5", linewidth=0.8)
    axes.plot(*found, ".", markersize=4)
    axes.locator_params(nbins=4)
    axes.set(xlabel="Control quantiles", ylabel="Treated quantiles")


def _jitter(m: Matching, axes: Any) -> None:
    assert m.distance is not None
    matched = m.weights > 0
    rows = {
        "Unmatched treated": m.treated & ~matched,
        "Matched treated": m.treated & matched,
        "Matched control": ~m.treated & matched,
        "Unmatched control": ~m.treated & ~matched,
    }
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, m.study.n)
    area = 14 * np.where(matched, m.weights, 1)
    for k, own in enumerate(rows.values()):
        axes.scatter(m.distance[own], k + jitter[own], area[own], fc="none", ec=f"C{int(k < 2)}")
    axes.set_yticks(range(4), list(rows))
    axes.set(xlabel="Propensity score", ylim=(3.5, -0.5))


@r_function
def plot_summary(
    x: MatchSummary, abs: bool = True, var_order: str = "data", threshold: Any = (0.1, 0.05)
) -> Any:
    tables = {
        "All": x["sum.all"],
        "Matched": x["sum.across" if "sum.across" in x else "sum.matched"],
    }
    values = pd.DataFrame(
        {k: table[DIFFERENCE] for k, table in tables.items() if table is not None}
    )
    orders = {"data": None, "alphabetical": None, "unmatched": "All", "matched": "Matched"}
    order = abbreviated(
        "var_order", var_order, [k for k, v in orders.items() if not v or v in values]
    )
    guides = [
        check_between("threshold", t, 0) for t in several(() if threshold is None else threshold)
    ]
    if check_flag("abs", abs):
        values = values.abs()
    else:
        guides += [-guide for guide in guides]
    if order == "alphabetical":
        values = values.sort_index()
    elif order != "data":
        values = values.sort_values(orders[order], ascending=False)
    label = "Absolute " * abs + "Standardized Mean Difference"
    panel = Panel("", partial(dots, values, label, guides, 0.0))
    return figure([panel], size=(6.5, dots_height(len(values))))
