"""The largest data set that a built-in generator draws."""

from __future__ import annotations

from multitreat.errors import InputError

MOST_ROWS = 10_000_000
_MOST_CELLS = 100_000_000


def check_size(rows: int, columns: int) -> None:
    """`columns` counts the covariates or the arms, whichever the user sets."""
    most = min(MOST_ROWS, _MOST_CELLS // int(columns))
    if rows > most:
        raise InputError(
            f"A data set would have {rows:,} rows, above the limit of {most:,}. Use a smaller n."
        )
