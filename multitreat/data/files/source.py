"""Find a local file, unpack it within the size limit, and tell its format."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from multitreat.data.files.request import Request
from multitreat.errors import InputError, listing, suggest

_STARTS = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "feather": rb"ARROW1\0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0",
    "spss": rb"\$FL[23]",
    "portable": rb"(?s).{456,480}SPSSPORT",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_SUFFIXES = {
    "excel": ".xlsx .xlsm",
    "parquet": ".parquet .pq",
    "feather": ".feather .arrow",
    "stata": ".dta",
    "spss": ".sav .zsav",
    "portable": ".por",
    "sas": ".sas7bdat",
    "xport": ".xpt",
    "r": ".rdata .rda .rds",
}
_FOREIGN = ".json .jsonl .xml .html .htm .pdf .doc .docx .ods .xlsb .numbers .pkl .pickle"
_PACKED = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_UNREAD = {
    "tar": rb"(?s).{257}ustar(\x0000|  \0)",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
}
_LAYERS = 5
_CLUTTER = re.compile(r"/$|__MACOSX|(^|/)(\.DS_Store|Thumbs\.db)$")
FORMATS = "CSV, TSV, Excel, Stata, SPSS, SAS, RData, RDS, Parquet and Feather"


def locate(path: Any) -> Path:
    """The path of an existing, ordinary file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path; got a {type(path).__name__}.")
    name = os.fsdecode(path)
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", name):
        raise InputError(f"{name!r} is an address, and only local files are read. Download it.")
    found = Path(os.path.expanduser(name))
    if os.path.isdir(found):
        raise InputError(f"{name!r} is a folder. Give the path of a file.")
    if not os.path.exists(found):
        try:
            beside = os.listdir(found.parent)
        except (OSError, ValueError):
            beside = []
        raise InputError(f"There is no file {name!r}.{suggest(found.name, beside)}")
    return found


def contents(request: Request) -> tuple[bytes, str]:
    """The file's bytes, unpacked, and the name of its format."""
    suffixes = [suffix.lower() for suffix in request.path.suffixes]
    try:
        size = request.path.stat().st_size
        request.check_size(size, f"its size, {size:,} bytes,")
        with request.path.open("rb") as stream:
            raw = _bounded(stream, request)
    except OSError as error:
        raise request.fault(f"the file cannot be opened ({error.strerror}).") from error
    try:
        raw = _unpack(raw, suffixes, request)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise request.fault(f"the compressed file is damaged or locked ({e}).") from e
    if not raw:
        raise request.fault("the file is empty.")
    suffixes = [suffix for suffix in suffixes if suffix not in (".gz", ".bz2", ".xz", ".zip")]
    return raw, _format(raw, suffixes[-1] if suffixes else "", request)


def _bounded(stream: IO[bytes], request: Request) -> bytes:
    parts, size = [], 0
    while part := stream.read(1 << 24):
        size += len(part)
        request.check_size(size, "its unpacked size")
        parts.append(part)
    return b"".join(parts)


def _unpack(raw: bytes, suffixes: list[str], request: Request) -> bytes:
    """Take off each layer of packing: an RDS file in a zip archive has two."""
    for _ in range(_LAYERS):
        opener: Any = next((o for start, o in _PACKED.items() if re.match(start, raw)), None)
        if opener:
            with opener(io.BytesIO(raw)) as stream:
                raw = _bounded(stream, request)
        elif raw.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                size = sum(member.file_size for member in archive.infolist())
                request.check_size(size, f"its unpacked size, {size:,} bytes,")
                if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & {*archive.namelist()}:
                    return raw  # A workbook.
                name = _member(archive, request)
                suffixes[:] = [suffix.lower() for suffix in Path(name).suffixes] or suffixes
                raw = archive.read(name)
        elif other := next((name for name, start in _UNREAD.items() if re.match(start, raw)), None):
            raise request.fault(
                f"this is packed with {other}, and only gzip, bzip2, xz and zip are read. "
                f"Unpack it."
            )
        else:
            return raw
    raise request.fault("the file is packed many times over. Unpack it.")


def _member(archive: zipfile.ZipFile, request: Request) -> str:
    """The archive's one table. A SAS catalog may lie beside it."""
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    catalogs = [name for name in names if name.lower().endswith(".sas7bcat")]
    if len(names) == 2 and len(catalogs) == 1:
        request.packed_catalog = archive.read(catalogs[0])
        names.remove(catalogs[0])
    if len(names) != 1:
        held = f"{listing(names)}. Unpack the one you need" if names else "no file"
        raise request.fault(f"the archive holds {held}.")
    return names[0]


def _format(raw: bytes, suffix: str, request: Request) -> str:
    if suffix in _FOREIGN.split():
        raise request.fault(f"{suffix} files are not read. The formats are {FORMATS}.")
    # Content comes before the name: "data.xls" is often tab-separated text.
    for name, start in _STARTS.items():
        if re.match(start, raw):
            return name
    return next((name for name, known in _SUFFIXES.items() if suffix in known.split()), "text")
