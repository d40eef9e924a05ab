import re
import subprocess
import sys
from pathlib import Path

import pytest

import multitreat as mt

ROOT = Path(__file__).parents[1]


def test_the_site_builds_strictly_and_needs_no_network(tmp_path):
    for package in ("mkdocs", "mkdocstrings", "material", "latex2mathml"):
        pytest.importorskip(package)
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {
        p.relative_to(tmp_path).as_posix(): p.read_text("utf-8") for p in tmp_path.rglob("*.html")
    }
    for name, text in pages.items():
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', text), name
        # A command that the converter does not know is left in the MathML as it was written.
        assert not re.findall(r"\\[a-zA-Z]+", "".join(re.findall("<math.*?</math>", text, re.S))), (
            name
        )
    assert pages["plots.html"].count('class="drawn"') == 9
    assert "<msqrt>" in pages["reporting.html"]
    assert pages["course/4-weights.html"].count("<summary>Solution") == 2
    for name in set(mt.__all__) - {"__version__"}:
        assert re.search(rf'id="multitreat\.(api\.)?{name}"', pages["api.html"]), name
