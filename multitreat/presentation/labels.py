"""Labels and figures that the comparison, the plots, the explanation and the report share."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import pandas as pd

from multitreat.analysis.records import ResultRecord
from multitreat.presentation import digits
from multitreat.presentation.survival import subject

# The customary bound on a standardised difference.
THRESHOLD = 0.1


def contrast_labels(result: ResultRecord) -> list[str]:
    """``b - a``, or ``b / a`` on a ratio scale; each after its subgroup."""
    if result.design.by is not None:
        return [
            f"{k}: {text}" for k, part in result.parts.items() for text in contrast_labels(part)
        ]
    return result.pair_labels


def row_label(key: object) -> str:
    """A table's row, after its subgroup if it has one."""
    return ": ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def outcome_name(result: ResultRecord) -> str:
    outcome = result.outcome
    return outcome.name + (f" (the share of {outcome.event})" if outcome.event else "")


def value_name(result: ResultRecord) -> str:
    """What an arm's value is, to begin a title."""
    text = subject(result) or f"{result.estimator.noun} outcome"
    return text[0].upper() + text[1:]


def effect_format(effects: pd.DataFrame, scale: str) -> Callable[[float], str]:
    """A digit fewer than a table has, for prose and figures."""
    errors = effects["std_error"] * (1 if scale == "difference" else effects["estimate"])
    return digits.formatter(10 * errors, effects["estimate"])


def series(items: Iterable[object], most: int = 8) -> str:
    """``a, b and c``, with a count in place of a long tail."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
