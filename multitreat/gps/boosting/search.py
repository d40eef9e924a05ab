"""One boosted model: grow its trees, and find the number that each stop rule prefers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from multitreat.gps.boosting.columns import lay_out, rank_columns
from multitreat.gps.boosting.forest import Forest
from multitreat.gps.boosting.stopping import RULES, Aim, StopRules, checkpoints

# Between reports of progress the loop visits about this many cells: some tenths of a second.
_CELLS_PER_REPORT = 20_000_000


class Features(NamedTuple):
    """The covariates of all rows."""

    names: tuple[str, ...]
    x: np.ndarray  # (p, n): values or level codes, NaN if missing
    n_levels: np.ndarray  # (p,): 0 for a numeric column
    ordered: np.ndarray  # (p,): factors that split as their codes do


class Task(NamedTuple):
    """A binary model of the score of arm `modelled`, against arm `other` or (None) the rest."""

    modelled: int
    other: int | None
    aim: Aim


class Settings(NamedTuple):
    """The checked options of `Boosted` that every binary model shares."""

    n_trees: int
    depth: int
    shrinkage: float
    min_leaf: int
    subsample: float
    rules: tuple[str, ...]


class Grown(NamedTuple):
    """The trees, each rule's best number of them, and the rules' values where evaluated."""

    forest: Forest
    best: dict[str, int]
    balance: dict[int, np.ndarray]


def grow(
    settings: Settings,
    features: Features,
    arm: np.ndarray,
    weights: np.ndarray,
    task: Task,
    seed: int,
    report: Callable[[int], None],
) -> Grown:
    """Fit the task's model. `report` is told the number of trees added since its last call."""
    from multitreat.gps.boosting.trees import add_trees, grow_trees

    x = features.x
    if task.other is not None:
        rows = np.flatnonzero((arm == task.modelled) | (arm == task.other))
        x, arm, weights = np.take(x, rows, axis=1), arm[rows], weights[rows]
    modelled, n = arm == task.modelled, len(arm)
    columns = rank_columns(x, features.n_levels)
    rules = StopRules(columns, modelled, weights, task.aim)
    columns = columns._replace(is_factor=columns.is_factor & ~features.ordered)
    layout, sign = lay_out(columns), np.where(modelled, 1.0, -1.0)

    start = float(np.log(weights[modelled].sum() / weights[~modelled].sum()))
    most_levels = features.n_levels[columns.is_factor].max(initial=0)
    forest = Forest.empty(start, settings.n_trees, settings.depth, most_levels)
    log_odds = np.full(n, start)
    rng = np.random.default_rng([seed, task.modelled, 0 if task.other is None else 1 + task.other])
    tuning = (settings.shrinkage, settings.min_leaf, max(int(settings.subsample * n), 1), rng)
    batch = max(1, _CELLS_PER_REPORT // max(x.size, 1))

    balance: dict[int, np.ndarray] = {}
    # For each rule: its least value so far, and the checkpoints on either side of it, with the
    # log odds at the earlier one, from which the trees in between can be replayed.
    brackets: dict[str, tuple[float, int, int, np.ndarray]] = {}
    counts = [0, *checkpoints(settings.n_trees).tolist(), settings.n_trees]
    for before, count, after in zip(counts, counts[1:], counts[2:]):
        earlier = log_odds.copy()
        for first in range(before, count, batch):
            last = min(first + batch, count)
            grow_trees(forest, first, last, columns, layout, sign, weights, log_odds, *tuning)
            report(last - first)
        balance[count] = rules(log_odds)
        for rule in settings.rules:
            value = balance[count][RULES.index(rule)]
            if rule not in brackets or value < brackets[rule][0]:
                brackets[rule] = (value, before, after, earlier)

    best = {}
    for rule, (_, before, after, earlier) in brackets.items():
        log_odds = earlier.copy()
        for count in range(before + 1, after + 1):
            add_trees(forest, columns.x, count - 1, count, log_odds)
            if count not in balance:
                balance[count] = rules(log_odds)
                report(0)
        near = range(max(before, 1), after + 1)
        best[rule] = near[int(np.argmin([balance[count][RULES.index(rule)] for count in near]))]
    return Grown(forest, best, balance)
