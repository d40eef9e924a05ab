"""R's arguments: each is either used or refused by name."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from multitreat.data.scope import Scope, caller_variables, dimensions
from multitreat.errors import InputError, check_between, check_choice, listing, suggest
from multitreat.r.shared import printing as show
from multitreat.vocabulary import is_known_word

P = ParamSpec("P")
T = TypeVar("T")


def r_function(function: Callable[P, T]) -> Callable[P, T]:
    """Take ``**{"n.trees": 5}`` as ``n_trees=5``, and refuse an argument that is not there."""
    signature = inspect.signature(function)
    known = [name for name in signature.parameters if name != "self"]
    passes_on = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())

    @functools.wraps(function)
    def checked(*args: Any, **given: Any) -> T:
        options = {name.replace(".", "_"): value for name, value in given.items()}
        if len(options) < len(given):
            raise InputError(f"{function.__name__}() got one argument under two spellings.")
        for name in options:
            if name not in known and not passes_on:
                takes = f" It takes {listing(known, 25)}." if known else ""
                # `weights` is no slip for PSweight's `weight`, though a change of case may be one.
                near = [k for k in known if k.lower() == name.lower() or not is_known_word(name)]
                raise InputError(
                    f"{function.__name__}() does not support the argument {name!r}."
                    f"{suggest(name, near)}{takes}"
                )
        try:
            signature.bind(*args, **options)
        except TypeError as error:
            raise InputError(f"{function.__name__}(): {error}.") from None
        return function(*args, **options)

    return checked


def only(name: str, value: Any, default: Any, advice: str) -> None:
    """Refuse an argument that is there for R's order, unless it has R's default."""
    if default is None:
        same = value is None or (isinstance(value, dict | list | tuple) and not value)
    else:
        same = np.isscalar(value) and value == default
    if not same:
        shown = f"{name}={value!r}" if np.isscalar(value) else name
        raise InputError(f"{shown} is not supported. {advice}")


def several(value: Any) -> list[Any]:
    """One value or many, since R has no scalars."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def several_or(value: Any, default: Any) -> list[Any]:
    """As `several`, of the `default` if the value is None or empty."""
    return ([] if value is None else several(value)) or several(default)


def choices(name: str, value: Any, known: Collection[str]) -> list[str]:
    """The distinct choices of an argument that takes one or more."""
    chosen = list(dict.fromkeys(check_choice(name, item, known) for item in several(value)))
    if not chosen:
        raise InputError(f"{name} needs at least one of {listing(known)}.")
    return chosen


def abbreviated(name: str, value: Any, known: Collection[str]) -> str:
    """The choice that `value` is, or the only one that it begins, as R's ``match.arg`` finds it."""
    found = [k for k in known if isinstance(value, str) and value and k.startswith(value)]
    return found[0] if len(found) == 1 else check_choice(name, value, known)


def supported(name: str, value: Any, ours: Collection[str], advice: str = "") -> str:
    """One of the values that we have, of an argument for which R has more."""
    if not isinstance(value, str) or value not in ours:
        shown = f"{name}={value!r}" if np.isscalar(value) or value is None else f"This {name}"
        hint = suggest(value, ours) if isinstance(value, str) else ""
        raise InputError(
            f"{shown} is not supported.{hint} Choose from {listing(ours, 20)}. {advice}".strip()
        )
    return value


def non_negative(name: str, value: Any) -> float:
    """A finite number, which may be 0."""
    return 0.0 if np.isscalar(value) and value == 0 else check_between(name, value, 0)


def call_text(function: str, formula: str, **given: Any) -> str:
    """The call as R would print it. Arguments that are None are left out."""

    def spelled(name: str, value: Any) -> str:
        if isinstance(value, str):
            return value if "~" in value else f'"{value}"'
        return show.label(value) if np.isscalar(value) else name

    shown = [f"{k.replace('_', '.')} = {spelled(k, v)}" for k, v in given.items() if v is not None]
    return f"{function}({', '.join([f'formula = {formula}', *shown])})"


def scope_of(data: Any) -> Scope:
    """A private copy of the table, and the caller's variables."""
    return Scope(data, caller_variables())


def vector(name: str, values: Any) -> pd.Series:
    """A vector argument as a series; a one-column matrix will do."""
    if dimensions(values) == 2 and values.shape[1] == 1:
        values = matrix(name, values).iloc[:, 0]
    if dimensions(values) != 1:
        raise InputError(f"{name} must be a vector; got {type(values).__name__}.")
    if isinstance(values, pd.Series):
        return values
    return pd.Series(values.to_list() if type(values).__module__.startswith("polars") else values)


def matrix(name: str, values: Any) -> pd.DataFrame:
    """A matrix argument as a frame; unnamed columns become ``X1``, ``X2``, and so on."""
    if hasattr(values, "columns") or isinstance(values, dict):
        return Scope(values, {}).table
    if dimensions(values) not in (1, 2):
        raise InputError(f"{name} must be a matrix or a data frame; got {type(values).__name__}.")
    frame = pd.DataFrame(values)
    unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    return frame.rename(columns=(lambda j: f"{name}{j + 1}") if unnamed else str)


def numeric(name: str, values: Any) -> np.ndarray:
    """Finite numbers."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from error
    if not np.isfinite(array).all():
        bad = int((~np.isfinite(array)).sum())
        raise InputError(f"{name} is missing or infinite in {bad:,} of {array.size:,} places.")
    return array


def from_vectors(covariates: pd.DataFrame, **vectors: Any) -> tuple[pd.DataFrame, list[str]]:
    """One table of a matrix and some vectors, and the vectors' names in it."""
    scope = Scope(covariates, {})
    names = []
    for name, values in vectors.items():
        series = vector(name, values)
        if covariates.index.equals(pd.RangeIndex(len(series))):
            series = series.reset_index(drop=True)
        while name in scope:
            name += "_"
        scope.add(name, series)
        names.append(name)
    return scope.table, names


def formula_of(left: str, right: Iterable[str]) -> str:
    """``left ~ a + b``, whatever the columns are called."""
    first, *rest = (name if name.isidentifier() else f"`{name}`" for name in (left, *right))
    return f"{first} ~ {' + '.join(rest) or 1}"
