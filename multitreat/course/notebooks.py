"""From the lessons' Markdown to notebooks.

A lesson is prose with ``python`` blocks. What stands between ``<!-- solution -->`` and
``<!-- end -->`` is only in the notebooks with solutions; the others have an empty cell there.
"""

from __future__ import annotations

import json
import os
import re
from importlib import resources
from pathlib import Path
from typing import Any

from multitreat.errors import InputError, check_flag, listing, warn

SOLUTION = re.compile(r"^<!-- solution -->\n(.*?)^<!-- end -->\n", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_BLANK = "```python\n# Your answer\n```\n"


def sources() -> dict[str, str]:
    """Each lesson's Markdown, by its name."""
    files = sorted((resources.files(__package__) / "text").iterdir(), key=lambda file: file.name)
    return {
        f.name.removesuffix(".md"): f.read_text("utf-8") for f in files if f.name.endswith(".md")
    }


def lessons() -> dict[str, str]:
    """The lessons' titles, by the names of their notebooks.

    Returns
    -------
    dict
        From a notebook's name to its title, in the course's order.

    Examples
    --------
    >>> lessons()["2-scores"]
    'Scores and overlap'
    """
    return {name: text.splitlines()[0].partition(". ")[2] for name, text in sources().items()}


def copy(
    directory: str | os.PathLike[str] = "multitreat-course", *, overwrite: bool = False
) -> list[Path]:
    """Write the lessons into a folder as notebooks, and again with answers into ``solutions``.

    Parameters
    ----------
    directory : str or path
        It is made if need be.
    overwrite : bool
        Whether to replace notebooks that you have changed. By default they are kept.

    Returns
    -------
    list of Path
        The lessons, then their solutions.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     copy(folder)[0].name
    '1-confounding.ipynb'
    """
    if not isinstance(directory, str | os.PathLike):
        raise InputError(f"directory must be a folder's name; got {directory!r}.")
    check_flag("overwrite", overwrite)
    folder, texts = Path(directory).expanduser(), sources()
    files = {folder / f"{name}.ipynb": SOLUTION.sub(_BLANK, text) for name, text in texts.items()}
    for name, text in texts.items():
        files[folder / "solutions" / f"{name}.ipynb"] = SOLUTION.sub(r"**Solution**\n\n\1", text)
    kept = []
    try:
        (folder / "solutions").mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            content = _notebook(text).encode()
            if overwrite or not file.exists():
                file.write_bytes(content)
            elif file.read_bytes() != content:
                kept.append(file.relative_to(folder).as_posix())
    except OSError as error:
        raise InputError(
            f"The course cannot be written to '{directory}': {error.strerror}. Name another folder."
        ) from error
    if kept:
        warn(f"Kept your own {listing(kept)}. For a fresh copy, delete it or name another folder.")
    return list(files)


def _notebook(text: str) -> str:
    cells: list[dict[str, Any]] = []
    for position, part in enumerate(CODE.split(text)):
        code = position % 2 == 1
        for source in [part] if code else re.split(r"^(?=#{2,3} )", part, flags=re.MULTILINE):
            if source.strip():
                cell: dict[str, Any] = {
                    "id": f"cell-{len(cells)}",
                    "metadata": {},
                    "source": source.strip(),
                }
                extra: dict[str, Any] = {"execution_count": None, "outputs": []} if code else {}
                cells.append({"cell_type": "code" if code else "markdown", **cell, **extra})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    notebook = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1) + "\n"
