"""Subgroups, subsets and learners in the plots, the explanation and the report's code."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import multitreat as mt
from multitreat.presentation.merging import across
from multitreat.presentation.report.code import program

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")

SURV = "Surv(time, status) ~ x"


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(0), 240
    columns = {"x": rng.normal(size=n), "y": rng.normal(size=n), "sw": rng.uniform(1, 2, n)}
    columns |= {"w": rng.choice(["a", "b"], n), "g": rng.choice(["f", "m"], n)}
    return pd.DataFrame(columns).assign(time=rng.exponential(9, n), status=rng.integers(0, 2, n))


@pytest.fixture(scope="module")
def by_group(d):
    return mt.estimate(SURV, "w", d, by="g", at=5, se="sandwich")


def with_learners(d):
    from sklearn.linear_model import LogisticRegression, Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    scores = make_pipeline(StandardScaler(), LogisticRegression(C=0.1))
    return mt.estimate("y ~ x", "w", d, method="dml", gps=scores, adjust=Ridge(alpha=3))


@pytest.mark.parametrize(
    "make",
    [
        with_learners,
        lambda d: mt.estimate("y ~ x", "w", d, sampling_weights=d["sw"], by=d["g"]),
        lambda d: mt.estimate("y ~ x", "w", d, levels=d["w"].unique()[::-1]),
        lambda d: mt.estimate("y ~ x", "w", d).design.estimate("time"),
        lambda d: mt.estimate("y ~ x", "w", d, by="g").design.parts["m"].estimate("time"),
        lambda d: mt.estimate(SURV, "w", d, at=pd.Timedelta(days=5)),
    ],
)
def test_the_reports_code_repeats_the_fit(d, make):
    fit, names = make(d), {"data": d}
    exec(program(fit._record), names)
    pd.testing.assert_frame_equal(names["fit"].effects, fit.effects)


def test_a_changed_column_is_not_written_as_the_tables(d):
    fit = mt.estimate("y ~ x", "w", d, sampling_weights=d["sw"] ** 2)
    assert "sampling_weights=<Series>" in program(fit._record)


def test_each_subgroups_curves_have_a_panel_on_the_same_scales(by_group):
    axes = by_group.plot("curves", ax=Figure())
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes}) == 1
    for group, ax in zip("fm", axes, strict=True):
        assert ax.texts[0].get_text().startswith(f"Where g = {group}")
        for arm, line in zip("ab", ax.lines):
            expected = by_group.curves.loc[group].loc[arm]["estimate"]
            np.testing.assert_array_equal(line.get_ydata(), expected)
    own = Figure().subplots(2)
    assert list(by_group.plot("curves", ax=own)) == list(own)
    with pytest.raises(mt.InputError, match="must be 2 matplotlib Axes"):
        by_group.plot("curves", ax=own[0])


def test_events_are_counted_in_each_subgroup(d, by_group):
    lines = str(by_group).partition("Follow-up")[2].splitlines()
    for (group, arm), own in d.groupby(["g", "w"]):
        line = next(line for line in lines if line.startswith(f"{group}: {arm}"))
        assert line.split()[2:4] == [str(len(own)), str(own["status"].sum())]


def test_the_advice_names_a_plot_that_subgroups_have(d):
    fit = mt.estimate("y ~ x", "w", d, by="g")
    assert "design.parts['f'].plot()" in fit.explain().sections["What to try next"][-1]


def test_a_plot_names_its_subset(d):
    ax = mt.estimate("y ~ x", "w", d, subset="sw > 1.2").plot(ax=Figure())
    assert any("In the subset (sw > 1.2)" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize("shift, options", [(0, {}), (1, {}), (0, {"event": 1}), (1, {"event": 2})])
def test_a_status_outside_the_subset_plays_no_part(d, shift, options):
    stray = d.assign(status=(d["status"] + shift).where(d["sw"] > 1.2, 9))
    fit = mt.estimate(SURV, "w", stray, subset="sw > 1.2", **options)
    alone = mt.estimate(SURV, "w", d[d["sw"] > 1.2])
    pd.testing.assert_frame_equal(fit.curves, alone.curves)
    assert "competing" not in str(fit)


@pytest.mark.parametrize("inside", [[1, 2], [1]])
def test_a_subset_without_censoring_does_not_change_the_coding(d, inside):
    status = np.where(d["sw"] > 1.2, np.resize(inside, len(d)), np.resize([0, 2], len(d)))
    with pytest.raises(mt.InputError, match="Name the value that is the event"):
        mt.estimate(SURV, "w", d.assign(status=status), subset="sw > 1.2")


def test_the_methods_paragraph_counts_the_matched_rows_and_their_events(d):
    options = {"method": "matching", "replace": False, "focal": "a", "caliper": 0.05}
    fit = mt.estimate(SURV, "w", d, by="g", at=5, **options)
    matched, text = d[fit.design.weights > 0], fit.explain().methods
    assert f"In all, {len(matched)} observations received weight." in text
    assert f"{matched['status'].sum()} events" in text and "among the observations with" in text


def test_imputations_that_differ_in_wording_are_all_described():
    texts = {1: "Jackknife, 4 rows.", 2: "Sandwich, 5 rows.", 3: "Sandwich, 7 rows."}
    assert across(SimpleNamespace(pooled=True), texts) == (
        "In 2 of the 3 imputations: Sandwich, 5 to 7 rows. "
        "In 1 of the 3 imputations: Jackknife, 4 rows."
    )
