"""A call as the text that would repeat it."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

_LONGEST = 30


def call_text(
    function: str, arguments: list[str], options: Mapping[str, Any], data: Any = None
) -> str:
    """Options that are columns of `data` are written as such."""
    named = [f"{name}={_columns(v, data) or value_text(v)}" for name, v in options.items()]
    return f"{function}({', '.join(arguments + named)})"


def _columns(value: Any, data: Any) -> str | None:
    if not isinstance(data, pd.DataFrame) or not isinstance(value, pd.Series | pd.DataFrame):
        return None
    key = value.name if isinstance(value, pd.Series) else list(value.columns)
    own = None if key is None else data.get(key)
    return f"data[{value_text(key)}]" if own is not None and value.equals(own) else None


def value_text(value: Any) -> str:
    if isinstance(value, timedelta | np.timedelta64):
        return f'pd.Timedelta("{pd.Timedelta(value)}")'
    if isinstance(value, dict) and len(value) <= _LONGEST:
        return f"{{{', '.join(f'{value_text(k)}: {value_text(v)}' for k, v in value.items())}}}"
    is_array = isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
    if is_array and value.ndim == 1 and len(value) <= _LONGEST:
        value = list(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return repr(value) if '"' in value or "\\" in value else f'"{repr(value)[1:-1]}"'
    if isinstance(value, list | tuple) and len(value) <= _LONGEST:
        return f"[{', '.join(map(value_text, value))}]"
    if hasattr(value, "shape") or isinstance(value, list | tuple):
        return f"<{type(value).__name__}>"
    return getattr(value, "__name__", None) or " ".join(repr(value).split())
