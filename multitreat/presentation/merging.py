"""One phrase for all of a design's subgroups or imputations, from the phrase of each."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from multitreat.analysis.records import DesignRecord, ResultRecord

_Phrase = TypeVar("_Phrase", bound=Callable[..., Any])
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?%?"
_FIGURE = re.compile(rf"(?<![\w.])({_NUMBER}(?: to {_NUMBER})?)(?!\w)")


def subgroup_name(design: DesignRecord, label: Any) -> str:
    """``sex = F``, or ``age > 65 is True``."""
    by = str(design.by)
    return f"{by} {'is' if re.search('[<>=]', by) else '='} {label}"


def across(design: DesignRecord, texts: Mapping[Any, str]) -> str:
    """The parts' texts as one. Where only figures differ, each becomes a range."""
    wordings: dict[tuple[str, ...], list[list[str]]] = {}
    for pieces in map(_FIGURE.split, texts.values()):
        wordings.setdefault(tuple(pieces[::2]), []).append(pieces)
    if len(wordings) == 1:
        return _with_ranges(*wordings.values())
    if design.pooled:
        return _by_frequency(list(wordings.values()), len(texts))
    alike: dict[str, list[Any]] = {}
    for label, text in texts.items():
        alike.setdefault(text, []).append(label)
    each = {
        text: subgroup_name(design, " or ".join(map(str, labels)))
        for text, labels in alike.items()
        if text
    }
    if all(text.endswith(".") for text in each):
        return " ".join(f"Where {name}, {text[0].lower()}{text[1:]}" for text, name in each.items())
    return "; ".join(f"where {name}: {text}" for text, name in each.items())


def _with_ranges(pieces: Sequence[Sequence[str]]) -> str:
    """Texts of one wording, each split into words and figures in turn."""
    return "".join(_span(at) if j % 2 else at[0] for j, at in enumerate(zip(*pieces)))


def _by_frequency(wordings: list[list[list[str]]], m: int) -> str:
    """The two commonest wordings, each with the number of the `m` imputations that have it."""
    found = [(_with_ranges(own), len(own)) for own in sorted(wordings, key=len, reverse=True)]
    found = [(text, n) for text, n in found if text]
    shown, more = found[:2], len(found) > 2
    if all(text.endswith(".") for text, _ in shown):
        each = [f"In {n} of the {m} imputations: {text}" for text, n in shown]
        return " ".join(each + ["Others differ; see parts."] * more)
    each = [f"in {n} of the {m} imputations: {text}" for text, n in shown]
    return "; ".join(each + ["others differ, see parts"] * more)


def _span(figures: Sequence[str]) -> str:
    if len(set(figures)) == 1:
        return figures[0]
    ends = [end for figure in figures for end in figure.split(" to ")]
    ends.sort(key=lambda end: float(end.replace(",", "").rstrip("%")))
    return f"{ends[0]} to {ends[-1]}"


def merged(phrase: _Phrase) -> _Phrase:
    """Let a function from a record to a text, or to a list of texts, speak for all nested parts."""

    @functools.wraps(phrase)
    def text(record: DesignRecord | ResultRecord, *args: Any) -> Any:
        design = record.design if isinstance(record, ResultRecord) else record
        if design.nested is None:
            return phrase(record, *args)
        parts = record.parts if isinstance(record, ResultRecord) else design.nested.by_label
        return merge(design, {label: text(part, *args) for label, part in parts.items()})

    return text  # type: ignore[return-value]


def merge(design: DesignRecord, found: Mapping[Any, Any]) -> Any:
    """`across` for texts, or for lists of texts."""
    if all(isinstance(own, str) for own in found.values()):
        return across(design, found)
    if len({len(own) for own in found.values()}) > 1:
        return [across(design, {label: " ".join(own) for label, own in found.items()})]
    return [across(design, dict(zip(found, texts))) for texts in zip(*found.values())]
