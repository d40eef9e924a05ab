"""The decorator of the loops that numba compiles. Importing this module imports it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, free of the GIL, and keep the machine code on disk."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No writable directory: compile once in each process.
        return numba.njit(function, nogil=True, error_model="numpy")
