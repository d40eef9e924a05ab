"""One covariate before and after a design, or two as ellipses (Lopez and Gutman 2017)."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from multitreat.analysis.balance import BalanceRecord, balance_of
from multitreat.analysis.groups import variables
from multitreat.analysis.records import DesignRecord
from multitreat.data.columns import Covariate, covariate
from multitreat.data.sample import Sample
from multitreat.diagnostics import balance as measures
from multitreat.errors import InputError, UnavailableError, check_choice, count, suggest
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots import spread

_FEW_VALUES, _MOST_LEVELS = 6, 15
# A bivariate normal has 95% of its mass within this Mahalanobis distance of its mean.
_RADIUS = float(np.sqrt(-2 * np.log(0.05)))
Stages = dict[str, np.ndarray]


def covariates(
    design: DesignRecord,
    ax: Any,
    covariates: Any = None,
    stage: str = "both",
    style: str | None = None,
) -> Axes:
    balance, sample = balance_of(design), design.initial
    groups = balance.groups
    stages = {"Before": groups.before, "After": groups.after}
    if check_choice("stage", stage, ("both", "before", "after")) != "both":
        stages = {stage.capitalize(): stages[stage.capitalize()]}
    if covariates is None:
        covariates = _least_balanced(balance)
    names = list(covariates) if np.ndim(covariates) == 1 else [covariates]
    if len(names) not in (1, 2):
        raise InputError(
            f"The 'covariate' plot takes one or two names; got {len(names)}. "
            "balance().plot() shows all covariates."
        )
    columns = [_column(sample, name) for name in names]
    first, gaps = columns[0], np.any([np.isnan(column.values) for column in columns], axis=0)
    if gaps.all():
        raise InputError(f"No row of the design has a value of {' and '.join(map(repr, names))}.")
    discrete = first.levels is not None or len(np.unique(first.values[~gaps])) <= _FEW_VALUES
    if style is not None and (discrete or len(columns) == 2):
        raise InputError("style has no effect here: it is for one covariate with many values.")
    if len(columns) == 2:
        ax, notes = _ellipses(ax, columns, ~gaps, stages, groups.labels, sample.treatment)
    elif discrete:
        ax, notes = _shares(ax, first.as_factor(), stages, groups.labels, sample.treatment)
    else:
        parts = [
            (name, [spread.group(a, k, first.values, w[k]) for k, a in enumerate(groups.labels)])
            for name, w in stages.items()
        ]
        ax, notes = spread.bands(ax, parts, style, sample.treatment, alike=True)
        ax.set_xlabel(c.plain(first.name))
    if gaps.any():
        notes.append(f"without {count(int(gaps.sum()), 'row')} that lack a value")
    subject = " and ".join(c.plain(column.name, 30) for column in columns)
    c.title(ax, f"{subject}, {' and '.join(stages).lower()}", sample, notes)
    return ax


def _least_balanced(balance: BalanceRecord) -> str:
    before = balance.largest["smd_before"].dropna()
    if before.empty:
        raise UnavailableError("The formula has no covariates. Name a column of the data to plot.")
    return before.idxmax()


def _column(sample: Sample, name: Any) -> Covariate:
    """A covariate, a row of the balance table, or any other column of the data."""
    for found in sample.covariates:
        if found.name == name:
            return found
    if name in list(sample.table.columns):
        return covariate(sample.table[name]).take(sample.rows)
    for label, values in variables(sample):
        if label == name:
            return Covariate(label, values)
    raise InputError(f"There is no covariate {name!r}.{suggest(name, sample.table.columns)}")


def _shares(
    ax: Any, column: Covariate, stages: Stages, labels: list[Any], key: str
) -> tuple[Axes, list[str]]:
    levels, seen = column.levels or (), ~np.isnan(column.values)
    codes, notes = column.values[seen].astype(int), []
    shown = np.sort(np.argsort(-np.bincount(codes), kind="stable")[:_MOST_LEVELS])
    if len(shown) < len(levels):
        notes.append(f"the {len(shown)} commonest of {len(levels):,} levels")
    elif len(levels) == 2:
        shown = shown[1:]
    rows = [(f"{column.name} = {levels[j]}", list(stages)) for j in shown]
    ax = c.canvas(ax, max(c.rows_height(1.3 * c.count_rows(rows)), 1.2 + 0.22 * len(labels)))
    y, handles = np.array(c.label_rows(ax, rows)), {}
    for s, weights in enumerate(stages.values()):
        totals = np.array([np.bincount(codes, w[seen], len(levels)) for w in weights])
        with np.errstate(invalid="ignore"):
            shares = 100 * totals[:, shown] / totals.sum(axis=1, keepdims=True)
        ax.hlines(y[:, s], shares.min(axis=0), shares.max(axis=0), color=c.GREY, lw=0.8)
        for k, share in enumerate(shares):
            look = c.look(k)
            style: dict[str, Any] = {"color": look.colour, "mfc": "none", "mew": 1.4, "ms": 7}
            (handles[k],) = ax.plot(share, y[:, s], look.marker, clip_on=False, **style)
    ax.set(xlabel="Share of the arm (%)", xlim=(0, min(100, 1.05 * ax.get_xlim()[1])))
    c.legend(ax, list(handles.values()), labels, key)
    return ax, notes


def _ellipses(
    ax: Any, columns: list[Covariate], seen: np.ndarray, stages: Stages, labels: list[Any], key: str
) -> tuple[Axes, list[str]]:
    for column in columns:
        if column.levels is not None:
            raise InputError(
                f"Ellipses need two numeric covariates, and {column.name!r} is a factor. Plot it "
                f"alone, or name one level, such as '{column.name}:{column.levels[0]}'."
            )
    ax, handles = c.canvas(ax, 4.8), {}
    points = np.array([column.values[seen] for column in columns])
    angle = np.linspace(0, 2 * np.pi, 121)
    for name, weights in stages.items():
        faint = name == "Before" and len(stages) == 2
        for k, w in enumerate(weights[:, seen]):
            if not w.any():
                continue
            centre = np.array([measures.means(x, w[None]) for x in points])
            values, vectors = np.linalg.eigh(np.cov(points, aweights=w, ddof=0))
            axes = _RADIUS * vectors * np.sqrt(np.maximum(values, 0))
            look = c.look(k)
            line: dict[str, Any] = {"ls": (0, (2, 2)), "lw": 1} if faint else {"lw": 1.6}
            outline = centre + axes @ [np.cos(angle), np.sin(angle)]
            mark: dict[str, Any] = {"marker": look.marker, "mfc": "none" if faint else look.colour}
            (handles[k],) = ax.plot(*outline, color=look.colour, markevery=20, ms=4, **line, **mark)
            ax.plot(*centre, color=look.colour, ms=8, **mark)
    ax.set(xlabel=c.plain(columns[0].name), ylabel=c.plain(columns[1].name))
    c.legend(ax, list(handles.values()), [labels[k] for k in handles], key)
    notes = ["means and 95% normal ellipses"]
    return ax, notes + ["dotted and hollow before, solid after"] * (len(stages) == 2)
