import numpy as np
import pytest

import multitreat as mt
from multitreat import r


def rows(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_a_love_plot_draws_its_table(cohort):
    w = r.weightit("t ~ x1 + x2 + sex", cohort)
    table = r.bal_tab(w, stats=["m", "v"])["Balance"]
    names = {"x1": "Age", "sex": "Sex"}
    figure = r.love_plot(
        w, ["m", "v"], True, var_order="un", thresholds={"m": 0.1}, stars="raw", var_names=names
    )
    first, second = figure.axes
    assert rows(first) == ["prop.score", "x2", "Age", "Sex_M*"]
    shown = table.loc[["prop.score", "x2", "x1", "sex_M"]]
    assert first.lines[1].get_xdata() == pytest.approx(abs(shown["Diff.Adj"]))
    assert first.get_xlabel() == "Absolute Standardized Mean Differences"
    assert first.lines[-1].get_xdata()[0] == 0.1 and second.get_xscale() == "log"


def test_pairs_are_summarised_by_their_range_or_their_largest(cohort):
    table = r.bal_tab(r.weightit("arm ~ x1 + x2", cohort))
    (axes,) = r.love_plot(table, agg_fun="max").axes
    assert axes.lines[0].get_xdata() == pytest.approx(table["Balance.Across.Pairs"]["Max.Diff.Un"])
    pairs = [pair["Balance"].loc["x1", "Diff.Un"] for pair in table["Pair.Balance"].values()]
    (axes,) = r.plot(table).axes
    assert axes.collections[0].get_segments()[0][:, 0] == pytest.approx([min(pairs), max(pairs)])


def test_distributions_are_weighted(cohort):
    w = r.weightit("t ~ x1 + sex", cohort, method="ebal")
    (bars,) = r.bal_plot(w, "sex").axes
    share = (cohort.sex == "F").mean()
    assert [bar.get_height() for bar in bars.patches] == pytest.approx([share, 1 - share] * 2)
    for line in r.bal_plot(w, "x1").axes[0].lines:
        x, y = line.get_data()
        assert np.average(x, weights=y) == pytest.approx(cohort.x1.mean(), abs=0.02)
    (mirrored,) = r.bal_plot(w, "y", type="histogram", mirror=True).axes
    assert [p.get_data().values.sum() for p in mirrored.patches] == pytest.approx([1, -1])


def test_refusals(cohort):
    w = r.weightit("arm ~ x1", cohort)
    for call, words in [
        (lambda: r.love_plot(w, themes=1), "argument 'themes'"),
        (lambda: r.love_plot(r.bal_tab(w), "ks"), "Ask bal_tab"),
        (lambda: r.love_plot(w, colors="grey50"), "does not know"),
        (lambda: r.love_plot(w, limits=3), "two numbers"),
        (lambda: r.bal_plot(w, "x9"), "no variable 'x9'"),
        (lambda: r.bal_plot(w, "x1", mirror=True), "two arms"),
    ]:
        with pytest.raises(mt.InputError, match=words):
            call()
