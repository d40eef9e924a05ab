"""``C()`` and the codings of a factor, by patsy's names and by R's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from multitreat.data.language import python
from multitreat.data.language import vectors as v
from multitreat.data.language.functions import factors
from multitreat.data.language.vectors import Vector

_PATSY_NAMES = ("Treatment", "Sum", "Poly", "Helmert", "Diff")


class Coding(NamedTuple):
    """A coding by its spelling, such as "Sum" or "contr.sum", with its arguments."""

    name: str
    given: tuple[Any, ...]
    named: dict[str, Any]

    @property
    def family(self) -> str:
        """patsy's name for it."""
        return self.name.removeprefix("contr.").capitalize()


def _coding(name: str) -> Callable[..., Coding]:
    def function(*given: Any, **named: Any) -> Coding:
        return Coding(name, python.plain(given), {k: python.plain(x) for k, x in named.items()})

    return function


_CODINGS = {name: _coding(name) for name in _PATSY_NAMES}
_CODINGS |= {f"contr_{name.lower()}": _coding(f"contr.{name.lower()}") for name in _PATSY_NAMES}
_CODINGS |= {"contr_SAS": _coding("contr.SAS"), "contr_custom": _coding("contr.custom")}


def C(data: Any, contrasts: Any = None, levels: Any = None, *, base: Any = None) -> Vector:
    """Treatment contrasts are a choice of the first level; the others go to the engine."""
    x = v.as_factor(data) if levels is None else factors.factor(data, levels)
    coding = contrasts() if any(contrasts is f for f in _CODINGS.values()) else contrasts
    family = coding.family if isinstance(coding, Coding) else None
    if base is not None:
        if coding is not None and family != "Treatment":
            raise ValueError("base goes with treatment contrasts only")
        at = v.whole(base, "base", 1)
        if at > len(x.levels):
            raise ValueError(f"base must be a position from 1 to {len(x.levels)}")
        return factors.first_level(x, at - 1)
    if family == "Sas":
        return factors.first_level(x, len(x.levels) - 1)
    if family != "Treatment":
        return replace(x, coding=python.plain(coding))
    options = {**dict(zip(["reference", "second argument"], coding.given)), **coding.named}
    if coding.name == "contr.treatment" and (coding.given or "n" in options):
        size = options.pop("reference", None) or options.pop("n", None)
        base = options.pop("second argument", None) or options.pop("base", 1)
        if size == len(x.levels) and not options:  # R's spelling: the levels' number comes first.
            return C(x, base=base)
        if len(coding.given) + len(coding.named) > 1:
            raise ValueError(f"write contr.treatment({len(x.levels)}, base=), with a position")
        options = {"reference": size}
    if len(options) > 1 or options.keys() - {"reference", "base"}:
        raise ValueError(f"{coding.name}() takes one argument here, the reference level")
    if not options:
        return replace(x, ordered=False)
    (reference,) = options.values()
    if reference in x.levels:
        return factors.first_level(x, x.levels.index(reference))
    if isinstance(reference, int) and coding.name == "Treatment" and reference < len(x.levels):
        return factors.first_level(x, range(len(x.levels))[reference])  # patsy counts from 0
    return factors.relevel(x, reference)


FUNCTIONS = {"C": C, **_CODINGS}
