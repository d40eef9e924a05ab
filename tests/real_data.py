"""The real tables, whose licences keep them out of this repository. See CONTRIBUTING.md."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("MULTITREAT_DATA") or Path(__file__).parents[2] / "shared" / "data")


def real_file(name):
    """The file's path. Without it the test is skipped."""
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not in the folder of real tables (MULTITREAT_DATA)")
    return FOLDER / name
