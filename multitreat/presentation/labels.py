"""Labels and figures that the comparison, the plots, the explanation and the report share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import TYPE_CHECKING

import pandas as pd

from multitreat.presentation import digits

if TYPE_CHECKING:
    from multitreat.results.balance import Balance
    from multitreat.results.result import Result

# The customary bound on a standardised difference.
THRESHOLD = 0.1


def contrast_labels(result: Result) -> list[str]:
    """``b - a``, or ``b / a`` on a ratio scale."""
    sign = "-" if result.scale == "difference" else "/"
    return [f"{b} {sign} {a}" for m in result._parts for a, b in combinations(m.labels, 2)]


def outcome_name(result: Result) -> str:
    outcome = result._outcome
    return outcome.name + (f" (the share of {outcome.event})" if outcome.event else "")


def effect_format(effects: pd.DataFrame, scale: str) -> Callable[[float], str]:
    """A digit fewer than a table has, for prose and figures."""
    errors = effects["std_error"] * (1 if scale == "difference" else effects["estimate"])
    return digits.formatter(10 * errors, effects["estimate"])


def arm_sizes(balance: Balance) -> pd.DataFrame:
    """For each group that is compared: its rows before, those with weight, its effective size,
    and the share of its weight in its heaviest row."""
    groups, rows = balance._groups, []
    # A row has no side of a pair of doses until it is matched.
    doses = balance._run.spec.estimand == "pairs"
    for before, after in zip(groups.before, groups.after):
        share, used = after / after.sum(), (after > 0).sum()
        rows.append([used if doses else (before > 0).sum(), used, 1 / (share @ share), share.max()])
    return pd.DataFrame(rows, pd.Index(groups.labels), ["n", "used", "ess", "heaviest"])


def series(items: Iterable[object], most: int = 8) -> str:
    """``a, b and c``, with a count in place of a long tail."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
