"""Any text as LaTeX that compiles without packages."""

from __future__ import annotations

import itertools
import re
import unicodedata

from multitreat.text import printable

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_SIGNS = (
    "≥geq ≤leq ≧geq ≦leq ⩾geq ⩽leq ≠neq ≈approx ∼sim ≡equiv ±pm ∓mp ×times ÷div ·cdot ⋅cdot "
    "∞infty √surd ∑sum ∈in ∩cap ∪cup ∅emptyset ∂partial ∆Delta →rightarrow ←leftarrow ↑uparrow "
    "↓downarrow ↔leftrightarrow ⇒Rightarrow ≪ll ≫gg ¬neg •bullet †dagger ‡ddagger µmu ϵepsilon "
    "ϕphi ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_SPELLED = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    **{chr(ord("α") + k): f"$\\{name}$" for k, name in enumerate(_GREEK.split())},
    **{sign[0]: f"$\\{sign[1:]}$" for sign in _SIGNS.split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo")),
    **{c: f"$^{{{plain}}}$" for c, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")},
    **{c: f"$_{{{plain}}}$" for c, plain in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789")},
    "−": "$-$",
    "⁄": "/",
    "°": r"$^\circ$",
    "′": "$'$",
}
# What LaTeX's own fonts have, besides ASCII and the accents below.
_NATIVE = "ßæÆœŒøØłŁı¡¿£€¥¢§¶©®™‰–—‘’“”…"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
    )
)


def escape(text: str) -> str:
    """Characters that pdfLaTeX has no font for show there as their code points. XeLaTeX and
    LuaLaTeX get the characters themselves."""
    parts = []
    characters = unicodedata.normalize("NFC", printable(text))
    for lacking, group in itertools.groupby(characters, lambda c: _spell(c) is None):
        run = "".join(group)
        if lacking:
            points = " ".join(f"U+{ord(c):04X}" for c in run)
            parts.append(rf"{{\ifdefined\Umathchar {run}\else[{points}]\fi}}")
        else:
            parts += [_spell(c) or "" for c in run]
    # Pairs that TeX would join into a dash or an inverted mark.
    return re.sub(r"(?<=-)(?=-)|(?<=[!?])(?=`)", "{}", "".join(parts))


def _spell(character: str) -> str | None:
    if character in _SPELLED:
        return _SPELLED[character]
    if character.isascii() or character in _NATIVE:
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and marks and all(mark in _ACCENTS for mark in marks):
        if character <= "ÿ":
            return character
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    plain = unicodedata.normalize("NFKC", character)
    spelled = [None] if plain == character else [_spell(c) for c in plain]
    return None if None in spelled else "".join(map(str, spelled))
