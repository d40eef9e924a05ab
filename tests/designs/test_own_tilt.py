"""A tilt of the user's own, written in the ways that people write one."""

import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def overlap(scores):
    return 1 / (1 / scores).sum(axis=1)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda h: h / h.sum(),
        lambda h: h / h.max(),
        lambda h: h.sort_values(),
        lambda h: pd.Series(h.to_numpy()),
    ],
)
@pytest.mark.parametrize("adjust", [None, True])
def test_rescaling_or_reordering_a_tilt_changes_nothing(rewrite, adjust):
    data = simulate(400, 4)[0].sample(frac=1, random_state=0)
    named = mt.estimate(FORMULA, "w", data, estimand="ATO", adjust=adjust)
    own = mt.estimate(FORMULA, "w", data, estimand=lambda e, _: rewrite(overlap(e)), adjust=adjust)
    np.testing.assert_allclose(own.means, named.means, rtol=1e-6)


def test_a_tilt_with_other_labels_is_refused():
    data = simulate(200)[0]
    with pytest.raises(mt.MultitreatError, match="other row labels"):
        mt.estimate(FORMULA, "w", data, estimand=lambda e, _: e[0].set_axis(e.index + 1))


def test_the_balance_of_a_lambda_pickles():
    balance = mt.design("w ~ x0", simulate(200)[0], estimand=lambda e, _: e[0]).balance()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(balance)).table, balance.table)
