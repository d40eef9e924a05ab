"""A call as the text that would repeat it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def call_text(function: str, arguments: list[str], options: Mapping[str, Any]) -> str:
    named = [f"{name}={value_text(value)}" for name, value in options.items()]
    return f"{function}({', '.join(arguments + named)})"


def value_text(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return repr(value) if '"' in value or "\\" in value else f'"{repr(value)[1:-1]}"'
    if isinstance(value, list | tuple) and len(value) <= 30:
        return f"[{', '.join(map(value_text, value))}]"
    if hasattr(value, "shape") or isinstance(value, list | tuple):
        return f"<{type(value).__name__}>"
    return getattr(value, "__name__", None) or " ".join(repr(value).split())
