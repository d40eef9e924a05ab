import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import r

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.mark.parametrize("method", ["glm", "cbps", "ebal", None])
def test_results_lead_back_pickle_and_leave_the_data_alone(method, cohort):
    before = cohort.copy()
    w = r.weightit("arm ~ x1 + sex", cohort, method=method, s_weights=cohort.sw.to_numpy())
    relative = w.weights * cohort.sw / w.native.weights
    assert relative.groupby(cohort.arm).std().max() < 1e-10
    assert repr(pickle.loads(pickle.dumps(w))) == repr(w)
    pd.testing.assert_frame_equal(cohort, before)


def test_the_treated_arm_is_found_by_its_label(cohort):
    d = cohort.assign(group=np.where(cohort.t == 1, "exposed", "never"))
    named, coded = (r.weightit(f"{a} ~ x1", d, estimand="ATT") for a in ("group", "t"))
    assert named.focal == "exposed"
    assert named.ps.to_numpy() == pytest.approx(coded.ps.to_numpy())
    given = r.weightit("group ~ x1", d, estimand="ATT", ps=named.ps)
    assert given.weights.to_numpy() == pytest.approx(coded.weights.to_numpy())


def test_a_dot_leaves_out_the_sampling_weights(cohort):
    d = cohort[["t", "x1", "sw"]]
    dotted, spelled = (r.weightit(f, d, s_weights="sw") for f in ("t ~ .", "t ~ x1"))
    assert dotted.weights.equals(spelled.weights) and list(dotted.covs) == ["x1"]


def test_boosting_three_arms_is_the_native_design(cohort):
    w = r.weightit("arm ~ x1 + x2", cohort, method="gbm", n_trees=150, shrinkage=0.05)
    model = mt.gps.Boosted(150, shrinkage=0.05, stop="es.mean")
    native = mt.design("arm ~ x1 + x2", cohort, gps=model)
    assert w.weights.to_numpy() == pytest.approx(native.weights.to_numpy())
    assert r.lm_weightit("y ~ arm", cohort, w).vcov_type == "HC0"


def test_the_histogram_leaves_out_the_focal_arm(cohort):
    summary = r.summary(r.weightit("arm ~ x1", cohort, estimand="ATT", focal="b"))
    panels = r.plot(summary, bins=7).axes
    assert [axes.get_title() for axes in panels] == ["a", "c"]
    assert sum(bar.get_height() for bar in panels[0].patches) == (cohort.arm == "a").sum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "energy"}, "method='energy' is not supported"),
        ({"formula": "grade ~ x1"}, r"continuous treatment.*factor\(grade\)"),
        ({"estimand": "ATT"}, "needs focal"),
        ({"estimand": "ATO", "method": "ebal"}, "estimand='ATO'"),
        ({"estimand": "ATO", "stabilize": True}, "stabilize"),
        ({"moments": 2}, "moments does not apply"),
        ({"link": "probit"}, "link='probit'"),
        ({"subclass": 5}, "subclass=5"),
        ({"density": "kernel"}, "argument 'density'"),
        ({"missing": "saem"}, "missing='saem'"),
        ({"s_weights": "x1"}, "negative"),
        ({"s_weights": "event"}, "zero"),
        ({"by": "t"}, "Where by is '1'"),
        ({"ps": "sw"}, "matrix"),
    ],
)
def test_refusals(options, words, cohort):
    with pytest.raises(mt.InputError, match=words):
        r.weightit(**{"formula": "arm ~ x1", "data": cohort} | options)


def test_trimming_a_vector():
    w = np.arange(1, 21) / 2
    assert r.trim(w, 0.87, lower=True).tolist() == np.clip(w, 1.5, 8.5).tolist()
    assert r.trim([5, 5, 1, 2, 9], 1, treat=[1, 1, 0, 0, 0]).tolist() == [5, 5, 1, 2, 2]
    with pytest.raises(mt.InputError, match="at must be"):
        r.trim(w, 20)


def test_no_one_design_stands_for_subgroups_or_for_trimmed_weights(cohort):
    w = r.weightit("t ~ x1", cohort, by="sex")
    assert list(w.natives) == ["F", "M"]
    with pytest.raises(mt.UnavailableError, match="natives"):
        _ = w.native
    with pytest.raises(mt.UnavailableError, match="truncate"):
        _ = r.trim(r.weightit("t ~ x1", cohort), 0.9).native
