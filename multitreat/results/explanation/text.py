"""The import path of `Explanation`."""

from multitreat.presentation.explanation.text import Explanation

__all__ = ["Explanation"]
