"""Which arm each column of a user's table belongs to, by the columns' names."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from multitreat.data.arms import find_arm
from multitreat.errors import InputError, listing, warn

# What stands before the arm in the name of a lone score, as in ``gps_drug`` or ``Pr(drug)``.
_SCORE_WORDS = r"(?:g?ps|p|pr|prob|probability|p?score|propensity|pred|phat|e)_"


def column_order(labels: Sequence[Any], arms: Sequence[Any], what: str) -> np.ndarray:
    """(K,): each arm's column. Names decide where they hold the arms' labels, else positions."""
    labels, in_order = list(labels), list(range(len(arms)))
    exact = [_exactly(label, arms) for label in labels]
    if set(exact) == set(in_order):
        return np.argsort(np.array(exact))
    if labels == in_order:
        return np.array(in_order)
    texts = [str(label) for label in labels]
    numbered = _are_numbered(texts)
    for named in _readings(texts, arms):
        if set(named) == set(in_order):
            if numbered and named != in_order and not texts[0].startswith("gps_"):
                warn(
                    f"The numbers in the columns of {what}, {listing(labels)}, were read as the "
                    f"arms' labels, not as places in the order {listing(arms)}. Pass an array "
                    "to have the columns read by position."
                )
            return np.argsort(np.array(named))
    loose = [None if numbered else _mentioned(text, arms) for text in texts]
    if set(exact) != {None} or any(k not in (None, j) for j, k in enumerate(loose)):
        raise InputError(
            f"The columns of {what}, {listing(labels)}, are not the arms {listing(arms)}. Name "
            "each after its arm, or pass an array with the columns in that order."
        )
    if not numbered and set(loose) == {None}:
        warn(
            f"The columns of {what}, {listing(labels)}, name no arm, so they were taken in the "
            f"order of the arms, {listing(arms)}. Name each after its arm to make sure."
        )
    return np.array(in_order)


def lone_arm(label: Any, arms: Sequence[Any]) -> int | None:
    """The arm that a single column of scores is named after, if its name leaves no doubt."""
    if label is None:
        return None
    for name in (label, str(label).removeprefix("gps_"), str(label)[4:].rstrip("_")):
        if (k := _exactly(name, arms)) is not None:
            return k
        if not str(label).startswith("gps_"):
            break
    k = _mentioned(str(label), arms)
    # The 1 of "ps_1" may as well number a model.
    if k is None or _simple(arms[k]).isdigit():
        return None
    plain = re.fullmatch(f"(?:{_SCORE_WORDS})?{re.escape(_simple(arms[k]))}", _simple(label))
    return k if plain else None


def doubtful_arm(label: Any, arms: Sequence[Any]) -> int | None:
    """The arm whose label occurs in this name, whatever else the name says."""
    return None if label is None else _mentioned(str(label), arms)


def _exactly(label: Any, arms: Sequence[Any]) -> int | None:
    with suppress(InputError):
        return None if isinstance(label, tuple) else find_arm(label, arms, "")
    return None


def _simple(label: Any) -> str:
    """A name without case or punctuation, which R's and Stata's column names lose."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return "_".join(re.findall(r"\d+|[^\W\d_]+", str(label).casefold()))


def _readings(texts: list[str], arms: Sequence[Any]) -> Iterator[list[int | None]]:
    """Each column's arm, once a start and an end that all the names share are taken off."""
    spellings: tuple[Callable[[Any], str], ...] = (str, lambda x: str(x).rstrip("_"), _simple)
    for spell in spellings:
        by_name, names = {spell(arm): k for k, arm in enumerate(arms)}, [spell(t) for t in texts]
        start = len(os.path.commonprefix(names))
        end = len(os.path.commonprefix([name[::-1] for name in names]))
        for i in range(start + 1):
            for j in range(end + 1):
                yield [by_name.get(name[i : len(name) - j]) for name in names]
    yield [_mentioned(text, arms) for text in texts]


def _mentioned(text: str, arms: Sequence[Any]) -> int | None:
    """The arm whose label is the longest run of whole words in the text, if only one is."""
    words = f"_{_simple(text)}_"
    sizes = [len(name) * (f"_{name}_" in words) for name in map(_simple, arms)]
    longest = max(sizes)
    return sizes.index(longest) if longest and sizes.count(longest) == 1 else None


def _are_numbered(texts: list[str]) -> bool:
    """Whether the names only count the columns, as ``p1, p2, p3`` do."""
    return any(
        len({re.sub(rf"(?<!\d)0*{k}(?!\d)", "#", text) for k, text in enumerate(texts, first)}) == 1
        for first in (0, 1)
    )
