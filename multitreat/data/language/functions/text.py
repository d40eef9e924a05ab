"""Functions of text. Each works on the distinct values, so long columns cost little."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from multitreat.data.language import vectors as v
from multitreat.data.language.vectors import Vector

_CLASSES = {"alpha": "a-zA-Z", "digit": "0-9", "alnum": "a-zA-Z0-9", "upper": "A-Z"}
_CLASSES |= {"lower": "a-z", "space": r"\s", "blank": r" \t", "punct": r"!-/:-@\[-`{-~"}


def _measured(x: Any, of: Callable[[str], float], kind: str = "logical") -> Vector:
    found = v.as_text(x)
    return Vector(kind, found.by_level([of(word) for word in found.levels]))


def _pattern(pattern: Any, ignore_case: Any, fixed: Any) -> re.Pattern[str]:
    text = v.string(pattern, "pattern")
    if v.flag(fixed, "fixed"):
        return re.compile(re.escape(text))
    text = re.sub(rf"\[:({'|'.join(_CLASSES)}):\]", lambda found: _CLASSES[found[1]], text)
    text = re.sub(r"\\(.)", lambda found: r"\b" if found[1] in "<>" else found[0], text)
    return re.compile(text, re.IGNORECASE if v.flag(ignore_case, "ignore.case") else 0)


def grepl(
    pattern: Any, x: Any, ignore_case: Any = False, perl: Any = False, fixed: Any = False
) -> Vector:
    """As in R, a missing value does not match."""
    search = _pattern(pattern, ignore_case, fixed).search
    return v.logical(_measured(x, lambda word: search(word) is not None).values == 1)


def _substitution(most: int) -> Callable[..., Vector]:
    def function(
        pattern: Any,
        replacement: Any,
        x: Any,
        ignore_case: Any = False,
        perl: Any = False,
        fixed: Any = False,
    ) -> Vector:
        compiled, new = _pattern(pattern, ignore_case, fixed), v.string(replacement, "replacement")
        new = new.replace("\\", r"\\") if v.flag(fixed, "fixed") else new
        return v.relabel(x, lambda word: compiled.sub(new, word, most))

    return function


def substr(x: Any, start: Any, stop: Any) -> Vector:
    first, last = max(v.whole(start, "start"), 1), max(v.whole(stop, "stop"), 0)
    return v.relabel(x, lambda word: word[first - 1 : last])


def trimws(x: Any, which: Any = "both") -> Vector:
    strips = {"both": str.strip, "left": str.lstrip, "right": str.rstrip}
    strip = strips[v.string(which, "which", list(strips))]
    return v.relabel(x, lambda word: strip(word, " \t\r\n"))


def paste(*columns: Any, sep: Any = " ") -> Vector:
    """As in R, a missing value becomes the letters NA."""
    parts, between = [v.as_text(x) for x in columns], v.string(sep, "sep")
    codes = np.column_stack(v.aligned(*(x.codes for x in parts)))
    cells, inverse = np.unique(codes, axis=0, return_inverse=True)
    words = [(*x.levels, "NA") for x in parts]
    joined = [between.join(own[j] for own, j in zip(words, cell)) for cell in cells]
    return v.text(joined, inverse.ravel())


def _affix(test: Callable[[str, str], bool], x: Any, affix: str) -> Vector:
    return _measured(x, lambda word: test(word, affix))


FUNCTIONS = {
    **{f.__name__: f for f in (grepl, substr, trimws, paste)},
    "sub": _substitution(1),
    "gsub": _substitution(0),
    "paste0": lambda *columns: paste(*columns, sep=""),
    "substring": lambda text, first, last=1_000_000: substr(text, first, last),
    "toupper": lambda x: v.relabel(x, str.upper),
    "tolower": lambda x: v.relabel(x, str.lower),
    "nchar": lambda x: _measured(x, len, "number"),
    "startsWith": lambda x, prefix: _affix(str.startswith, x, v.string(prefix, "prefix")),
    "endsWith": lambda x, suffix: _affix(str.endswith, x, v.string(suffix, "suffix")),
}
