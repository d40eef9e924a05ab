"""Sizes beyond which a request is refused before any memory is taken."""

from multitreat.errors import InputError

ARMS = 50
TERMS = 5_000
COLUMNS = 2_000
COEFFICIENTS = 10_000
CELLS = 2_000_000_000
FORMULA_DEPTH = 50
INTERVALS = 10_000
SEQUENCE = 10_000_000
DEGREE = 25


def check_width(columns: float, n: int, what: str = "The formula") -> None:
    """Refuse a design matrix of so many columns and rows."""
    if columns > COLUMNS or columns * n > CELLS:
        raise InputError(
            f"{what} gives {columns:,.0f} or more design columns for {n:,} rows; the limit is "
            f"{COLUMNS:,} columns and {CELLS:,} cells. "
            "Use fewer interactions or knots, or merge rare factor levels."
        )
