"""The progress bar of long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY_SECONDS = 2.0


@contextmanager
def progress_bar(
    total: int, progress: bool | None, label: str, unit: str = ""
) -> Iterator[Callable[[int], object]]:
    """Give a function to call with the number of steps just finished."""
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    if not (watched if progress is None else progress):
        yield lambda finished: None
        return
    # The text bar works in notebooks too, where tqdm.auto warns unless ipywidgets is installed.
    from tqdm import tqdm

    delay = 0 if progress else _DELAY_SECONDS
    with tqdm(total=total, desc=label, delay=delay, leave=bool(progress), unit=unit) as bar:
        yield bar.update
