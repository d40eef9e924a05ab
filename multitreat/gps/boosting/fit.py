"""The fitted boosted models, and the scores that they give under a stop rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.errors import InputError, check_choice, listing
from multitreat.gps.base import Scores, softmax
from multitreat.gps.boosting.search import Features, Grown, Task
from multitreat.gps.boosting.stopping import RULES
from multitreat.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class BoostedFit:
    """The boosted models of a design, as ``design.model``.

    Each model is labelled by an arm: the arm that it sets against the rest or, where models are
    fitted to pairs, the arm that is not the focal or hold-out one.

    Attributes
    ----------
    stop : str
        The rule that chose the scores.
    rules : tuple of str
        All the rules whose best number of trees was searched for.

    Examples
    --------
    >>> import multitreat as mt
    >>> model = mt.gps.Boosted(n_trees=1500, stop=["es.mean", "ks.max"])
    >>> fit = mt.design("treat ~ illact + crimjust", mt.datasets.load("aod"), gps=model).model
    >>> list(fit.best_trees.columns), fit.at("ks.max").stop
    (['es.mean', 'ks.max'], 'ks.max')
    """

    stop: str
    rules: tuple[str, ...]
    _arms: tuple[Any, ...]
    _features: Features
    _tasks: tuple[Task, ...]
    _grown: tuple[Grown, ...]

    @property
    def best_trees(self) -> pd.DataFrame:
        """The best number of trees: a row per model, a column per rule."""
        return pd.DataFrame([grown.best for grown in self._grown], index=self._labels)

    @property
    def balance_by_trees(self) -> pd.DataFrame:
        """The columns ``arm`` and ``trees``, and all four rules, wherever they were evaluated."""
        rows = [
            (label, trees, *grown.balance[trees])
            for label, grown in zip(self._labels, self._grown)
            for trees in sorted(grown.balance)
        ]
        return pd.DataFrame(rows, columns=["arm", "trees", *RULES])

    @property
    def relative_influence(self) -> pd.DataFrame:
        """Each covariate's percentage of the gain of the trees in use: a column per model."""
        names = self._features.names
        shares = [g.forest.influence(g.best[self.stop], len(names)) for g in self._grown]
        return pd.DataFrame(np.transpose(shares), pd.Index(names, name="covariate"), self._labels)

    def at(self, rule: str) -> BoostedFit:
        """The same trees, stopped by another of `rules`."""
        if check_choice("rule", rule, RULES) not in self.rules:
            raise InputError(
                f"The trees were searched for {listing(self.rules)} only. "
                f"Fit them with mt.gps.Boosted(stop={[*self.rules, rule]})."
            )
        return BoostedFit(rule, self.rules, self._arms, self._features, self._tasks, self._grown)

    def scores(self) -> BoostedScores:
        """The scores under `stop`: ``values`` and ``shown`` are (rows, arms) arrays."""
        from multitreat.gps.boosting.trees import predict

        x, tasks = self._features.x, self._tasks
        log_odds = [predict(g.forest, x, g.best[self.stop]) for g in self._grown]
        shown = None
        if tasks[0].other is None:
            values = _chance(np.array(log_odds)).T
        else:
            # Every pair has one arm in common, against which the others' odds are known.
            for_focal = tasks[0].aim == "modelled arm"
            eta = np.zeros((x.shape[1], len(self._arms)), order="F")
            eta[:, self._positions] = np.transpose(log_odds) * (-1 if for_focal else 1)
            values = softmax(eta)
            if for_focal:
                shown = _chance(-eta)
                shown[:, tasks[0].modelled] = values[:, tasks[0].modelled]
        trees = ", ".join(f"{grown.best[self.stop]:,}" for grown in self._grown)
        return BoostedScores(
            values=values,
            shown=shown,
            description=f"boosted trees ({self._scheme}; {self.stop} at {trees} trees)",
            terms=self._features.names,
            fit=self,
        )

    def summary(self) -> str:
        """The best numbers of trees and the relative influence, as text."""
        influence = self.relative_influence.to_string(float_format="{:.1f}".format)
        return (
            f"Boosted scores: {self._scheme}, stopped by {self.stop}\n\n"
            f"Best number of trees, of {len(self._grown[0].forest.step):,}\n"
            f"{self.best_trees.T.to_string()}\n\nRelative influence (%)\n{influence}"
        )

    def __repr__(self) -> str:
        return printable(self.summary(), keep="\n")

    @property
    def _positions(self) -> list[int]:
        return [
            task.other if task.aim == "modelled arm" and task.other is not None else task.modelled
            for task in self._tasks
        ]

    @property
    def _labels(self) -> pd.Index:
        return pd.Index([self._arms[k] for k in self._positions], name="arm")

    @property
    def _scheme(self) -> str:
        task = self._tasks[0]
        if task.other is None:
            return "each arm against the rest"
        if len(self._arms) == 2:
            return "one model"
        common = task.modelled if task.aim == "modelled arm" else task.other
        return f"each arm against {self._arms[common]!r}"


@dataclass(frozen=True, eq=False, kw_only=True)
class BoostedScores(Scores):
    fit: BoostedFit

    def model(self, sample: Sample) -> BoostedFit:
        return self.fit


def _chance(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.minimum(-log_odds, 300.0)))
