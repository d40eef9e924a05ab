"""R's containers: pandas objects that print as R prints, and lists with named parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial, wraps
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import UnavailableError, listing, suggest
from multitreat.r.shared import printing as show
from multitreat.text import printable, without_mathematics

_LAYOUT = "\n\t"


class Table(pd.DataFrame):
    """A data frame that prints as R's does, beneath its note if it has one."""

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def __repr__(self) -> str:
        note = self.attrs.get("note")
        return (f"{printable(note, _LAYOUT)}\n\n" if note else "") + show.table(self)

    def _repr_html_(self) -> str | None:
        page = super()._repr_html_()
        return page and without_mathematics(printable(page, _LAYOUT))


class Vector(pd.Series):
    """A series that prints as R's named vectors do. A whole number indexes it by position."""

    @property
    def _constructor(self) -> type[Vector]:
        return Vector

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer) and not pd.api.types.is_numeric_dtype(self.index):
            return self.iloc[key]
        return super().__getitem__(key)

    def __repr__(self) -> str:
        heading = f"{printable(str(self.index.name))}\n" if self.index.name else ""
        return heading + show.named_vector([show.label(n) for n in self.index], show.cells(self))


class Names(list):
    """A list of names that prints as R's character vectors do."""

    def __repr__(self) -> str:
        return as_text(list(self))


class Later(partial):
    """A part that is costly, and so is made when it is first read."""


def numbered(frame: Any) -> Table:
    """A table whose rows are numbered from 1."""
    table = Table(frame)
    table.index = pd.RangeIndex(1, len(table) + 1)
    return table


def harmless(write: Callable[[Any], str]) -> Callable[[Any], str]:
    """A `__repr__` whose text holds no control characters but those of its layout."""
    return wraps(write)(lambda self: printable(write(self), _LAYOUT))


class Parts:
    """An R list. Its parts read as ``x.ps_weights``, ``x["ps.weights"]`` or by position from 0.

    It iterates over its names, as a dict does.
    """

    def __init_subclass__(cls) -> None:
        if "__repr__" in vars(cls):
            cls.__repr__ = harmless(cls.__repr__)  # type: ignore[method-assign,assignment]

    def __init__(self, parts: Mapping[str, Any], natives: Mapping[str, Any] | None = None):
        self._parts = dict(parts)
        self._natives = dict(natives or {})

    @property
    def native(self) -> Any:
        """The `Design` or `Result` beneath; of several, the first."""
        return next(iter(self.natives.values()))

    @property
    def natives(self) -> dict[str, Any]:
        """Every `Design` or `Result` beneath, by stop rule or kind of weight."""
        if not self._natives:
            raise UnavailableError("No native object")
        return dict(self._natives)

    def keys(self) -> list[str]:
        """R's ``names(x)``."""
        return list(self._parts)

    def values(self) -> list[Any]:
        """The parts, in order."""
        return [self._part(name) for name in self._parts]

    def items(self) -> list[tuple[str, Any]]:
        """The parts with their names."""
        return list(zip(self._parts, self.values()))

    def _part(self, name: str) -> Any:
        if isinstance(self._parts[name], Later):
            self._parts[name] = self._parts[name]()
        return self._parts[name]

    def _name(self, key: str) -> str | None:
        if key in self._parts:
            return key
        return next((name for name in self._parts if name.replace(".", "_") == key), None)

    def _lacks(self, key: Any) -> str:
        if key in ("native", "natives"):
            return "No Design or Result lies beneath this object: the call fitted no scores."
        return (
            f"There is no part {key!r}.{suggest(key, self._parts)} "
            f"The parts are {listing(self._parts, 20)}."
        )

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, int | np.integer):
            return self._part(self.keys()[key])
        name = self._name(key)
        if name is None:
            raise KeyError(self._lacks(key))
        return self._part(name)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        name = self._name(key)
        if name is None:
            raise UnavailableError(self._lacks(key))
        return self._part(name)

    def __contains__(self, key: str) -> bool:
        return self._name(key) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name.replace(".", "_") for name in self._parts)]

    def __repr__(self) -> str:
        return as_list(self)


def as_list(parts: Parts, prefix: str = "") -> str:
    """Each part beneath its ``$name``."""
    blocks = []
    for name, part in parts.items():
        path = f"{prefix}${printable(str(name))}"
        plain_list = type(part) is Parts
        blocks.append(f"{path}\n{as_list(part, path) if plain_list else as_text(part)}\n")
    return "\n".join(blocks)


def as_text(value: Any) -> str:
    """What R would print for one part."""
    if value is None:
        return "NULL"
    if isinstance(value, Table | Vector | Parts):
        return repr(value)
    if isinstance(value, pd.DataFrame):
        return show.table(value)
    if not np.isscalar(value) and not isinstance(value, list | tuple | np.ndarray | pd.Series):
        return repr(value)
    items = list(np.ravel(np.asarray(value, dtype=object)))
    if items and all(isinstance(item, str) for item in items):
        return show.vector([f'"{item}"' for item in items], left=True)
    return show.vector(show.cells(items))
