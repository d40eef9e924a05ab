import pickle

import pytest

import multitreat as mt
from multitreat import r

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def test_the_largest_differences_are_the_native_ones(cohort):
    w = r.weightit("arm ~ x1 + x2 + grade", cohort)
    table = r.bal_tab(w, stats=["m", "ks"])
    ours, native = table["Balance.Across.Pairs"], w.native.balance().table
    assert ours["Max.Diff.Adj"].to_numpy() == pytest.approx(native["smd_after"].to_numpy())
    assert ours["Max.KS.Un"].to_numpy() == pytest.approx(native["ks_before"].to_numpy())
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_missing_values_are_left_out_of_a_ks_statistic(cohort):
    whole, seen = (
        r.bal_tab("t ~ lab", d, weights="sw", stats="ks")["Balance"].loc["lab", "KS.Adj"]
        for d in (cohort, cohort.dropna(subset="lab"))
    )
    assert whole == pytest.approx(seen)


def test_a_constant_and_a_covariate_that_one_arm_lacks(cohort):
    d = cohort.assign(one=1.5, some=cohort.x2 * (1 - cohort.t))
    table = r.bal_tab("t ~ one + some", d, estimand="ATT")["Balance"]["Diff.Un"]
    assert table.tolist() == pytest.approx([0, -d.some[d.t == 0].mean() / d.some.std()])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"imp": "psu"}, "argument 'imp'"),
        ({"stats": "ovl"}, "stats='ovl'"),
        ({"s_d_denom": "hedges"}, "s_d_denom='hedges'"),
        ({"weights": "x1"}, "negative"),
        ({"weights": "t"}, "weight in each arm"),
        ({"which_treat": "z"}, "there is no 'z'"),
        ({"cluster": "t"}, "no rows in the cluster '1'"),
        ({"cluster_summary": True}, "need cluster"),
        ({"thresholds": [0.1, 2]}, "name their statistics"),
        ({"x": "grade ~ x1"}, "continuous"),
        ({"x": 3}, "must come from"),
    ],
)
def test_refusals(options, words, cohort):
    with pytest.raises(mt.InputError, match=words):
        r.bal_tab(**{"x": "arm ~ x1", "data": cohort} | options)
