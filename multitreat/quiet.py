"""Hide other libraries' warnings from one thread, and leave the user's filters as they were.

``warnings.catch_warnings`` swaps a list that all threads share: it hides their warnings too, and
two blocks that overlap leave "ignore" in force for good.
"""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_hidden: ContextVar[tuple[str, ...]] = ContextVar("hidden", default=())
_lock = threading.RLock()


class _HiddenHere:
    """Stands for a filter's pattern, and matches only in a thread that is inside `quietly`."""

    # scikit-learn copies the filters by their patterns. The copy of this one matches nothing.
    pattern = "(?!)"

    def match(self, text: str) -> bool:
        return any(re.match(pattern, text) for pattern in _hidden.get())


@contextmanager
def quietly(message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings: all, or those that start with the pattern `message`."""
    rule: Any = ("ignore", _HiddenHere(), Warning, None, 0)
    filters: Any = warnings.filters
    token = _hidden.set((*_hidden.get(), message))
    with _lock:
        filters.insert(0, rule)
    try:
        yield
    finally:
        _hidden.reset(token)
        with _lock:
            # Meanwhile a `catch_warnings` elsewhere may have put a copy in the list's place.
            current: Any = warnings.filters
            for held in (filters, current):
                with suppress(ValueError):
                    held.remove(rule)
