"""The figures show the numbers of the tables."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import multitreat as mt
from multitreat import r


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


@pytest.mark.parametrize("kind", [1, 2, 3, 4, 5])
def test_each_kind_has_a_panel_for_each_model_or_rule(ate, att, pair, kind):
    counts = [len(r.plot(fit, kind).axes) for fit in (ate, att, pair)]
    assert counts == ([6, 4, 2] if kind < 3 else [2, 2, 2])


def test_optimize_marks_the_chosen_trees(ate):
    (axes,) = r.plot(ate, "optimize", subset=2, singlePlot=3).axes
    assert axes.get_title() == "c against the others, ks.max"
    chosen = line(axes, "chosen number of trees").get_xdata()[0]
    assert chosen == ate.native.model.best_trees.loc["c", "ks.max"]


def test_boxes_are_those_of_each_arm_s_scores(att, d):
    (axes,) = r.boxplot(att, stop_method="es.mean", singlePlot=2).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["b", "c"]
    medians = [x.get_ydata()[0] for x in axes.lines if x.get_color() == "#D55E00"]
    assert medians == pytest.approx(
        att.native.gps["c"].groupby(d.arm).median()[["b", "c"]].tolist()
    )


def test_effect_sizes_are_the_worst_pair_s(ate):
    (axes,) = r.plot(ate, "es", subset="es.mean", hline=[]).axes
    table = r.bal_table(ate, 12, "covariate").set_index("stop.method")["max.std.eff.sz"]
    drawn = np.array([x.get_ydata() for x in axes.lines[:-2]])
    assert drawn == pytest.approx(np.column_stack([table["unw"], table["es.mean"]]))


@pytest.mark.parametrize(("kind", "column"), [("t", "p"), ("ks", "ks.pval")])
def test_p_values_are_ranked(ate, kind, column):
    (axes,) = r.plot(ate, kind, pairwiseMax=False, treatments=["c", "a"], subset=1).axes
    table = r.bal_table(ate, 12, subset_treat=["a", "c"], subset_stop_method="es.mean")
    assert line(axes, "weighted").get_ydata() == pytest.approx(sorted(table[column].dropna()))


def test_pages_rows_and_pyplot(ate):
    pages = r.plot(ate, 3, pairwiseMax=False, treatments="b", multiPage=True, print=False)
    assert [titles(page)[0] for page in pages] == ["a against b, es.mean", "b against c, es.mean"]
    assert not plt.get_fignums()
    assert r.plot(ate, 1, figureRows=2).axes[0].get_subplotspec().get_geometry()[:2] == (2, 3)


def test_given_weights_have_balance_plots_only(two):
    dx = r.dx_wts(two["sw"], two, "ATE", ["x1", "region"], "arm")
    assert titles(r.plot(dx)) == ["sw"]
    with pytest.raises(mt.InputError, match="without scores"):
        r.plot(dx, plots=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plots": 6}, "from 1 to 5"),
        ({"subset": "es.max"}, "subset"),
        ({"plots": 3, "treatments": "a"}, "pairwiseMax"),
        ({"plots": 3, "pairwiseMax": False, "treatments": list("abc")}, "not an arm or a pair"),
        ({"singlePlot": 4}, "3 plots"),
        ({"main": "Title"}, "'main'"),
    ],
)
def test_refusals(ate, options, message):
    with pytest.raises(mt.InputError, match=message):
        r.plot(ate, **options)
