"""A label is shown, never obeyed: by a terminal, a browser, a notebook, matplotlib or LaTeX."""

import base64
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import r
from multitreat.presentation.latex import escape

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e\uffff]")
X, Y = "x\x07$_$", "y\x1b$^$"


def simulate(arms):
    rng, n = np.random.default_rng(0), 150
    columns = {X: rng.normal(size=n), Y: rng.normal(size=n), "w": 1.0}
    return pd.DataFrame(columns | {"t": rng.choice(arms, n), "g": rng.choice(["u", "v\x1b"], n)})


def analyse(arms):
    return mt.estimate(f"`{Y}` ~ `{X}` + g", "t", simulate(arms))


@pytest.fixture(scope="module")
def fit():
    return analyse(["_a\x1b[31m", "$0-$10", "c\u202e\uffff"])


def test_a_report_and_its_figures_hold_no_control_character(fit, tmp_path):
    page = fit.report(tmp_path / "r.html", title="a\x1bb").read_text("utf-8")
    figures = re.findall(r'base64,([^"]+)', page)
    assert len(figures) == 4 and not CONTROL.search(page)
    texts = [
        text for f in figures for text in ElementTree.fromstring(base64.b64decode(f)).itertext()
    ]
    assert any(r"_a\x1b[31m" in text for text in texts)
    assert any("$0-$10" in text for text in texts)


def test_a_notebook_finds_no_mathematics(fit):
    table = r.SumStat(f"t ~ `{X}`", data=simulate(["$0-$10", "b\x1b"]))["propensity"]
    for shown in (fit, fit.design, fit.explain(), table):
        page = shown._repr_html_()
        assert "mathjax_ignore" in page and not CONTROL.search(page + repr(shown))
        assert "$0-$10" in re.sub("<[^>]*>", "", page)
        assert max(run.count("$") for run in re.split("<[^>]*>", page)) == 1


def test_r_printouts_hold_no_control_character():
    data = simulate(["a", "b\x1b[31m"])
    design = r.svydesign(ids="~1", weights="~w", data=data)
    model = r.svyglm(f"`{Y}` ~ t + g", design=design)
    weighted = r.PSweight(f"t ~ `{X}` + g", yname=Y, data=data)
    balance = r.SumStat(f"t ~ `{X}` + g", data=data, weight=["treated"])
    matched = r.multiMatch(data[Y], data.t, data[[X]], match_on="multinom")
    objects = [model, weighted, balance, matched, r.CBPS(f"t ~ `{X}`", data=data, method="exact")]
    for shown in [design, r.coef(model), *objects, *map(r.summary, objects)]:
        assert not CONTROL.search(repr(shown)), repr(shown)
    lines = repr(r.coef(model)).splitlines()
    assert r"tb\x1b[31m" in lines[0] and len(lines[0]) == len(lines[1])


@pytest.mark.parametrize("kind", ["density", "hist"])
def test_r_legends_keep_every_arm(kind):
    data = simulate(["_none", "b\x1b", "$c$"])
    figure = r.plot(r.SumStat(f"t ~ `{X}`", data=data), type=kind)
    shown = {text.get_text().strip() for text in figure.legends[0].get_texts()}
    assert shown == {"_none", r"b\x1b", r"\$c\$"}
    figure.savefig(image := io.BytesIO(), format="svg")
    ElementTree.fromstring(image.getvalue())


def test_latex_spells_signs_and_keeps_other_scripts_for_engines_that_have_them():
    assert escape("≥65, TNF-α, kg/m², café, Dvořák") == (
        r"$\geq$65, TNF-$\alpha$, kg/m$^{2}$, café, Dvo\v{r}ák"
    )
    assert escape("a--b") == "a-{}-b"
    assert escape("中") == r"{\ifdefined\Umathchar 中\else[U+4E2D]\fi}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex was not found")
def test_latex_compiles_without_packages(tmp_path):
    summary = analyse(["<65 & [50%]", "≥65 µg", "TNF-α 中文 да"]).summary().as_latex()
    codes = [*range(0x530), *range(0x1E00, 0x2300)]
    body = "\n\n".join([summary, *(escape(chr(code)) for code in codes)])
    page = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (tmp_path / "a.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
