"""A new method and a new estimator each need one file and one row, and nothing else."""

import dataclasses

import numpy as np
import pytest

import multitreat as mt
from multitreat.designs.table import METHODS
from multitreat.inference.estimators.base import Estimator, Statistic, arm_shares
from multitreat.inference.estimators.table import ESTIMATORS
from tests.extensions import toy_estimator, toy_method
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(METHODS, "root", toy_method.ROW)
    monkeypatch.setitem(ESTIMATORS, "median", toy_estimator.ROW)


@pytest.fixture(scope="module")
def data():
    return simulate(3000)[0]


def flat(text):
    return " ".join(str(text).split())


def plain_medians(data, weights):
    for _, rows in data.assign(weight=weights).sort_values("y").groupby("w"):
        yield rows.y[rows.weight.cumsum() >= rows.weight.sum() / 2].iloc[0]


def test_the_numbers_are_those_of_a_plain_calculation(data):
    fit = mt.estimate(FORMULA, "w", data, method="root", measure="median")
    scores = fit.design.gps
    own = scores.to_numpy()[np.arange(len(data)), scores.columns.get_indexer(data.w)]
    np.testing.assert_allclose(fit.means.estimate, list(plain_medians(data, own**-0.5)))


def test_text_plots_and_report_speak_of_the_new_parts(data, tmp_path):
    fit = mt.estimate(FORMULA, "w", data, method="root", measure="median")
    summary, explanation = flat(fit), flat(fit.explain())
    for words in ("square-root weights", "Median outcome under", "of equal medians"):
        assert words in summary
    assert "mean" not in summary.lower()
    for words in (
        "the median of y is",
        "Half of the confounding must be harmless.",
        "take a higher power",
        "as differences of medians, by square-root weights (Toy manual 2000)",
    ):
        assert words in explanation
    assert "match" not in explanation
    assert toy_method.ROW.reference in fit.explain().references
    ax = fit.plot()
    assert ax.get_xlabel() == "Difference in median y"
    np.testing.assert_allclose(ax.lines[0].get_xdata(), fit.params)
    assert fit.plot("means").get_xlabel() == "Median of y"
    assert "differences of medians" in fit.report(tmp_path / "r.html").read_text("utf-8")


def test_compare_and_the_list_of_methods_know_them(data):
    both = mt.compare(FORMULA, "w", data, methods=["root", "ipw"], measure="median")
    alone = mt.estimate(FORMULA, "w", data, method="root", measure="median")
    np.testing.assert_allclose(both["root"].params, alone.params)
    assert mt.methods().loc["root", "title"] == "Square-root weights"


@pytest.mark.parametrize("method", ["root", "weighting", "stratification"])
def test_the_bootstrap_agrees_with_the_analytic_standard_error(data, method):
    options = {"method": method, "measure": "median"}
    analytic = mt.estimate(FORMULA, "w", data, **options)
    resampled = mt.estimate(FORMULA, "w", data, se="bootstrap", n_boot=150, n_jobs=1, **options)
    np.testing.assert_allclose(resampled.params, analytic.params)
    # Both are noisy for a median: its density rests on few rows.
    np.testing.assert_allclose(resampled.bse, analytic.bse, rtol=0.25)


def _mixed_means(mixing):
    def statistics(design, outcome, matrix, settings):
        y, arm = outcome.values, design.sample.arm
        shares = np.array([arm_shares(design, k) for k in range(len(mixing))])
        for row in mixing:
            by_share = row[arm] * (y - (shares @ y)[arm])
            yield Statistic(row @ shares @ y, shares.sum(axis=0) * by_share, by_share=by_share)

    return statistics


@pytest.mark.parametrize("mixing", [np.eye(3), np.array([[1, 0.5, 0], [0, 1, -2], [1, 1, 1]])])
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "stratification"}, {"method": "matching", "se": "ai2006"}],
    ids=["weights", "strata", "sets"],
)
def test_each_design_applies_its_own_variance_to_any_estimator(data, monkeypatch, mixing, options):
    """Combinations of the means, offered as a new estimator, have the means' covariance."""
    monkeypatch.setitem(ESTIMATORS, "mix", Estimator("mix", _mixed_means(mixing), "mix", "mixes"))
    means = mt.estimate(FORMULA, "w", data, **options)
    mixed = mt.estimate(FORMULA, "w", data, measure="mix", **options)
    np.testing.assert_allclose(mixed.means.estimate, mixing @ means.means.estimate)
    np.testing.assert_allclose(mixed.vcov, mixing @ means.vcov.to_numpy() @ mixing.T, rtol=1e-6)


def test_what_an_estimator_lacks_is_refused(data, monkeypatch):
    with pytest.raises(mt.InputError, match="takes no outcome model"):
        mt.estimate(FORMULA, "w", data, measure="median", adjust=True)

    def without_shares(*arguments):
        return (s._replace(by_share=None) for s in toy_estimator.statistics(*arguments))

    row = dataclasses.replace(toy_estimator.ROW, statistics=without_shares)
    monkeypatch.setitem(ESTIMATORS, "median", row)
    with pytest.raises(mt.InputError, match="has no standard error"):
        mt.estimate(FORMULA, "w", data, measure="median", method="matching")


def _log_means(design, outcome, matrix, settings):
    logs = np.log(outcome.values)
    for arm in range(design.sample.n_arms):
        shares = arm_shares(design, arm)
        yield Statistic(shares @ logs, shares * (logs - shares @ logs))


def test_an_estimator_on_the_log_link_gives_ratios(data, monkeypatch):
    row = Estimator("geometric", _log_means, "geometric mean", "geometric means", link="log")
    monkeypatch.setitem(ESTIMATORS, "geometric", row)
    positive = data.assign(y=np.exp(data.y))
    fit = mt.estimate(FORMULA, "w", positive, measure="geometric")
    logs = mt.estimate(FORMULA, "w", data)
    np.testing.assert_allclose(fit.conf_int(), np.exp(logs.conf_int()))
    assert "ratios of geometric means" in flat(fit)
    assert "hazard" not in flat(fit.explain()).lower()
    with pytest.raises(mt.UnavailableError, match="Geometric means are estimated only as ratios"):
        _ = fit.means
    with pytest.raises(mt.InputError, match="Geometric means are compared as ratios"):
        mt.estimate(FORMULA, "w", positive, measure="geometric", scale="difference")


def test_what_is_defined_for_means_is_not_lent_to_another_estimator(data):
    fit = mt.estimate(FORMULA, "w", data, measure="median")
    with pytest.raises(mt.InputError, match="no E-value for medians"):
        fit.sensitivity()
    assert "sensitivity()" not in flat(fit.explain())
    with pytest.raises(mt.InputError, match="Medians have no odds"):
        mt.estimate(FORMULA, "w", data.assign(y=data.y > 0), measure="median", scale="odds_ratio")
