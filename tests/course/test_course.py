"""Run each lesson's notebook, and hold what its prose says to the numbers that it gives."""

import json
from types import SimpleNamespace

import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
NAMES = list(mt.course.lessons())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    mt.course.copy(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def cells(file, kind):
    found = json.loads(file.read_text("utf-8"))["cells"]
    return [cell["source"] for cell in found if cell["cell_type"] == kind]


def covers(fit, truth):
    return (fit.effects["conf_low"] < truth) & (truth < fit.effects["conf_high"])


def confounding(v):
    first = "metcbt5 - community"
    assert round(v.naive.params[first] / v.truth[first]) == 4
    assert abs(v.adjusted.params[first] - v.truth[first]) < v.adjusted.bse[first]
    assert list(v.pairwise.params > 0) == [True, False, True]
    assert v.pairwise.pvalues.max() < 0.001
    assert "Poor overlap" in v.joint.warnings[0]
    assert not covers(v.too_few, v.truth)[first]
    assert v.loops["pairwise"] > 6
    assert abs(v.loops["joint"]) < 1e-10


def scores(v):
    assert "Poor overlap" in v.design.warnings[0]
    assert round(v.trimmed.kept.mean(), 2) == 0.75
    assert v.trimmed.ess["TRA"] > v.design.ess["TRA"]
    assert v.who.loc["primary care", False] > 0.9
    assert v.sizes["smallest arm"].idxmax() in (0.05, 0.1)


def matching(v):
    fit, truth = v.pairs.estimate("pst"), mt.datasets.truth("stu1")["ATT 0"]
    assert fit.params.iloc[0] < 0 < truth.iloc[0]
    assert covers(fit, truth).all()
    truth = mt.datasets.truth("reflections")["ATT OPI"]
    naive, *adjusted = v.compared.results.values()
    assert all(covers(fit, truth).all() for fit in adjusted)
    assert all(naive.bse["OTH - OPI"] < fit.bse["OTH - OPI"] for fit in adjusted)
    assert not covers(naive, truth)["OTH - OPI"]
    assert v.trade["error"].is_monotonic_decreasing
    assert v.trade["distance"].is_monotonic_increasing
    assert v.by_strata.table.set_index("method")["max_smd"].idxmin() == "5 strata"


def weights(v):
    first = "Asian - White"
    assert list(v.by_hand) == pytest.approx(list(v.ipw.means["estimate"]))
    assert round(v.weight.max() / v.weight[v.meps["race"] == "Asian"].sum(), 1) == 0.2
    assert round(v.ipw.design.ess["Asian"]) == 21
    assert round(v.ipw.bse[first] / v.overlap.bse[first]) == 11
    assert v.overlap.design.weights.max() <= 1
    assert v.capped.bse[first] < v.ipw.bse[first]
    assert v.capped.balance().table["smd_after"].max() > 0.1
    assert (v.young.params.abs() < v.overlap.params.abs()).iloc[:3].all()


def balancing(v):
    assert v.logit.balance().table["smd_after"].max() > 0.25
    assert v.entropy.balance().table["smd_after"].max() < 1e-6
    assert not covers(v.fooled, 0).any()
    assert covers(v.mended["squares"], 0).all()
    assert covers(v.mended["boosted"], 0).all()


def study(v):
    assert 0.1 < v.design.balance().table["smd_after"].max() < 0.15
    assert covers(v.fit, 0).all()
    assert covers(v.fit, mt.datasets.truth("reflections")["ATO"]).all()
    assert [label for label in v.others if not covers(v.others[label], 0).all()] == ["naive"]
    assert v.fit.sensitivity()["e_value"].max() < 1.5


def missing(v):
    assert all(covers(fit, 1).all() for fit in (v.complete, v.imputed, v.weighted))
    assert not any(covers(fit, 1).any() for fit in (v.dropped, v.indicated, v.stayers, v.misled))
    assert 3 * v.as_one.bse.iloc[0] < v.complete.bse.iloc[0] < v.pooled.bse.iloc[0]
    assert "imputed tables, stacked" in v.as_one.warnings[0]
    assert v.misled.balance().table["smd_after"].max() < 0.1


def survival(v):
    assert v.dropped.means["estimate"]["A"] > 0.3
    assert v.curves.means["conf_high"]["A"] < 0.272 < v.fit.means["conf_high"]["A"]
    assert covers(v.fit, v.truth).all()
    assert "not look proportional" in v.hazards.warnings[0]
    assert covers(v.area, 0)["C - B"] and not covers(v.fit, 0)["C - B"]
    assert v.death.means["estimate"]["D"] > 1.5 * v.death.means["estimate"]["A"]
    assert (v.ignored.means["estimate"] > v.fit.means["estimate"]).all()


CLAIMS = [confounding, scores, matching, weights, balancing, study, missing, survival]


@pytest.mark.parametrize(("name", "claims"), list(zip(NAMES, CLAIMS, strict=True)))
def test_a_lesson_runs_and_bears_out_its_prose(folder, name, claims):
    variables = {}
    for code in cells(folder / "solutions" / f"{name}.ipynb", "code"):
        exec(code, variables)
    claims(SimpleNamespace(**variables))


def test_a_students_notebook_runs_in_jupyter(folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # The kernel would inherit it, and show no plot.
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")
    for file in folder.rglob("*.ipynb"):
        nbformat.validate(json.loads(file.read_text("utf-8")))
    notebook = nbformat.read(folder / "2-scores.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=folder)
    shown = [
        kind for c in notebook.cells for o in c.get("outputs", ()) for kind in o.get("data", ())
    ]
    assert shown.count("image/png") == 4
    assert "text/html" in shown


def test_the_students_notebooks_have_no_answers(folder):
    for name in NAMES:
        blank, solved = folder / f"{name}.ipynb", folder / "solutions" / f"{name}.ipynb"
        assert cells(blank, "code").count("# Your answer") == 2
        assert "Solution" not in blank.read_text()
        assert solved.read_text().count("**Solution**") == 2
        assert "<!--" not in blank.read_text() + solved.read_text()


def test_a_second_copy_keeps_the_students_work(folder):
    mine = folder / "2-scores.ipynb"
    fresh = mine.read_text()
    mine.write_text("my notes")
    with pytest.warns(mt.MultitreatWarning, match="Kept your own '2-scores.ipynb'. "):
        assert len(mt.course.copy(folder)) == 2 * len(NAMES)
    assert mine.read_text() == "my notes"
    mt.course.copy(folder, overwrite=True)
    assert mine.read_text() == fresh
    with pytest.raises(mt.InputError, match="cannot be written"):
        mt.course.copy(mine)
