"""McCaffrey and others (2013), section 4.2: which binary models are fitted, and how."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.arms import find_arm
from multitreat.data.sample import Sample
from multitreat.errors import InputError, check_between, check_choice, check_integer, listing, warn
from multitreat.gps.base import FitContext, ScoreModel
from multitreat.gps.boosting.fit import BoostedFit, BoostedScores
from multitreat.gps.boosting.search import Features, Grown, Settings, Task, grow
from multitreat.gps.boosting.stopping import RULES
from multitreat.progress import progress_bar

_MOST_SPLITS = 20_000_000
_NEAR_THE_END = 100


@dataclass(frozen=True)
class Boosted(ScoreModel):
    """Generalized boosted models, stopped at the number of trees that balances best.

    The trees and the defaults are those of R's twang. ``gps="gbm"`` is ``Boosted()``.

    Parameters
    ----------
    n_trees : int, default 10000
        The trees grown, and so the most that can be used.
    depth : int, default 3
        The splits in a tree.
    shrinkage : float, default 0.01
        The share of each tree's step that is taken.
    stop : {"es.max", "es.mean", "ks.max", "ks.mean"} or a list of them
        The largest or mean standardised difference or KS statistic, which the number of trees
        minimises. Several rules share one set of trees, and the first gives the scores.
    min_leaf : int, default 10
        The fewest rows on either side of a split.
    subsample : float, default 1
        The share of the rows, drawn anew with the design's `seed`, that each tree sees.
    holdout : an arm's label, optional
        Set every other arm against this one, and not against the rest, so that the scores sum
        to 1. Not for the ATT.

    Examples
    --------
    >>> import multitreat as mt
    >>> model = mt.gps.Boosted(n_trees=1500, stop="es.mean")
    >>> design = mt.design("treat ~ illact + crimjust", mt.datasets.load("aod"), gps=model)
    >>> design.model.best_trees.shape
    (3, 1)
    """

    n_trees: int = 10_000
    depth: int = 3
    shrinkage: float = 0.01
    stop: str | Sequence[str] = "es.max"
    min_leaf: int = 10
    subsample: float = 1.0
    holdout: Any = None
    name = "gbm"
    takes_gaps = True

    def __post_init__(self) -> None:
        # Plain Python numbers, so that the loop is compiled for one signature only.
        for option in ("n_trees", "depth", "min_leaf"):
            object.__setattr__(self, option, check_integer(option, getattr(self, option), 1, 10**9))
        for option in ("shrinkage", "subsample"):
            share = check_between(option, getattr(self, option), 0)
            if share > 1:
                raise InputError(f"{option} must be above 0 and at most 1; got {share:g}.")
            object.__setattr__(self, option, share)
        if self.n_trees * self.depth > _MOST_SPLITS:
            raise InputError(
                f"n_trees={self.n_trees:,} and depth={self.depth:,} ask for more than the limit "
                f"of {_MOST_SPLITS:,} splits. Use fewer trees with a larger shrinkage."
            )
        if isinstance(self.stop, set | frozenset):
            raise InputError("stop must be a list, not a set: its first rule gives the scores.")
        if isinstance(self.stop, Iterable) and not isinstance(self.stop, str):
            object.__setattr__(self, "stop", tuple(self.stop))
        if not self.rules:
            raise InputError(f"stop needs at least one of {listing(RULES)}.")

    @property
    def rules(self) -> tuple[str, ...]:
        """The distinct stop rules."""
        given = self.stop if isinstance(self.stop, tuple) else (self.stop,)
        return tuple(dict.fromkeys(check_choice("stop", rule, RULES) for rule in given))

    def fit(self, sample: Sample, context: FitContext) -> BoostedScores:
        features, tasks = _features(sample), self._tasks(sample, context)
        grown = self._grow_all(features, sample, tasks, context)
        fit = BoostedFit(self.rules[0], self.rules, sample.arms, features, tasks, grown)
        self._check(fit, grown, bool(features.names))
        return fit.scores()

    def _tasks(self, sample: Sample, context: FitContext) -> tuple[Task, ...]:
        arms = range(sample.n_arms)
        if context.focal is not None:
            if self.holdout is not None:
                raise InputError(
                    f"holdout does not apply to the {context.estimand}, whose models already set "
                    "each arm against the focal one. Leave it out."
                )
            return tuple(Task(context.focal, k, "modelled arm") for k in arms if k != context.focal)
        if self.holdout is None and sample.n_arms > 2:
            return tuple(Task(k, None, "population") for k in arms)
        holdout = 0 if self.holdout is None else find_arm(self.holdout, sample.arms, "holdout")
        return tuple(Task(k, holdout, "each other") for k in arms if k != holdout)

    def _grow_all(
        self, features: Features, sample: Sample, tasks: tuple[Task, ...], context: FitContext
    ) -> tuple[Grown, ...]:
        """Grow the models side by side, in threads, since the compiled loop frees the GIL."""
        from concurrent.futures import CancelledError, ThreadPoolExecutor

        from joblib import effective_n_jobs

        settings = Settings(*(getattr(self, option) for option in Settings._fields))
        bar = progress_bar(len(tasks) * self.n_trees, context.progress, "Boosting", " trees")
        lock, abandoned = threading.Lock(), threading.Event()

        def report(trees: int) -> None:
            if abandoned.is_set():
                raise CancelledError
            with lock:
                advance(trees)

        def run(task: Task) -> Grown:
            return grow(settings, features, sample.arm, sample.s, task, context.seed, report)

        # Three models on two cores finish sooner if all share the cores than if one waits.
        threads = context.n_jobs or 2 * effective_n_jobs(-1) - 1
        with bar as advance, ThreadPoolExecutor(min(threads, len(tasks))) as pool:
            try:
                return tuple(pool.map(run, tasks))
            finally:
                abandoned.set()  # After Ctrl-C or an error, the other threads stop too.

    def _check(self, fit: BoostedFit, grown: tuple[Grown, ...], has_covariates: bool) -> None:
        best = fit.best_trees
        bare = np.array([(model.forest.parent < 0).all() for model in grown])
        if bare.any() and has_covariates:
            warn(
                f"No tree found a split in the boosted model of {listing(best.index[bare])}, so "
                f"its scores are constant and adjust for nothing. A split needs min_leaf="
                f"{self.min_leaf} rows on each side: lower it, or use gps='logit'."
            )
        for rule in self.rules:
            late = (best[rule].to_numpy() > self.n_trees - _NEAR_THE_END) & ~bare
            if late.any():
                warn(
                    f"By {rule}, the best number of trees for {listing(best.index[late])} is "
                    f"within {_NEAR_THE_END} of the last (n_trees={self.n_trees:,}), so more "
                    "trees may balance better. Raise n_trees or shrinkage in mt.gps.Boosted."
                )


def _features(sample: Sample) -> Features:
    columns = sample.features
    return Features(
        tuple(c.name for c in columns),
        np.array([c.values for c in columns], dtype=float).reshape(len(columns), sample.n),
        np.array([len(c.levels or ()) for c in columns], dtype=np.int64),
        np.array([c.ordered for c in columns], dtype=bool),
    )
