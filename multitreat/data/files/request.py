"""One reading of one file: what the user asked for, and what there is to tell them."""

from __future__ import annotations

import importlib
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from multitreat.errors import InputError, MissingExtraError, listing, suggest

MAX_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Remark:
    """Something to say about the file or, if `column` is set, about one column.

    A `doubt` is a remark that leaves the meaning open until an option settles it.
    """

    message: str
    column: str | None = None
    doubt: bool = False


@dataclass
class Request:
    """The options of `read`, validated, with the remarks gathered on the way."""

    path: Path
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    n_rows: int | None = None
    na: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    merge_labels: tuple[str, ...] = ()
    table: str | int | None = None
    labels: bool = True
    catalog: Path | None = None
    max_bytes: int = MAX_BYTES
    packed_catalog: bytes | None = None  # A SAS catalog that was zipped with its data.
    remarks: list[Remark] = field(default_factory=list)

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path.name}: {message}")

    def remark(self, message: str, column: str | None = None, doubt: bool = False) -> None:
        self.remarks.append(Remark(f"{self.path.name}: {message}", column, doubt))

    def check_size(self, size: int, what: str) -> None:
        if size > self.max_bytes:
            raise self.fault(
                f"{what} is above the limit of {self.max_bytes:,} bytes. Keep only the columns "
                f"that you need or, if the memory is there, raise max_bytes."
            )

    def check_cells(self, rows: int, columns: int) -> None:
        self.check_size(8 * rows * columns, f"its table of {rows:,} rows and {columns:,} columns")

    def check_columns(self, names: Iterable[str]) -> None:
        known = list(names)
        for option in ("text", "merge_labels"):
            for name in getattr(self, option):
                if name not in known:
                    raise self.fault(
                        f"{option}={name!r} names no column.{suggest(name, known)} "
                        f"The columns are {listing(known)}."
                    )

    def choose_table(self, names: list[str], noun: str) -> str:
        """The sheet or data frame that `table` names, by name or by number from 1."""
        if str(self.table) in names:
            return str(self.table)
        if str(self.table).isdecimal() and 1 <= int(str(self.table)) <= len(names):
            return names[int(str(self.table)) - 1]
        raise self.fault(
            f"table={self.table!r} names no {noun}.{suggest(self.table, names)} "
            f"Choose from {listing(names)}."
        )


def words(option: str, value: Any) -> tuple[str, ...]:
    """One word or number, or several, as a tuple of text."""
    if value is None:
        return ()
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if isinstance(value, dict) or not all(
        isinstance(item, str | numbers.Real) and not isinstance(item, bool) for item in items
    ):
        raise InputError(f"{option} must be a word or a list of words; got {value!r}.")
    return tuple(str(item).strip() for item in items)


def need(module: str, purpose: str) -> ModuleType:
    """Import a module of the extra ``files``, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise MissingExtraError(
            f"{purpose} needs {package}, which is part of multitreat's extra 'files'. Run "
            f"`pip install {package}`, or `pip install '.[files]'` in multitreat's source folder."
        ) from error
