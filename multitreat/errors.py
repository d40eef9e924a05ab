"""The package's errors and warnings, and the helpers that word them."""

from __future__ import annotations

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from multitreat.vocabulary import option_hint, value_hint


class MultitreatError(Exception):
    """Base of every error that the package raises."""


class InputError(MultitreatError, ValueError):
    """The data, the formula or an option is at fault."""


class FitError(MultitreatError, ValueError):
    """The model or method has no solution on these data."""


class UnavailableError(MultitreatError, AttributeError):
    """The method does not have the part that was asked for."""


class MissingExtraError(MultitreatError, ImportError):
    """A feature needs an optional dependency."""


class MultitreatWarning(UserWarning):
    """Base of every warning that the package gives."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: str) -> None:
    """Warn at the user's own line or, inside `collect`, hold the message back."""
    held = _collected.get()
    if held is not None:
        if message not in held:
            held.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MultitreatWarning, stacklevel=level)


@contextmanager
def collect() -> Iterator[list[str]]:
    """Gather the messages of `warn`, so that a result can keep them for its summary."""
    held: list[str] = []
    token = _collected.set(held)
    try:
        yield held
    finally:
        _collected.reset(token)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def count(number: int, noun: str) -> str:
    """``1 row`` or ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(word: Any, known: Iterable[Any]) -> str:
    """`` Did you mean 'x'?`` for the nearest known name, or nothing."""
    by_text = {str(name).lower(): name for name in known}
    text = str(word).lower()
    close = [name for name in difflib.get_close_matches(text, by_text) if _is_slip(text, name)]
    close = close or [name for name in by_text if len(text) > 2 and name.startswith(text)]
    return f" Did you mean {listing([by_text[close[0]]])}?" if close else ""


def _is_slip(text: str, name: str) -> bool:
    """Whether a typing slip could make one of the other. Short words are often alike by chance."""
    one_letter = len(text) == len(name) and sum(a != b for a, b in zip(text, name)) == 1
    one_letter |= name == text[:-1]
    swapped = sorted(text) == sorted(name)
    return one_letter or swapped or difflib.SequenceMatcher(None, name, text).ratio() >= 0.7


def suggest_option(name: str, known: Collection[str]) -> str:
    """A hint for an unknown option: its meaning in R or Stata, or else the nearest name."""
    return option_hint(name, known) or suggest(name, known)


def check_choice(option: str, value: Any, known: Collection[str]) -> str:
    """Return `value` if it is one of `known`, and refuse it otherwise."""
    if not isinstance(value, str) or value not in known:
        hint = value_hint(option, value, known) or suggest(value, known)
        raise InputError(
            f"{option}={value!r} is not known.{hint} Choose from {listing(known, 20)}."
        )
    return value


def check_integer(option: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return `value` if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number of at least {least}; got {value!r}.")
    if int(value) > most:
        raise InputError(f"{option}={int(value):,} is above the limit of {most:,}.")
    return int(value)


def check_between(option: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` if it is a number strictly between `low` and `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low < value < high:
        span = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{option} must be a number {span}; got {value!r}.")
    return float(value)


def check_flag(option: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if (
        not isinstance(value, numbers.Integral)
        and type(value).__name__ != "bool"
        or value not in (0, 1)
    ):
        raise InputError(f"{option} must be True or False; got {value!r}.")
    return bool(value)
