"""The library's messages, as the user of a shell needs them."""

from __future__ import annotations

import ast
import re
import shlex

from multitreat.cli import flags
from multitreat.cli.parser import SPECS

_FLAGS = {
    name: settings
    for spec in SPECS.values()
    for group in spec.groups.values()
    for name, settings in group.items()
}
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"{_QUOTED}|\[(?:{_QUOTED}|, )*\]|mt\.gps\.\w+\([^()]*\)|-?\w+(?:\.\d+)?"
# Quotations and calls come first, so that a user's label or a model's setting is passed over.
_OPTION = re.compile(
    rf"(?<!\w)(?:{_QUOTED})|\w\([^()]*\)|(?<![\w-])({'|'.join(_FLAGS)})=({_VALUE})?"
)


def with_flags(message: str) -> str:
    """``na='n/a'`` as ``--na n/a``, so that the advice can be pasted."""
    return _OPTION.sub(_respell, message)


def _respell(match: re.Match[str]) -> str:
    name, text = match.groups()
    if name is None:
        return match.group()
    flag = flags.flag(name)
    if text is None:
        return flag
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        value = text.removeprefix("mt.gps.")
    if value is True:
        return flag
    if value is False and "metavar" not in _FLAGS[name]:
        return f"--no-{flag[2:]}"
    if value is None or value is False:
        return f"{flag} none"
    words = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    if any(re.match(r"-[^\d]", word) for word in words):
        return " ".join(f"{flag}={shlex.quote(word)}" for word in words)
    return f"{flag} {shlex.join(words)}"


def one_line(message: str) -> str:
    """A syntax error's caret becomes a mark within the line."""
    if pointed := re.fullmatch(r"(.*)\n  (.*)\n  ( *)\^", message):
        first, shown, at = pointed[1], pointed[2], len(pointed[3])
        message = f"{first} The place: {shown[:at]}<HERE>{shown[at:]}"
    return re.sub(r"\s*[\r\n]\s*", " ", message.strip())
