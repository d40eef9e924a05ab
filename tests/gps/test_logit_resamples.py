"""Resamples fitted together, against the ordinary fit of each."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multitreat as mt
from multitreat.gps.logit import Logit, fit_logit
from multitreat.gps.logit_resamples import Refits, batch_size
from tests.worlds import simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def together(data, formula, resamples, **options):
    run = mt.design(formula, data, **options)._record.first
    return run.sample, Refits.of(run.sample, run.scores.values).scores(resamples)


def alone(sample, rows):
    taken = sample.take(rows, "resampling")
    return fit_logit(taken, taken.matrix).values


@settings(max_examples=15)
@given(st.integers(2, 5), st.booleans(), st.integers(0, 10_000))
def test_the_scores_are_the_ordinary_fits(arms, weighted, seed):
    rng = np.random.default_rng(seed)
    data = simulate(600, arms)[0]
    resamples = [rng.integers(600, size=rng.integers(500, 700)) for _ in range(4)]
    options = {"sampling_weights": "s"} if weighted else {}
    sample, found = together(data, "w ~ x0 * x1 + x2", resamples, **options)
    for rows, scores in zip(resamples, found, strict=True):
        np.testing.assert_allclose(scores, alone(sample, rows), rtol=1e-9)


def test_a_lost_level_is_fitted_and_separation_is_handed_back():
    data = simulate(300)[0]
    rare = data.groupby("w").head(1).index.to_numpy()
    data["rare"] = data.index.isin(rare)
    resamples = [np.delete(np.arange(300), lost) for lost in (rare, rare[:1], [])]
    sample, (lost, separated, whole) = together(data, "w ~ x0 + rare", resamples)
    np.testing.assert_allclose(lost, alone(sample, resamples[0]), rtol=1e-9)
    assert separated is None
    np.testing.assert_allclose(whole, alone(sample, resamples[2]), rtol=1e-9)


def test_equal_rows_keep_equal_scores_at_even_odds():
    data = simulate(200, 2)[0].assign(w=np.arange(200) % 2)
    [scores] = together(data, "w ~ 1", [np.arange(200)])[1]
    assert len(np.unique(scores, axis=0)) == 1


def test_only_the_plain_logit_on_a_small_table_is_batched():
    small, large = (mt.design("w ~ x0", simulate(n)[0])._record.first.sample for n in (300, 30_000))
    assert batch_size(small, Logit()) > 1
    assert batch_size(large, Logit()) == 1
    assert {batch_size(small, other) for other in (None, Logit(1.0), mt.gps.Probit())} == {1}


def test_the_ordinary_fit_never_stops_short_of_the_maximum():
    sample = mt.design("w ~ x0 * x1 + x2", simulate(600, 4)[0])._record.first.sample
    for rows in np.random.default_rng(0).integers(600, size=(400, 600)):
        residuals = (sample.arm[rows, None] == np.arange(4)) - alone(sample, rows)
        assert abs(residuals.T @ sample.matrix.z[rows]).max() / 600 < 1e-11
