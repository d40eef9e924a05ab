"""A formula's text as tokens that remember their place."""

from __future__ import annotations

import re
from typing import NamedTuple

from multitreat.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<quoted>`[^`]*`|Q\(\s*(?:"[^"]*"|'[^']*')\s*\))
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?![\w.]))
    | (?P<name>(?:[A-Za-z][\w.]*::(?=[A-Za-z]))?[\w.][\w.$\u0300-\u036f]*)
    | (?P<operator>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|[-+*/:^~(){}\[\],<>=&|%!])
    )""",
    re.VERBOSE,
)

_INSTEAD = {"#": "Stata's a#b is a:b, and a##b is a*b", "≥": "write >=", "≤": "write <="}
_INSTEAD |= {"@": "name a variable of yours without it", "−": "write -", "–": "write -"}
_INSTEAD |= dict.fromkeys("“”‘’", "use straight quotes")


class Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def name(self) -> str:
        """The variable that a name, a backtick or ``Q("...")`` spells."""
        if self.kind != "quoted":
            return self.text
        return self.text[1:-1] if self.text[0] == "`" else self.text[2:-1].strip()[1:-1]


def tokenize(formula: str) -> list[Token]:
    """The tokens of `formula`, and a last one of kind ``end``."""
    tokens, at, end = [], 0, len(formula.rstrip())
    while at < end:
        match = _TOKEN.match(formula, at)
        if match is None or match.lastgroup is None:
            at += len(formula[at:]) - len(formula[at:].lstrip())
            problem = "is never closed" if formula[at] in "`'\"" else "is not allowed"
            hint = f"; {_INSTEAD[formula[at]]}" if formula[at] in _INSTEAD else ""
            raise syntax_error(formula, at, f"{formula[at]!r} {problem}{hint}")
        kind = match.lastgroup
        tokens.append(Token(kind, match[kind], match.start(kind)))
        at = match.end()
    return [*tokens, Token("end", "", end)]


def syntax_error(formula: str, at: int, problem: str) -> InputError:
    """An error that points at the place."""
    first = max(0, at - 50)
    shown = re.sub(r"\s", " ", formula[first : at + 25])
    return InputError(
        f"Syntax error in the formula at character {at + 1}: {problem}.\n"
        f"  {shown}\n  {' ' * (at - first)}^"
    )
