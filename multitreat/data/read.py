"""Read a table from a local file, in the formats that statisticians have."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from multitreat.data.files.request import MAX_BYTES, Remark, Request, words
from multitreat.errors import (
    InputError,
    MultitreatError,
    check_choice,
    check_flag,
    check_integer,
    listing,
    suggest,
    warn,
)
from multitreat.quiet import quietly

__all__ = ["read"]

# Each format's name in messages, and the options that it takes beside those of every format.
_FORMATS = {
    "text": ("text", {"sep", "decimal", "encoding", "skip"}),
    "excel": ("Excel", {"decimal", "skip", "table"}),
    "stata": ("Stata", {"encoding", "labels"}),
    "spss": ("SPSS", {"encoding", "labels"}),
    "portable": ("SPSS portable", {"labels"}),
    "sas": ("SAS", {"encoding", "labels", "catalog"}),
    "xport": ("SAS transport", {"encoding", "labels", "catalog"}),
    "r": ("R", {"encoding", "labels", "table"}),
    "parquet": ("Parquet", set()),
    "feather": ("Feather", set()),
}


def read(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    n_rows: int | None = None,
    na: str | float | Iterable[str | float] | None = None,
    text: str | Iterable[str] | None = None,
    merge_labels: str | Iterable[str] | None = None,
    table: str | int | None = None,
    labels: bool = True,
    catalog: str | os.PathLike[str] | None = None,
    max_bytes: int = MAX_BYTES,
    **unknown: Any,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS, SAS, RData, RDS, Parquet or Feather file.

    The format, encoding, separator, decimal mark and header are found from the file. Where it is
    ambiguous, a warning or an error gives the row and the option that settles it.

    Parameters
    ----------
    path : str or path
        A local file. It may be compressed with gzip, bzip2, xz or zip.
    sep : str, optional
        The character between cells; ``" "`` stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        Such as ``"cp1252"``.
    skip : int, optional
        The number of lines above the header.
    n_rows : int, optional
        Read only this many rows of data.
    na : str, number or list, optional
        Cells that mean missing, in any column, besides ``NA``, ``.`` and an empty cell.
    text : str or list, optional
        Columns to keep as labels, as they are written.
    merge_labels : str or list, optional
        Columns in which labels that differ only in case or spacing are one label. The most
        frequent spelling is kept.
    table : str or int, optional
        An Excel sheet or an RData file's data frame, by name or by number from 1.
    labels : bool, default True
        Turn codes with value labels into categoricals, in the order of the codes.
    catalog : str or path, optional
        A SAS catalog of value labels. By default, one beside the file that has the file's name
        or is called ``formats.sas7bcat``.
    max_bytes : int, default 2,000,000,000
        Refuse a file that is, or unpacks to, more than this.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import multitreat as mt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "trial.csv")
    ...     _ = file.write_text("Trial of 2024\\n\\narm;cost\\nNone;1.200,50\\nDrug;980,25\\n")
    ...     mt.read(file)
        arm     cost
    0  None  1200.50
    1  Drug   980.25
    """
    frame, remarks = examine(
        path,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        skip=skip,
        n_rows=n_rows,
        na=na,
        text=text,
        merge_labels=merge_labels,
        table=table,
        labels=labels,
        catalog=catalog,
        max_bytes=max_bytes,
        **unknown,
    )
    for remark in remarks:
        warn(remark.message)
    return frame


def examine(path: Any, **options: Any) -> tuple[pd.DataFrame, list[Remark]]:
    """`read`, with its remarks handed to a caller who knows which columns matter."""
    from multitreat.data.files.source import contents

    request = _request(path, options)
    raw, kind = contents(request)
    title, takes = _FORMATS[kind]
    for option in sorted(set().union(*(own for _, own in _FORMATS.values())) - takes):
        if getattr(request, option) is not getattr(Request, option):
            raise request.fault(f"{option} does not apply to {title} files. Leave it out.")
    if kind == "text":
        from multitreat.data.files.delimited import read_delimited

        return read_delimited(raw, request), request.remarks
    try:
        with quietly():  # What bears on the data is said in remarks.
            return _read_binary(raw, request, kind), request.remarks
    except (MultitreatError, MemoryError):
        raise
    except Exception as error:  # The libraries share no class for a damaged file.
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise request.fault(
            f"this is not a readable {title} file ({reason}). Save it again, or as CSV."
        ) from error


def _read_binary(raw: bytes, request: Request, kind: str) -> pd.DataFrame:
    from multitreat.data.files import arrow, excel, readstat, rfiles

    if kind == "excel":
        return excel.read_excel(raw, request)
    if kind == "r":
        return rfiles.read_r(raw, request)
    if kind in ("parquet", "feather"):
        return arrow.read_arrow(raw, request, kind)
    return readstat.read_readstat(raw, request, kind)


def _request(path: Any, options: dict[str, Any]) -> Request:
    from multitreat.data.files.source import locate

    known = list(inspect.signature(read).parameters)[1:-1]
    for name in options.keys() - known:
        raise InputError(
            f"read has no option {name!r}.{suggest(name, known)} It takes {listing(known, 20)}."
        )
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & {"na", "text", "merge_labels"}:
        given[name] = words(name, given[name])
    for name, least in (("skip", 0), ("n_rows", 1), ("max_bytes", 1)):
        if name in given:
            given[name] = check_integer(name, given[name], least)
    if "sep" in given:
        sep = {"\\t": "\t", "tab": "\t"}.get(str(given["sep"]), given["sep"])
        if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0':
            raise InputError(f"sep must be one character, such as ';' or 'tab'; got {sep!r}.")
        given["sep"] = sep
    if "decimal" in given:
        check_choice("decimal", given["decimal"], (".", ","))
    if not isinstance(given.get("encoding", ""), str):
        raise InputError(f"encoding must be a name, such as 'cp1252'; got {given['encoding']!r}.")
    if "labels" in given:
        given["labels"] = check_flag("labels", given["labels"])
    if "catalog" in given:
        given["catalog"] = locate(given["catalog"])
    return Request(locate(path), **given)
