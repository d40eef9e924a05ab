"""cobalt's ``love.plot`` and ``bal.plot``."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, check_choice, check_flag, check_integer, listing, suggest
from multitreat.r.cobalt.inputs import read_input
from multitreat.r.cobalt.objects import BalanceTable
from multitreat.r.cobalt.statistics import STATISTICS, size
from multitreat.r.cobalt.table import bal_tab, picked, read_thresholds
from multitreat.r.shared.arguments import abbreviated, numeric, r_function, several, several_or
from multitreat.r.shared.distributions import distribution, dots, dots_height
from multitreat.r.shared.panels import Panel, figure, plain
from multitreat.r.shared.study import further_covariates, groups_of, one_variable

_MOST_BINS = 10_000
_SHAPES = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D"}


@r_function
def love_plot(
    x: Any,
    stats: Any = None,
    abs: bool | None = None,
    agg_fun: str | None = None,
    var_order: str | None = None,
    *,
    drop_distance: bool = False,
    thresholds: Any = None,
    line: bool = False,
    stars: str = "none",
    grid: bool = False,
    limits: Any = None,
    colors: Any = None,
    shapes: Any = None,
    var_names: Mapping[str, str] | None = None,
    title: str | None = "Covariate Balance",
    sample_names: Any = None,
    **options: Any,
) -> Any:
    """Each covariate's balance before and after adjusting, as a Love plot.

    Parameters
    ----------
    x
        From `bal_tab`, or what `bal_tab` takes; further arguments then go to it.
    stats, thresholds
        As in `bal_tab`. Each statistic has a panel, and its threshold a dashed line.
    abs : bool, optional
        Plot absolute values. It is the default for `agg_fun="max"`.
    agg_fun : {"range", "mean", "max"}, optional
        How pairs of arms or clusters are summarised, unless `which_treat` or `which_cluster`
        gives each a panel. The default is their range.
    var_order : str, optional
        "unadjusted", "adjusted", "alphabetical", or the name of a set of weights.
    drop_distance, line, grid : bool, default False
        Leave out the propensity score; join each sample's dots; draw grid lines.
    stars : {"none", "raw", "std"}
        Where some mean differences are standardised and others not, which to mark with a star.
    limits : pair of numbers, or dict of them by statistic, optional
    colors, shapes, sample_names : list, optional
        One for each sample, the unadjusted first. A shape is "circle", "square", "triangle" or
        "diamond".
    var_names : dict, optional
        The names to show in place of the covariates' own.
    title : str or None

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> w = r.weightit("treat ~ illact + crimjust", datasets.load("aod"))
    >>> len(r.love_plot(w, stats=["m", "ks"], thresholds={"m": 0.1}).axes)
    2
    """
    if not isinstance(x, BalanceTable):
        x = bal_tab(x, stats=stats, thresholds=thresholds, **options)
    elif options:
        raise InputError(f"love_plot() does not support {listing(options)} with a finished table.")
    request = x._request
    chosen = [abbreviated("stats", s, STATISTICS) for s in several_or(stats, request.stats[0])]
    if absent := [stat for stat in chosen if stat not in request.stats]:
        raise InputError(f"The table has no {listing(absent)}. Ask bal_tab() for them in stats.")
    guides = dict(request.thresholds) | read_thresholds(thresholds, chosen)
    how = check_choice("agg_fun", agg_fun or "range", ("range", "mean", "max"))
    absolute = request.absolute or (how == "max" if abs is None else check_flag("abs", abs))
    if agg_fun is not None and (x._shown or not x._sections):
        raise InputError(
            "agg_fun is for pairs of arms or clusters that have no panels of their own."
        )
    sections = [(name, _leaves(table)) for name, table in x._shown] or [("", _leaves(x))]

    samples = {s: {"Un": "Unadjusted", "Adj": "Adjusted"}.get(s, s) for s in x._samples}
    names = list(samples.values())
    if sample_names is not None:
        given = several(sample_names)
        if not len(names) - 1 <= len(given) <= len(names):
            raise InputError(f"sample_names needs a name for each of {listing(names)}.")
        names = [*names[: len(names) - len(given)], *given]
    styles = _styles(len(names), colors, shapes, check_flag("line", line))
    types = sections[0][1][0]["Type"]
    keep = (types != "Distance").to_numpy() | (not check_flag("drop_distance", drop_distance))
    standard = types.map(lambda t: request.standardised.get(t, request.standardised["Contin."]))
    labels, prefix = _labels(types, standard, var_names, stars)

    def values(tables: list[pd.DataFrame], stat: str) -> np.ndarray:
        """(tables, covariates, samples)"""
        found = np.array([t[[f"{STATISTICS[stat].column}.{s}" for s in samples]] for t in tables])
        return size(stat, found) if absolute else found

    key = size(chosen[0], _summary(values(_leaves(x), chosen[0]), how))
    order = [j for j in _order(var_order, key, labels, types, samples) if keep[j]]
    panels = []
    for stat in chosen:
        axis = (prefix if stat == "mean.diffs" else "") + STATISTICS[stat].axis
        axis = f"Absolute {axis}" if absolute and stat == "mean.diffs" else axis
        centre = float(stat == "variance.ratios")
        lines = [guides[stat]] if stat in guides else []
        if not absolute and stat != "ks.statistics":
            lines += [1 / guide if centre else -guide for guide in lines]
        span = limits
        if isinstance(limits, Mapping):
            span = {abbreviated("limits", k, STATISTICS): v for k, v in limits.items()}.get(stat)
        for name, tables in sections:
            found = values(tables, stat)[:, order]
            frame = pd.DataFrame(_summary(found, how), [labels[j] for j in order], names)
            draw = partial(dots, frame, axis, lines, centre, styles=styles)
            ranges = found if how == "range" and len(tables) > 1 else None
            panels.append(Panel(name, partial(_love, draw, ranges, styles, span, grid, centre)))
    rows = len(chosen) if len(sections) > 1 else 1
    canvas = figure(panels, rows, size=(4.2, dots_height(len(order))), share_y=True)
    for j, axes in enumerate(canvas.axes):
        axes.tick_params(labelleft=j % (len(panels) // rows) == 0)
        if j % len(sections):
            axes.sharex(canvas.axes[j - j % len(sections)])
            axes.autoscale(axis="x", enable=None)
    summarised = f"\n{how.title()} across {_noun(x)}" if len(sections[0][1]) > 1 else ""
    canvas.suptitle(plain(title or "") + summarised)
    return canvas


def _leaves(table: BalanceTable) -> list[pd.DataFrame]:
    """The tables of two groups that lie beneath."""
    return [leaf for _, part in table._sections for leaf in _leaves(part)] or [table[0]]


def _noun(table: BalanceTable) -> str:
    return "clusters" if "Cluster.Balance" in table and not table._shown else "treatment pairs"


def _summary(values: np.ndarray, how: str) -> np.ndarray:
    return np.fmax.reduce(values) if how == "max" else values.mean(axis=0)


def _love(
    draw: Any, ranges: Any, styles: Any, span: Any, grid: bool, log: float, axes: Any
) -> None:
    draw(axes)
    if ranges is not None:
        for k, (style, dotted) in enumerate(zip(styles, axes.lines)):
            where = np.arange(ranges.shape[1]) + 0.5 * ((k + 0.5) / len(styles) - 0.5)
            dotted.set_ydata(where)
            axes.hlines(where, ranges[..., k].min(0), ranges[..., k].max(0), color=style["color"])
    if log:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    if span is not None:
        if len(ends := numeric("limits", several(span))) != 2:
            raise InputError(f"limits needs two numbers, the ends of the axis; got {span!r}.")
        axes.set_xlim(*ends)
    axes.grid(check_flag("grid", grid))


def _styles(samples: int, colors: Any, shapes: Any, line: bool) -> list[dict[str, Any]]:
    colours = several_or(colors, [f"C{k}" for k in range(samples)])
    _check_colours(colours)
    markers = [_SHAPES[check_choice("shapes", s, _SHAPES)] for s in several_or(shapes, _SHAPES)]
    return [
        {"color": colour, "marker": marker, "linestyle": "-" if line else "none"}
        for _, colour, marker in zip(range(samples), cycle(colours), cycle(markers))
    ]


def _check_colours(colours: list[Any]) -> None:
    from matplotlib.colors import is_color_like

    if unknown := [colour for colour in colours if not is_color_like(colour)]:
        raise InputError(f"colors: matplotlib does not know {listing(unknown)}.")


def _labels(types: pd.Series, standard: pd.Series, names: Any, stars: str) -> tuple[list[str], str]:
    """The rows' labels, and the word that goes before the axis title of mean differences."""
    if not isinstance(names or {}, Mapping):
        raise InputError("var_names must be a dict from the covariates' names to those to show.")
    labels = []
    for name in types.index:
        factor = next((k for k in names or () if name.startswith(f"{k}_")), None)
        renamed = name if factor is None else names[factor] + name[len(factor) :]
        labels.append(str((names or {}).get(name, renamed)))
    check_choice("stars", stars, ("none", "raw", "std"))
    if standard.all() or not standard.any():
        return labels, "Standardized " * bool(standard.all())
    if stars != "none":
        labels = [name + "*" * (s == (stars == "std")) for name, s in zip(labels, standard)]
    return labels, "Standardized " * (stars == "raw")


