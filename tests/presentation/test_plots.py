import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.path import Path

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("error", "ignore::multitreat.MultitreatWarning")


def labels(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def notes(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def marked(ax):
    return [line for line in ax.lines if line.get_marker() not in ("None", "", None)]


def test_every_method_draws_every_kind_on_the_callers_axes(any_fit):
    design, before = any_fit.design, dict(matplotlib.rcParams)
    for draw, arguments in [
        (any_fit.plot, ()),
        (any_fit.balance().plot, ()),
        *((design.plot, (kind,)) for kind in ("overlap", "simplex", "weights", "covariate")),
        (design.plot, ("covariate", "g")),
        (design.plot, ("covariate", ["x", "z"])),
    ]:
        ax = Figure((3, 2)).subplots()
        assert draw(*arguments, ax=ax) is ax
        assert ax.has_data()
        assert list(ax.figure.get_size_inches()) == [3, 2]
    assert not plt.get_fignums()
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(mt.UnavailableError, match="gps='gbm'"):
        design.plot("boosting")


def test_the_forest_plot_holds_the_effects(table):
    fit = mt.estimate("event ~ x", "w", table, scale="ratio")
    ax = fit.plot(simultaneous=True)
    assert labels(ax) == ["b / a", "c / a", "c / b"]
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(marked(ax)[0].get_xdata(), fit.params)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, fit.conf_int(simultaneous=True))
    means = [line.get_xdata()[0] for line in marked(fit.plot("means"))]
    np.testing.assert_allclose(means, fit.means["estimate"])


@pytest.mark.parametrize("statistic", ["smd", "ks"])
def test_the_love_plot_holds_the_balance_table(fit, statistic):
    ax = fit.balance().plot(statistic)
    table = fit.balance().table.loc[labels(ax)]
    assert len(table) == 5
    for line, stage in zip(marked(ax), ("before", "after"), strict=True):
        np.testing.assert_allclose(line.get_xdata(), table[f"{statistic}_{stage}"])


def test_a_short_love_plot_keeps_what_is_worst_afterwards():
    balance = mt.estimate("fiq_change ~ .", "cohort", mt.datasets.load("reflections")).balance()
    ax = balance.plot(most=3)
    assert set(labels(ax)) == set(balance.table["smd_after"].nlargest(3).index)
    assert "worst 3 of 36" in notes(ax)
    assert "simulated" in notes(ax)


def test_the_triangle_places_each_row_and_crosses_the_trimmed(table):
    scores = mt.design("w ~ x + z", table).gps.to_numpy()
    design = mt.design("w ~ x + z", table, trim=0.15)
    lines = marked(design.plot("simplex"))
    crosses = np.concatenate([line.get_ydata() for line in lines if line.get_marker() == "x"])
    heights = scores[~design.kept, 2] * np.sqrt(3) / 2
    np.testing.assert_allclose(np.sort(crosses), np.sort(heights))
    assert sum(len(line.get_xdata()) for line in lines) == 300


def test_the_triangle_says_when_it_shows_a_sample(make_table):
    ax = mt.design("w ~ x", make_table(6000), method="naive").plot("simplex")
    assert "a random 5,000 of 6,000 rows" in notes(ax)
    assert "fitted for this plot alone" in notes(ax)


def test_histograms_are_weighted(fit, table):
    ax = fit.design.plot("covariate", "x", stage="after")
    outlines = [p for p in ax.patches if isinstance(p, StepPatch) and not p.get_fill()]
    for outline, (_, rows) in zip(outlines, table.groupby("w", observed=True), strict=True):
        heights, edges, _ = outline.get_data()
        expected = np.histogram(rows["x"], edges, weights=fit.design.weights[rows.index])[0]
        np.testing.assert_allclose(heights / heights.sum(), expected / expected.sum())


def test_shares_are_the_balance_tables_means(fit):
    drawn = np.array([line.get_xdata() for line in marked(fit.design.plot("covariate", "g"))])
    np.testing.assert_allclose(drawn.T, 100 * fit.balance().means.loc[["g:p", "g:q", "g:r"]])


def test_an_ellipse_holds_95_percent_of_a_normal_cloud(make_table):
    table = make_table(20_000, "ab").assign(z=lambda d: 50 * (d["z"] + d["x"]))
    ax = mt.design("w ~ x + z", table).plot("covariate", ["x", "z"], stage="before")
    inside = Path(ax.lines[0].get_xydata()).contains_points(table.query("w == 'a'")[["x", "z"]])
    assert inside.mean() == pytest.approx(0.95, abs=0.01)


def test_the_weights_plot_marks_the_heaviest_row(fit, table):
    ax, weights = fit.design.plot("weights"), fit.design.weights.groupby(table["w"], observed=True)
    heaviest = [line.get_xdata().max() for line in marked(ax)]
    np.testing.assert_allclose(heaviest, weights.max() / weights.mean())
    assert f"effective n {fit.design.ess['a']:.0f} of {weights.size()['a']}" in notes(ax)


@pytest.mark.parametrize("options", [{}, {"focal": "b"}, {"method": "pairwise"}])
def test_the_boosting_plot_marks_the_best_tree(table, options):
    design = mt.design("w ~ x + z", table, gps=mt.gps.Boosted(n_trees=300), **options)
    lines = design.plot("boosting").lines
    assert len(lines) == (2 if "focal" in options else 3)
    for line in lines:
        assert line.get_ydata()[line.get_markevery()[0]] == line.get_ydata()[1:].min()


def test_the_comparison_plots_hold_its_table(table):
    comparison = mt.compare("y ~ x + z", "w", table, methods=["naive", "ipw", "overlap"])
    rows = comparison.table.query("contrast == 'c - a'")
    ax = comparison.plot(contrasts="c - a")
    assert labels(ax) == ["c - a", "naive", "ipw (ATE)", "overlap (ATO)"]
    np.testing.assert_allclose([line.get_xdata()[0] for line in marked(ax)], rows["estimate"])
    worst = [line.get_xdata().max() for line in marked(comparison.plot("balance"))]
    np.testing.assert_allclose(worst, rows["max_smd"])
    dots = marked(comparison.plot("balance", against="population"))[2].get_xdata()
    gaps = comparison["overlap"].balance().population["smd_after"].abs()
    np.testing.assert_allclose(dots, gaps.groupby("covariate", sort=False).max())


def test_a_tilt_is_brightest_where_it_is_largest():
    def brightest(*arguments, **options):
        return mt.plot_tilt(*arguments, **options).collections[0].get_paths()[-1].vertices.mean(0)

    for estimand in ("ATO", "ATM", "ATEN"):
        np.testing.assert_allclose(brightest(estimand), [0.5, np.sqrt(3) / 6], atol=0.02)
    assert brightest("ATT", focal="B")[0] > 0.9
    assert brightest(lambda scores, data: scores["C"])[1] > 0.75


def test_six_arms_with_awkward_names_stay_inside_the_figure_and_apart(make_table):
    arms = ["_none", r"$\frac or $", "a very long name, " * 5, "<b>", "e", "f"]
    fit = mt.estimate("y ~ x + z + g", "w", make_table(900, arms))
    for ax in (fit.plot(), fit.design.plot(), fit.design.plot("covariate", ["x", "z"])):
        ax.figure.draw_without_rendering()
        page, used = ax.figure.bbox.padded(1), ax.get_tightbbox()
        assert page.contains(*used.min)
        assert page.contains(*used.max)
        assert ax.bbox.width > 0.4 * page.width
        boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
        assert not any(a.overlaps(b) for a, b in zip(boxes, boxes[1:]))
    assert len(ax.get_legend().get_texts()) == 6


def test_gaps_and_constant_scores(table):
    table.loc[:9, "x"] = np.nan
    design = mt.design("w ~ x + z", table, missing="indicate")
    assert "10 rows" in notes(design.plot("covariate", "x"))
    assert "10 rows" in notes(design.plot("covariate", ["x", "z"]))
    empty = mt.design("w ~ 1", table)
    assert empty.plot().has_data()
    with pytest.raises(mt.UnavailableError, match="no covariates"):
        empty.balance().plot()


def test_slips_are_refused(fit, make_table):
    design = fit.design
    for call, message in [
        (lambda: design.plot("overlaps"), "Did you mean 'overlap'"),
        (lambda: design.plot("weights", style="box"), "no option 'style'"),
        (lambda: design.plot("overlap", "x"), "no option 'covariates'"),
        (lambda: design.plot("covariate", "xx"), "no covariate 'xx'"),
        (lambda: design.plot("covariate", ["x", "g"]), "'g' is a factor"),
        (lambda: design.plot("covariate", ["x", "z", "g"]), "one or two"),
        (lambda: design.plot("covariate", "g", style="box"), "no effect"),
        (lambda: fit.plot(ax=Figure().subplots(2)), "one matplotlib Axes"),
        (lambda: mt.plot_tilt("ATO", focal="A"), "no effect"),
        (lambda: mt.plot_tilt(arms=["A", "B"]), "three labels"),
        (lambda: mt.plot_tilt(lambda scores, data: data["age"]), "scores alone"),
        (lambda: mt.design("w ~ x", make_table(arms="ab")).plot("simplex"), "three arms"),
    ]:
        with pytest.raises(mt.MultitreatError, match=message):
            call()
    assert not plt.get_fignums()
