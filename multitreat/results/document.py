"""The import path of `Summary`."""

from multitreat.presentation.document import Summary

__all__ = ["Summary"]
