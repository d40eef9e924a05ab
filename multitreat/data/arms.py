"""The treatment column as numbered arms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.columns import labels, named_labels, parse_numbers
from multitreat.data.expressions import Expression
from multitreat.data.formula import parse_expression
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate_column
from multitreat.errors import InputError, count, listing, suggest, warn


def treatment_of(given: Any, scope: Scope) -> Expression:
    """What `treat` names: a column, a vector, or an expression such as ``dose > 0``."""
    if isinstance(given, str) and given not in scope and re.search(r"[(<>=&|!`%]|^1 *-", given):
        return parse_expression(given, scope, "treat")
    return Expression.column(scope.column(given, "treat"))


def read_treatment(
    expression: Expression,
    scope: Scope,
    levels: Iterable[Any] | None,
    inside: np.ndarray | None = None,
) -> tuple[str, np.ndarray, tuple[Any, ...], bool]:
    """The name of the treatment's column in the table, and then what `read_arms` gives.

    The arms are those of the rows that are `inside` a subset.
    """
    name = expression.variables[0]
    if expression.is_plain:
        return name, *_arms_inside(scope.table[name], levels, inside)
    column = evaluate_column(expression, scope, "treatment")
    if expression.is_factor:
        column = column.rename(name)
    else:
        name = scope.column(column, "treatment")
    arm, arms, ordered = _arms_inside(column, levels, inside)
    if expression.is_factor and levels is not None:
        own = tuple(label for label in labels(column)[1] if label in arms)
        if own != arms and own != labels(scope.table[name])[1]:
            warn(
                f"levels= puts the arms in the order {listing(arms)}, and overrides the order of "
                f"{expression.label!r}."
            )
    return name, arm, arms, ordered


def _arms_inside(
    column: pd.Series, levels: Iterable[Any] | None, inside: np.ndarray | None
) -> tuple[np.ndarray, tuple[Any, ...], bool]:
    if inside is None:
        return read_arms(column, levels)
    arm = np.full(len(column), -1)
    try:
        arm[inside], arms, ordered = read_arms(column[inside], levels)
    except InputError as error:
        raise InputError(f"Within the subset: {error}") from error
    return arm, arms, ordered


def read_arms(
    column: pd.Series, levels: Iterable[Any] | None
) -> tuple[np.ndarray, tuple[Any, ...], bool]:
    """Each row's arm (-1 if missing), the arms' labels, and whether their order means something."""
    if isinstance(levels, Iterable) and not isinstance(levels, str | set):
        levels = list(levels)
    arm, arms = labels(column)
    name = column.name
    if not (isinstance(levels, list) and any(str(label).strip() == "" for label in levels)):
        arm, arms = named_labels(arm, arms, f"The treatment {name!r}")
    floats = all(isinstance(label, float) for label in arms)
    if floats and not np.isfinite(arms).all():
        raise InputError(f"The treatment {name!r} has infinite values.")
    if floats and (arm < 0).any() and all(label.is_integer() for label in arms):
        arms = tuple(int(label) for label in arms)  # only missing values made them floats
    if len(arms) > limits.ARMS or (len(arms) > 10 and len(arms) > len(arm) / 2):
        raise InputError(
            f"The treatment {name!r} has {len(arms):,} distinct values in {len(arm):,} rows, so it "
            f"looks continuous or like an identifier (the limit is {limits.ARMS} arms). "
            "Group it into arms first, with pandas.cut for example."
        )
    if len(arms) < 2:
        found = f"only one arm, {listing(arms)}" if arms else "no values"
        raise InputError(f"The treatment {name!r} has {found}; at least two arms are needed.")
    if len({str(label) for label in arms}) < len(arms):
        raise InputError(
            f"The treatment {name!r} mixes numbers and text that look alike: {listing(arms)}. "
            "Give the column one type."
        )
    _warn_of_twins(arms, name)
    if levels is None:
        return arm, arms, len(arms) == 2 or _has_order(column, arms)
    if isinstance(levels, str | set) or not isinstance(levels, Iterable):
        raise InputError(f"levels must be a list of the arms in order; got {levels!r}.")
    order = [find_arm(label, arms, "levels") for label in levels]
    if sorted(order) != list(range(len(arms))):
        raise InputError(
            f"levels must name each arm of {name!r} once: {listing(arms, limits.ARMS)}; "
            f"got {listing([arms[k] for k in order], limits.ARMS)}."
        )
    return np.append(np.argsort(order), -1)[arm], tuple(arms[k] for k in order), True


def _warn_of_twins(arms: tuple[Any, ...], name: Any) -> None:
    alike: dict[str, list[Any]] = {}
    for label in arms:
        plain = unicodedata.normalize("NFKC", str(label)).casefold()
        alike.setdefault(" ".join(plain.split()).rstrip(".。 "), []).append(label)
    for twins in alike.values():
        if len(twins) > 1:
            warn(
                f"The arms {listing(twins)} of {name!r} differ only in letter case, width, spaces "
                "or a final full stop, so they are likely twins. They were analysed as separate "
                "arms; if they are one, give them one label."
            )


def _has_order(column: pd.Series, arms: tuple[Any, ...]) -> bool:
    text = [str(label) for label in arms]
    if isinstance(column.dtype, pd.CategoricalDtype) and (
        column.dtype.ordered or text != sorted(text)
    ):
        return True
    return bool(np.isfinite(parse_numbers(tuple(text))).all())


def find_arm(label: Any, arms: Sequence[Any], option: str) -> int:
    """The position of an arm, given its label or the label's text."""
    if np.ndim(label) == 0 and not pd.isna(label):
        for k, arm in enumerate(arms):
            if arm == label or str(arm) == str(label):
                return k
        number = pd.to_numeric(str(label), errors="coerce")
        for k, arm in enumerate(arms):
            if not isinstance(arm, str) and arm == number:
                return k
    raise InputError(
        f"{option}: there is no arm {label!r}.{suggest(label, arms)} "
        f"The arms are {listing(arms, limits.ARMS)}."
    )


def check_sizes(arm: np.ndarray, arms: tuple[Any, ...], after: str) -> None:
    """Refuse an arm of fewer than two rows: it has no variance."""
    for label, size in zip(arms, np.bincount(arm, minlength=len(arms))):
        if size < 2:
            raise InputError(
                f"The arm {label!r} has {count(int(size), 'row') if size else 'no rows'}"
                f"{' after ' + after if after else ''}; every arm needs at least two. "
                f"{'Keep more rows, or merge' if after else 'Merge'} it with another arm "
                "or leave it out."
            )
