"""examples/mccaffrey.py runs, on the bundled table and on the real one."""

import runpy
import sys
from pathlib import Path

import matplotlib.figure
import matplotlib.pyplot as plt
import pytest

from tests.real_data import real_file

SCRIPT = Path(__file__).parents[1] / "examples" / "mccaffrey.py"
pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def output(monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), *map(str, arguments)])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    plt.close("all")
    return capsys.readouterr().out


def test_on_the_bundled_table(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(matplotlib.rcParams, "savefig.dpi", 20)
    text = output(monkeypatch, capsys, "--figures", tmp_path, "--trees", 500)
    assert "(simulated)" in text
    assert text.count("doubly robust intervals") == 4
    assert len(list(tmp_path.glob("*.png"))) == 8


def test_on_the_real_table(monkeypatch, capsys):
    monkeypatch.setattr(plt, "show", lambda: None)
    text = output(monkeypatch, capsys, real_file("aod.csv"))
    assert "1 community 200    184.5216    188.3090" in text  # as twang prints it
    assert text.count("doubly robust intervals") == 4
