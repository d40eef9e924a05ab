"""Stata, SPSS and SAS files, through ReadStat."""

from __future__ import annotations

import codecs
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from multitreat.data.files import dates
from multitreat.data.files.decoding import guess_for_cell, unknown_encoding
from multitreat.data.files.request import Request, need
from multitreat.data.files.source import contents
from multitreat.data.files.typed import finish

_READERS = {
    "stata": "read_dta",
    "spss": "read_sav",
    "portable": "read_por",
    "sas": "read_sas7bdat",
    "xport": "read_xport",
}
# ReadStat takes iconv's names. These differ from Python's by more than a hyphen.
_ICONV = {
    "utf-8-sig": "UTF-8",
    "mac-roman": "MACINTOSH",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "mac-iceland": "MAC-IS",
    "shift_jis": "SHIFT_JIS",
}
_OLD_STATA = re.compile(rb"[\x66-\x73]|<stata_dta><header><release>117")


def read_readstat(raw: bytes, request: Request, kind: str) -> pd.DataFrame:
    pyreadstat = need("pyreadstat", "Reading a Stata, SPSS or SAS file")
    reader = getattr(pyreadstat, _READERS[kind])
    # ReadStat wants a path, and the user's may be compressed or beyond its character set.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(raw)

        def load(**encoding: str) -> Any:
            _, meta = reader(str(path), metadataonly=True, **encoding)
            request.check_cells(meta.number_rows or 0, meta.number_columns)
            return reader(str(path), disable_datetime_conversion=True, **encoding)

        # Stata before 14 does not name its encoding, and ReadStat assumes Windows-1252. Text
        # that is valid UTF-8 is hardly ever anything else.
        undeclared = kind == "stata" and _OLD_STATA.match(raw) is not None
        frame, meta = _decoded(load, request, undeclared)
        formats = {name: shown or "" for name, shown in meta.original_variable_types.items()}
        labels = [meta.variable_value_labels.get(name, {}) for name in frame.columns]
        if kind in ("sas", "xport") and request.labels:
            catalog = _catalog(pyreadstat.read_sas7bcat, Path(folder, "catalog"), request)
            labels = [catalog.get(_bare(formats[name]), {}) for name in frame.columns]
            if request.catalog and not any(labels):
                request.remark(f"no column has a format of the catalog {request.catalog.name}.")
    columns = [
        dates.by_format(_numbers(frame[n]), formats[n], kind, request) for n in frame.columns
    ]
    names = _own_names(list(frame.columns))
    return finish(pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1), request, labels)


def _numbers(column: pd.Series) -> pd.Series:
    """pyreadstat gives Stata's integers as objects if some are missing. Floats hold them all."""
    boxed = column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "integer"
    return column.astype(float) if boxed else column


def _own_names(names: list[str]) -> list[str]:
    """Undo pyreadstat's renaming of repeated names, which are numbered as in other formats."""
    stems = [re.sub(r"_duplicated\d+$", "", name) for name in names]
    return [stem if stem in names[:k] else names[k] for k, stem in enumerate(stems)]


def _decoded(load: Callable[..., Any], request: Request, undeclared: bool = False) -> Any:
    """What `load` gives under the user's encoding, the file's own, or failing that a guess."""
    if request.encoding:
        return _load_as(load, request.encoding, request)
    try:
        return load(encoding="UTF-8") if undeclared else load()
    except Exception as error:
        if not _undecodable(error):
            raise
        if undeclared:
            return _decoded(load, request)
        if not isinstance(error, UnicodeDecodeError):
            raise request.fault(
                "some text is not in the encoding that the file declares. Name the true one, as "
                "in encoding='cp1252' or encoding='utf-8'."
            ) from error
        return _load_as(load, guess_for_cell(error.object, request), request)


def _load_as(load: Callable[..., Any], encoding: str, request: Request) -> Any:
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        name = encoding  # It may be one of iconv's.
    name = _ICONV.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-").upper()
    try:
        return load(encoding=name)
    except Exception as error:
        if "unsupported character set" in str(error):
            raise unknown_encoding(encoding, request) from error
        if _undecodable(error):
            raise request.fault(
                f"some text is not valid {encoding}. Name the file's encoding, as in "
                f"encoding='cp1252'."
            ) from error
        raise


def _undecodable(error: Exception) -> bool:
    return isinstance(error, UnicodeError) or "Unable to convert string" in str(error)


def _bare(name: str) -> str:
    """A SAS format without its width. Its name cannot end in a digit."""
    return name.rstrip("0123456789.").upper()


def _catalog(reader: Any, copy: Path, request: Request) -> dict[str, dict[Any, str]]:
    """The value labels of each SAS format."""
    path = request.catalog or (None if request.packed_catalog else _catalog_beside(request.path))
    raw = (
        contents(Request(path, max_bytes=request.max_bytes))[0] if path else request.packed_catalog
    )
    if raw is None:
        return {}
    copy.write_bytes(raw)
    try:
        _, meta = _decoded(lambda **encoding: reader(str(copy), **encoding), request)
    except Exception as error:
        raise request.fault(
            f"the catalog {path.name if path else 'in the archive'} cannot be read ({error}). "
            f"Give another with catalog=, or keep the codes with labels=False."
        ) from error
    return {_bare(name): labels for name, labels in meta.value_labels.items()}


def _catalog_beside(path: Path) -> Path | None:
    stem = re.sub(r"(\.[^.]*)?(\.gz|\.bz2|\.xz|\.zip)?$", "", path.name.lower(), count=1)
    near = {file.name.lower(): file for file in path.parent.glob("*.[sS][aA][sS]7[bB][cC][aA][tT]")}
    return near.get(f"{stem}.sas7bcat") or near.get("formats.sas7bcat")
