"""The distribution of a set of weights: WeightIt's ``summary`` and its ``plot``."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, check_between, check_flag, check_integer
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Parts, Table, Vector
from multitreat.r.shared.panels import Panel, figure
from multitreat.r.shared.study import Study

_BAR = 29
_MOST_BINS = 10_000
_STATISTICS = {
    "coef.of.var": "Coef of Var",
    "scaled.mad": "MAD",
    "negative.entropy": "Entropy",
    "num.zeros": "# Zeros",
}


class WeightSummary(Parts):
    """The parts of R's ``summary.weightit`` object."""

    def __init__(self, parts: dict[str, Any], drawn: dict[str, np.ndarray]):
        self._drawn = drawn
        super().__init__(parts)

    def __repr__(self) -> str:
        ranges = Table(dict(self["weight.range"].items()), ["Min", "Max"]).T
        ranges.insert(1, "", _bars(ranges.to_numpy()))
        most = max(len(top) for top in self["weight.top"].values())
        lines = []
        for name, top in self["weight.top"].items():
            blank = [""] * (most - len(top))
            lines.append(["", *blank, *map(show.label, top.index)])
            lines.append([name, *blank, *(show.decimals([w], 4)[0] for w in top)])
        statistics = Table({title: self[name] for name, title in _STATISTICS.items()})
        return (
            f"{'Summary of weights':>36}\n\n- Weight ranges:\n\n{show.rounded_table(ranges, 4)}\n\n"
            f"- Units with the {most} most extreme weights by group:\n"
            f"{show.grid([''] * len(lines), [('', cells) for cells in zip(*lines)])}\n\n"
            f"- Weight statistics:\n\n{show.rounded_table(statistics, 3)}\n\n"
            "- Effective Sample Sizes:\n\n"
            f"{show.rounded_table(self['effective.sample.size'], 2, ' ')}"
        )


def summarise(
    study: Study, weights: np.ndarray, focal: int | None, top: int, ignore_s_weights: bool
) -> WeightSummary:
    check_integer("top", top, 1)
    s = np.ones(study.n) if check_flag("ignore_s_weights", ignore_s_weights) else study.s
    w, size = study.series(weights * s), len(study.arms)
    names = dict(enumerate(study.names))
    columns = names
    if study.is_indicator:
        names = {study.treated: "treated", 1 - study.treated: "control"}
        columns = {k: name.title() for k, name in reversed(names.items())}
    own = {name: w[study.arm == k] for k, name in names.items()}
    used = {name: v[v > 0] for name, v in own.items()}
    relative = {name: v / v.mean() for name, v in own.items()}
    sizes = [effective_sizes(v, study.arm, size)[list(columns)] for v in (s, weights * s)]
    parts = {
        "weight.range": Parts({k: np.array([v.min(), v.max()]) for k, v in used.items()}),
        "weight.top": Parts({k: _largest(v, top) for k, v in own.items()}),
        "coef.of.var": Vector({k: v.std() for k, v in relative.items()}),
        "scaled.mad": Vector({k: abs(v - 1).mean() for k, v in relative.items()}),
        "negative.entropy": Vector(
            {k: np.average(np.log(v / v.mean()), weights=v) for k, v in used.items()}
        ),
        "effective.sample.size": Table(sizes, ["Unweighted", "Weighted"], list(columns.values())),
        "num.zeros": Vector({k: int((v == 0).sum()) for k, v in own.items()}),
    }
    drawn = {name: own[names[k]].to_numpy() for k, name in columns.items() if k != focal}
    return WeightSummary(parts, drawn)


@r_function
def plot(x: WeightSummary, binwidth: float | None = None, bins: int | None = None) -> Any:
    if binwidth is not None and bins is not None:
        raise InputError("Give binwidth or bins, not both.")
    largest = max(w.max() for w in x._drawn.values())
    if binwidth is not None:
        bins = int(np.ceil(largest / check_between("binwidth", binwidth, 0)))
        largest = bins * binwidth
    edges = np.linspace(
        0, largest, check_integer("bins", 20 if bins is None else bins, 1, _MOST_BINS) + 1
    )
    panels = [Panel(name, partial(_histogram, w, edges)) for name, w in x._drawn.items()]
    return figure(panels, rows=len(panels), size=(6, 2.2))


def _histogram(w: np.ndarray, edges: np.ndarray, axes: Any) -> None:
    axes.hist(w, edges, color="C0", alpha=0.6)
    axes.axvline(w.mean(), color="0.3", linestyle="--", label="Mean")
    axes.set(xlabel="Weight", ylabel="Count")


def _largest(w: pd.Series, top: int) -> Vector:
    # Equal rows can have weights that differ in the last bit.
    order = np.argsort(-np.round(w.to_numpy() / (w.max() or 1), 12), kind="stable")
    return Vector(w.iloc[order[:top][::-1]]).rename_axis(None)


def _bars(ranges: np.ndarray) -> list[str]:
    """Each (low, high) as ``|---|``, on one scale."""
    ends = np.rint(ranges / (np.ptp(ranges) / _BAR or np.inf)).astype(int)
    bars = [" " * (low - ends.min()) + f"|{'-' * (high - low - 2)}|" for low, high in ends]
    return [bar.ljust(_BAR) for bar in bars]
