"""Columns of text cells to numbers, truth values or labels, with a remark on every doubt."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.files import numerals
from multitreat.data.files.request import Request
from multitreat.errors import count, listing

MISSING = frozenset({"", "NA", ".", "NaN", "nan", "#N/A", "<NA>"})
# Among labels, these could be labels.
_MISSING_NUMBER = frozenset({"n/a", "na", "n.a.", "nan", "null"})
# These suggest missing values however often they occur among numbers.
_GAP_LIKE = re.compile(r"[-–—?*.]+|#.+[!?]|missing|unknown|n/a|na|null|\.[a-z]", re.IGNORECASE)
_TRUTH = {"true": True, "false": False}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff")) | {0xA0: " "}

Place = Callable[[int], str]


def tidy(cell: str) -> str:
    """The cell without padding, and with one spelling for characters that look the same."""
    if not cell.isascii():
        return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
    return cell if isinstance(cell, numerals.Stored) else cell.strip()


def missing_codes(request: Request) -> list[float]:
    """The numbers among `na`, so that ``-99`` also stands for ``-99.0``."""
    codes = []
    for word in request.na:
        with contextlib.suppress(ValueError):
            codes.append(float(word))
    return codes


class Column:
    """A column as its distinct cells, so that each is examined once."""

    def __init__(
        self, name: str, cells: Any, request: Request, place: Place, gaps: Collection[str] = MISSING
    ) -> None:
        self.name, self.request, self.place = name, request, place
        self.as_text = name in request.text
        gaps = {"", *request.na} | set(() if self.as_text else gaps)
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        tidied = [None if cell in gaps else cell for cell in map(tidy, distinct)]
        merged, kept = pd.factorize(np.array([*tidied, None], dtype=object))
        self.codes, self.cells = merged[codes], list(kept)
        self.counts = np.bincount(self.codes + 1, minlength=len(kept) + 1)[1:]
        self.bare, self.unit = self._without_unit()
        self.fits = {mark: np.array(numerals.fitting(self.bare, mark), bool) for mark in ".,"}
        self.numbers = self.fits["."] | self.fits[","]
        self.words = ~self.numbers
        for k in np.flatnonzero(self.words):
            self.words[k] = self.cells[k].lower() not in _MISSING_NUMBER
        self.numeric = not self.as_text and not self.words.any()

    def _without_unit(self) -> tuple[list[str], str]:
        if not re.search("[$€£¥₹%]", "".join(self.cells)):
            return self.cells, ""
        bare, units = zip(*map(numerals.split_unit, self.cells))
        found = set(units) - {""}
        # 0.5 beside 50% may or may not be the same number.
        mixed = "%" in found and any(numerals.is_number(b) for b, u in zip(bare, units) if not u)
        if len(found) != 1 or mixed:
            return self.cells, ""
        return [new if unit else old for old, new, unit in zip(self.cells, bare, units)], min(found)

    def mark(self) -> str | None:
        """The decimal mark that this column's own numbers prove."""
        fit = [mark for mark in ".," if self.fits[mark][self.numbers].all()]
        return fit[0] if self.numeric and len(fit) == 1 else None

    def cite(self, k: Any) -> str:
        return f"{self.cells[k][:60]!r} ({self.place(int(np.argmax(self.codes == k)))})"

    def doubt(self, message: str) -> None:
        self.request.remark(f"column {self.name!r} {message}", self.name, doubt=True)

    def values(self, decimal: str | None) -> Any:
        """The typed column, given the decimal mark of the rest of the file, if that is known."""
        if self.numeric:
            numbers = self._numbers(self.request.decimal or self.mark() or decimal)
            if numbers is not None:
                return numbers
        elif not self.as_text:
            if all(cell.lower() in _TRUTH for cell in self.cells):
                truth = self._spread([_TRUTH[cell.lower()] for cell in self.cells], None, object)
                return pd.array(truth, "boolean") if (self.codes < 0).any() else truth.astype(bool)
            self._check_strays()
        return self.labels()

    def _spread(self, distinct: Sequence[Any], gap: Any, dtype: Any) -> np.ndarray:
        return np.array([*distinct, gap], dtype=dtype)[self.codes]

    def _numbers(self, decimal: str | None) -> np.ndarray | None:
        if decimal is None:
            self._check_unmarked()
            decimal = "."
        misfits = np.flatnonzero(self.numbers & ~self.fits[decimal])
        if len(misfits):
            self._report_misfit(misfits, decimal)
            return None
        texts = [
            numerals.plain(c, decimal) if n else "nan" for c, n in zip(self.bare, self.numbers)
        ]
        distinct = np.array(list(map(float, texts)))
        whole = not re.search("[.eEiI]", "".join(texts))
        if whole and (np.abs(distinct) >= 2**53).any():
            return None  # Long identifiers, which rounding would merge.
        distinct[np.isin(distinct, missing_codes(self.request))] = np.nan
        if self.unit == "%":
            k = np.argmax(self.numbers)
            self.request.remark(
                f"column {self.name!r} holds percentages: {self.cite(k)} was read as "
                f"{texts[k]}. To keep them as labels, use text={self.name!r}.",
                self.name,
            )
        values = self._spread(list(distinct), np.nan, float)
        return values.astype(np.int64) if whole and not np.isnan(values).any() else values

    def _check_unmarked(self) -> None:
        for k in np.flatnonzero(self.fits["."] & self.fits[","]):
            point, comma = (numerals.plain(self.bare[k], mark) for mark in ".,")
            if point != comma and self.fits["."][self.numbers].all():
                raise self.request.fault(
                    f"in column {self.name!r}, {self.cite(k)} is {point} with decimal='.' and "
                    f"{comma} with decimal=','. Nothing else in the file says which: give one."
                )

    def _report_misfit(self, misfits: np.ndarray, decimal: str) -> None:
        others = np.flatnonzero(self.fits[decimal] & ~self.fits["." if decimal == "," else ","])
        if self.request.decimal:
            found = f"has {self.cite(misfits[0])}, which is no number with decimal={decimal!r}"
        else:
            found = f"mixes decimal marks: {self.cite(others[0])} and {self.cite(misfits[0])}"
        self.doubt(f"{found}. Correct the file, or keep it as labels with text={self.name!r}.")

    def _check_strays(self) -> None:
        strays = np.flatnonzero(self.words)
        in_words, in_numbers = self.counts[strays].sum(), self.counts[self.numbers].sum()
        many = self.numbers.sum() >= max(8, 2 * len(strays))
        rare = in_numbers >= 9 * in_words or in_words == 1 < in_numbers
        words = [self.cells[k] for k in strays]
        gap_like = in_numbers > 0 and all(map(_GAP_LIKE.fullmatch, words))
        # "None" beside a few doses is an arm.
        if not (many or gap_like or (rare and [word.lower() for word in words] != ["none"])):
            return
        more = f" and {count(in_words - 1, 'more cell')} of text" if in_words > 1 else ""
        na = repr(words[0]) if len(words) == 1 else repr(words[:5])
        self.doubt(
            f"holds numbers, but also {self.cite(strays[0])}{more}. If that means missing, use "
            f"na={na}; if the column holds labels, use text={self.name!r}."
        )

    def labels(self) -> Any:
        """The column as text, with spellings that differ in case or spacing merged or reported."""
        groups: dict[str, list[int]] = {}
        for k, cell in enumerate(self.cells):
            groups.setdefault(" ".join(cell.casefold().split()), []).append(k)
        twins = [group for group in groups.values() if len(group) > 1]
        cells = list(map(str, self.cells))
        if self.name in self.request.merge_labels:
            for group in twins:
                usual = cells[max(group, key=lambda k: self.counts[k])]
                for k in group:
                    cells[k] = usual
        elif twins and not self.as_text:
            usual_k, *rare = sorted(twins[0], key=lambda k: -self.counts[k])
            rest = listing([self.cells[group[0]] for group in twins[1:]], 3)
            self.doubt(
                f"has {self.cite(rare[0])} beside {self.cite(usual_k)}"
                f"{f', and likewise for {rest}' if rest else ''}. If they are one label, use "
                f"merge_labels={self.name!r}; if they differ, use text={self.name!r}."
            )
        return self._spread(cells, np.nan, object)


def agreed_mark(columns: Sequence[Column], usual: str | None) -> str | None:
    """The decimal mark that the columns prove, `usual` if they prove none, None if both."""
    marks = {column.mark() for column in columns} - {None}
    return usual if not marks else marks.pop() if len(marks) == 1 else None
