"""Causal effects of two or more treatments from observational data.

>>> import multitreat as mt
>>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
>>> fit.effects.shape
(3, 6)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from multitreat._version import __version__
from multitreat.errors import (
    FitError,
    InputError,
    MissingExtraError,
    MultitreatError,
    MultitreatWarning,
    UnavailableError,
)

if TYPE_CHECKING:
    from multitreat import course, datasets, gps, r, simulation
    from multitreat.api import compare, design, estimate, methods
    from multitreat.data.read import read
    from multitreat.presentation.plots.tilt import plot_tilt
    from multitreat.results.balance import Balance
    from multitreat.results.comparison import Comparison
    from multitreat.results.design import Design
    from multitreat.results.result import Result

__all__ = [
    "Balance",
    "Comparison",
    "Design",
    "FitError",
    "InputError",
    "MissingExtraError",
    "MultitreatError",
    "MultitreatWarning",
    "Result",
    "UnavailableError",
    "__version__",
    "compare",
    "course",
    "datasets",
    "design",
    "estimate",
    "gps",
    "methods",
    "plot_tilt",
    "r",
    "read",
    "simulation",
]


_HOMES = {
    **dict.fromkeys(("compare", "design", "estimate", "methods"), "api"),
    "read": "data.read",
    "Balance": "results.balance",
    "Comparison": "results.comparison",
    "Design": "results.design",
    "plot_tilt": "presentation.plots.tilt",
    "Result": "results.result",
}


def _on_first_use(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"multitreat.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"multitreat.{name}")
    raise AttributeError(f"module 'multitreat' has no attribute {name!r}")


if not TYPE_CHECKING:  # A type checker that saw it would accept any name.
    __getattr__ = _on_first_use


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
