"""Bytes to text, in whichever encoding the file was saved."""

from __future__ import annotations

import codecs
import re

from multitreat.data.files.request import Request
from multitreat.data.files.source import FORMATS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 932, 936, 949, 950, 850)]
# Read as Windows-1252, other alphabets give long runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d][¡¢¤-©«¬¯¹³¶¸¼-¿‚ƒ„†‡ˆ‰][^\W\d]|[¡-¿]{3}")


def decode(raw: bytes, request: Request) -> str:
    """The text, without a byte-order mark, and with every line ended by a line feed."""
    encoding = request.encoding or _marked(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise unknown_encoding(str(encoding), request) from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise request.fault(
                f"line {line} is not valid {encoding} text. Name the file's encoding, as in "
                f"encoding='cp1252'."
            ) from None
        if _mostly_utf8(raw):
            raise request.fault(
                f"the file is UTF-8, but line {line} has bytes that are not. Correct that line, "
                f"or name another encoding, as in encoding='cp1252'."
            ) from None
        text = _code_page(raw, request)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        if 20 * text.count("\0") > len(text):
            raise _not_text(request)
        line = text.count("\n", 0, text.index("\0")) + 1
        raise request.fault(f"line {line} has a NUL character, as in a damaged file. Remove it.")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def unknown_encoding(encoding: str, request: Request) -> Exception:
    return request.fault(
        f"encoding={encoding!r} is not known for this format. Try 'utf-8' or 'cp1252'."
    )


def check_encoding(request: Request) -> None:
    try:
        b"a".decode(request.encoding or "utf-8", "ignore")
    except LookupError:
        raise unknown_encoding(str(request.encoding), request) from None


def guess_for_cell(cell: bytes, request: Request) -> str:
    """The likely encoding of a typed file that declares none, from a cell that is not UTF-8."""
    encoding = _guess(cell)
    _state_guess(encoding, cell, "", request)
    return encoding


def _state_guess(encoding: str, cell: bytes, place: str, request: Request) -> None:
    request.remark(
        f"the file is not UTF-8 and was read as {encoding}, which gives "
        f"{cell.decode(encoding, 'replace')[:40]!r}{place}. Confirm with "
        f"encoding={encoding!r}, or name another."
    )


def _mostly_utf8(raw: bytes) -> bool:
    """A code page would garble every accent of such a file for the sake of a few stray bytes."""
    text = raw[:1_000_000].decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad > 5 * bad


def _not_text(request: Request) -> Exception:
    return request.fault(f"this is neither text nor a known format. The formats are {FORMATS}.")


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4000:2].count(0), raw[1:4000:2].count(0)
    if max(even, odd) > min(len(raw), 4000) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes, request: Request) -> str:
    if b"\0" in raw.rstrip(b"\0"):
        raise _not_text(request)
    first = len(raw) - len(raw.lstrip(bytes(range(128))))
    start = raw.rfind(b"\n", 0, first) + 1
    cells = [c for c in re.split(rb'[,;\t"\r\n]', raw[start : first + 200_000]) if not c.isascii()]
    sample = b" ".join(dict.fromkeys(cells))
    encoding = _guess(sample)
    line = raw.count(b"\n", 0, first) + 1
    try:
        text = raw.decode(encoding)
    except UnicodeError:
        raise request.fault(
            f"line {line} is not plain text, and the file is not UTF-8. Name its encoding, as in "
            f"encoding='cp1250'."
        ) from None
    _state_guess(encoding, cells[0], f" on line {line}", request)
    return text


def _guess(sample: bytes) -> str:
    # A few accented labels are too little for a statistical detector, so the commonest page
    # gets the benefit of the doubt.
    western = sample.decode("cp1252", "replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([sample] * 8), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