def _order(given: Any, key: np.ndarray, labels: list[str], types: pd.Series, samples: Any) -> Any:
    """The positions of the rows from the top down, the distances first."""
    if given is None:
        return range(len(labels))
    known = [*({"Un": "unadjusted", "Adj": "adjusted"}.get(s, s) for s in samples), "alphabetical"]
    column = known.index(abbreviated("var_order", given, known))
    rank = np.char.lower(labels) if column == len(samples) else -key[:, column]
    return np.lexsort([rank, (types != "Distance").to_numpy()])


@r_function
def bal_plot(
    x: Any,
    var_name: str | None = None,
    *,
    which: Any = None,
    cluster: Any = None,
    which_cluster: Any = None,
    which_treat: Any = None,
    mirror: bool = False,
    type: str = "density",
    colors: Any = None,
    grid: bool = False,
    sample_names: Any = None,
    disp_means: bool = False,
    bins: int = 12,
    data: Any = None,
    treat: Any = None,
    weights: Any = None,
    s_weights: Any = None,
    distance: Any = None,
) -> Any:
    """One covariate's distribution in each arm.

    Parameters
    ----------
    x, data, treat, weights, s_weights, distance, cluster, which_cluster, which_treat
        As in `bal_tab`.
    var_name : str, optional
        A covariate, another column, or the score: "prop.score" for `weightit` and "distance" for
        `matchit`. The default is the first covariate.
    which : str or list of str, optional
        "adjusted" (the default), "unadjusted", "both", or the names of sets of weights.
    type : {"density", "histogram", "ecdf"}
        A factor, or a covariate with two values, has bars in any case.
    mirror : bool, default False
        With two arms: draw the second one downwards.
    colors, sample_names : list, optional
        One for each arm, and one for each sample.
    grid, disp_means : bool, default False
        Draw grid lines, and a line at each arm's mean.
    bins : int, default 12
        Of a histogram.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> w = r.weightit("treat ~ illact + crimjust", datasets.load("aod"))
    >>> [axes.get_title() for axes in r.bal_plot(w, "illact", which="both").axes]
    ['Unadjusted Sample', 'Adjusted Sample']
    """
    adjusted = read_input(x, data, treat, weights, s_weights, distance)
    study, scope = adjusted.study, adjusted.scope
    known = {c.name: c for c in (*study.covariates.columns, *adjusted.distances)}
    name = next(iter(known), None) if var_name is None else var_name
    if name not in known:
        if not isinstance(name, str) or name not in scope:
            hint = suggest(name, [*known, *scope.table])
            raise InputError(f"var_name: there is no variable {name!r}.{hint}")
        (known[name],) = further_covariates("var_name", name, scope).columns
    sets = {"unadjusted": np.ones(study.n)}
    sets |= {"adjusted" if k == "Adj" else k: w for k, w in adjusted.weights.items()}
    words = {"both": list(sets), "adjusted": list(sets)[1:] or list(sets)} | {k: [k] for k in sets}
    chosen = [
        k for w in several_or(which, "adjusted") for k in words[abbreviated("which", w, words)]
    ]
    titles = [f"{k.title()} Sample" if k.endswith("adjusted") else k for k in chosen]
    if sample_names is not None and len(titles := several(sample_names)) != len(chosen):
        raise InputError(f"sample_names needs a name for each of {listing(chosen)}.")
    arms = picked("which_treat", which_treat, study.names)
    kind = abbreviated("type", type, ("density", "histogram", "ecdf"))
    if check_flag("mirror", mirror) and (len(arms) != 2 or kind == "ecdf"):
        raise InputError("mirror is for the densities or histograms of two arms.")
    parts = {"": np.ones(study.n, dtype=bool)}
    if cluster is not None:
        codes, names = groups_of("cluster", one_variable("cluster", cluster, scope))
        shown = picked("which_cluster", which_cluster, names)
        parts = {f": {names[k]}": codes == k for k in shown} or parts
    _check_colours(several_or(colors, ()))
    look: dict[str, Any] = {"mirror": mirror, "colors": several_or(colors, ())}
    look |= {"bins": check_integer("bins", bins, 1, _MOST_BINS), "means": disp_means}
    panels = []
    for part, inside in parts.items():
        for sample, title in zip(chosen, titles):
            w = sets[sample] * study.s * inside
            groups = {study.names[k]: w * (study.arm == k) for k in arms}
            draw = partial(distribution, known[name], groups, kind, **look)
            panels.append(Panel(f"{title}{part}", draw))
    canvas = figure(panels, len(parts), share_y=True)
    for axes in canvas.axes:
        axes.grid(check_flag("grid", grid))
    canvas.suptitle(plain(f'Distributional Balance for "{name}"'))
    return canvas
