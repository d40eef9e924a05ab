"""Matchers and strata on tables with known truth, many ties, or another row order."""

import tracemalloc

import numpy as np
import pytest

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")

MATCHERS = [
    {"method": "matching"},
    {"method": "matching", "focal": 1, "matches": 2},
    {"method": "matching", "on": "gps_vector"},
    {"method": "matching", "on": "covariates", "focal": 1},
    {"method": "matching", "adjust": True},
    {"method": "stratification"},
    {"method": "stratification", "focal": 1},
    {"method": "stratification", "strata": "auto"},
    {"method": "stratification", "strata": "auto", "focal": 1},
    {"method": "stratification", "adjust": True},
    {"method": "stratification", "on": "kmeans", "adjust": True, "focal": 1},
    {"method": "vm"},
    {"method": "vm", "focal": 1},
    {"method": "vm", "on": "pair", "focal": 1},
    {"method": "crm", "focal": 1},
    {"method": "crm", "focal": 1, "replace": True},
    {"method": "trio", "focal": 1},
    {"method": "trio", "focal": 1, "replace": True},
]
# Five strata leave a bias that shows in so large a table.
COARSE = [{"method": "stratification"}, {"method": "stratification", "focal": 1}]


@pytest.fixture(scope="module")
def large():
    return simulate(40_000, shares=[1, 0.1, 1])


@pytest.mark.parametrize("options", MATCHERS, ids=str)
def test_the_true_means_are_recovered_or_the_bias_is_warned_of(large, options):
    data, expected = large
    fit = mt.estimate(FORMULA, "w", data, **options)
    truth = expected[data.w == 1] if "focal" in options else expected
    if options in COARSE:
        assert any(note.startswith("Likely bias") for note in fit.warnings)
    else:
        assert (abs(fit.means.estimate - truth.mean(axis=0)) < 4 * fit.means.std_error).all()
    assert fit.means.std_error.max() < 0.1


@pytest.mark.parametrize("focal", [None, 1])
def test_vector_matching_is_unbiased_with_five_arms(focal):
    data, expected = simulate(40_000, 5)
    fit = mt.estimate(FORMULA, "w", data, method="vm", focal=focal)
    truth = expected[fit.imputed.index].mean(axis=0)
    assert (abs(fit.means.estimate - truth) < 4 * fit.means.std_error).all()


@pytest.mark.parametrize("values", [None, 2, 4])
@pytest.mark.parametrize(
    "options",
    [*MATCHERS, {"method": "nonbipartite"}, {"method": "pairwise", "replace": False}],
    ids=str,
)
def test_row_order_changes_nothing(options, values):
    data = simulate(300, values=values)[0]
    fit = mt.estimate(FORMULA, "w", data, **options)
    shuffled = mt.estimate(FORMULA, "w", data.sample(frac=1, random_state=1), **options)
    np.testing.assert_allclose(shuffled.effects, fit.effects, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("options", MATCHERS, ids=str)
def test_few_distinct_scores_take_linear_memory(options):
    data = simulate(30_000, values=2)[0]
    mt.estimate(FORMULA, "w", data[:500], **options)
    tracemalloc.start()
    mt.estimate(FORMULA, "w", data, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000 * len(data)


def test_a_list_of_matches_that_would_be_quadratic_is_folded():
    data = simulate(30_000, values=2)[0]
    plan = mt.design("w ~ x0", data, method="matching", focal=0)
    with pytest.warns(mt.MultitreatWarning, match="tuple of all the rows that tie"):
        matches = plan.matches
    assert len(matches) == 2 * (data.w == 0).sum()
    first = matches.iloc[0]
    tied = data.index[(data.w == first.arm) & (data.x0 == data.x0[first.row])]
    assert first.match == tuple(tied)


def test_unmatched_rows_are_counted_and_the_target_says_so():
    data = simulate(300)[0]
    with pytest.warns(mt.MultitreatWarning, match="found no match in some arm"):
        fit = mt.estimate(FORMULA, "w", data, method="matching", caliper=0.01)
    assert f"narrowed to the {len(fit.imputed)} that found matches" in " ".join(str(fit).split())
    assert fit.design.max_distance <= 0.01 * fit.design.gps.std().max()


def test_a_raw_caliper_is_in_the_units_of_the_score():
    data = simulate(300, 2)[0]
    options = {"method": "matching", "focal": 1}
    raw = mt.design("w ~ x0 + x1", data, caliper=0.002, caliper_scale="raw", **options)
    scaled = mt.design("w ~ x0 + x1", data, caliper=0.002 / raw.gps[1].std(), **options)
    assert raw.matched_share == scaled.matched_share < 1


@pytest.mark.parametrize("method", ["matching", "vm", "pairwise"])
def test_the_bootstrap_is_refused_with_replacement(method):
    with pytest.raises(mt.InputError, match="invalid for matching with replacement"):
        mt.estimate(FORMULA, "w", simulate(100)[0], method=method, se="bootstrap")


def test_size_limits_are_stated():
    with pytest.raises(mt.InputError, match="takes up to"):
        mt.estimate(FORMULA, "w", simulate(6_000)[0], method="nonbipartite")
    with pytest.raises(mt.InputError, match="exactly three arms"):
        mt.estimate(FORMULA, "w", simulate(200, 4)[0], method="trio", focal=0)


@pytest.mark.parametrize("focal", [None, 1])
@pytest.mark.parametrize("method", ["matching", "stratification", "vm"])
def test_default_errors_match_the_spread_of_the_estimates(method, focal):
    fits = [
        mt.estimate(FORMULA, "w", simulate(600, seed=seed)[0], method=method, focal=focal).effects
        for seed in range(150)
    ]
    values = np.array(fits)
    ratio = values[:, :, 1].mean(axis=0) / values[:, :, 0].std(axis=0, ddof=1)
    # Three Monte Carlo errors of an SD from 150 runs are 0.17. vm's error is conservative.
    assert ((ratio > 0.83) & (ratio < (1.4 if method == "vm" else 1.2))).all(), ratio
