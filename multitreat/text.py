"""Users' labels as text that a terminal, a browser and a notebook show, and do not obey."""

from __future__ import annotations

import html
import re
import unicodedata

# Controls, line separators, overrides of the writing direction, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str, keep: str = "") -> str:
    """Spell out control characters, except those in `keep`, as Python writes them."""
    return _UNPRINTABLE.sub(lambda m: m[0] if m[0] in keep else ascii(m[0])[1:-1], text)


def columns(text: str) -> int:
    """How many columns a terminal gives the text."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def html_text(text: str, keep: str = "") -> str:
    return html.escape(printable(text, keep))


def without_mathematics(fragment: str) -> str:
    """HTML in which a notebook does not set ``$0-$10`` as a formula.

    The classes tell MathJax 2 and 3 to pass over it. Other renderers pair the dollar signs of one
    run of text, so each stands in an element of its own.
    """
    parted = fragment.replace("$", "<span>$</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{parted}\n</div>'
