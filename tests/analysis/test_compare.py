import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
FORMULA = "y ~ x + z + g"
EFFECT = ["estimate", "std_error", "conf_low", "conf_high"]
DEFAULT = ["naive", "ipw", "overlap", "matching", "stratification", "vm", "cbps", "entropy"]


def assert_same(comparison, label, fit):
    rows = comparison.table.query("method == @label")
    assert list(rows["contrast"]) == list(fit.effects.index)
    np.testing.assert_allclose(rows[EFFECT], fit.effects[EFFECT], rtol=1e-10)
    np.testing.assert_allclose(rows["max_smd"], fit.balance().table["smd_after"].max(), atol=1e-12)
    assert set(rows["nobs"]) == {fit.nobs}
    assert comparison[label].warnings == fit.warnings


@pytest.mark.parametrize("arms", ["ab", "abc", "abcde"])
@pytest.mark.parametrize("shared", [{}, {"trim": 0.08, "scale": "ratio", "conf_level": 0.9}])
def test_each_row_is_what_estimate_gives(make_table, arms, shared):
    table = make_table(500, arms)
    comparison = mt.compare(FORMULA, "w", table, **shared)
    assert list(comparison) == DEFAULT
    for label in DEFAULT:
        own = {"ipw": {}, "overlap": {"estimand": "ATO"}}.get(label, {"method": label})
        fit = mt.estimate(FORMULA, "w", table, **own, **shared)
        assert_same(comparison, label, fit)
        ess = comparison.table.query("method == @label")["ess"]
        np.testing.assert_allclose(ess, fit.design.ess.sum())


def test_every_method_can_be_compared(make_table):
    table, names = make_table(150), list(mt.methods().index)
    weights = np.linspace(1, 2, 150)
    comparison = mt.compare(FORMULA, "w", table, methods=names, focal="b", unit_weights=weights)
    for name in names:
        focal = {} if name in ("naive", "nonbipartite") else {"focal": "b"}
        focal |= {"unit_weights": weights} if name == "given" else {}
        assert_same(comparison, name, mt.estimate(FORMULA, "w", table, method=name, **focal))
    assert max(map(len, str(comparison).splitlines())) <= 80
    assert "higher dose - lower dose" in str(comparison)


def test_the_scores_are_fitted_once_and_refitted_once(table, monkeypatch):
    sizes, fit = [], mt.gps.Logit.fit

    def counting(self, sample, goal):
        sizes.append(sample.n)
        return fit(self, sample, goal)

    monkeypatch.setattr(mt.gps.Logit, "fit", counting)
    comparison = mt.compare(FORMULA, "w", table, trim=0.15)
    assert sizes == [300, comparison["ipw"].nobs]


def test_scores_that_depend_on_the_focal_arm_are_not_shared(table):
    comparison = mt.compare(FORMULA, "w", table, methods=["ipw", "overlap"], gps="cbps", focal="a")
    assert_same(comparison, "ipw", mt.estimate(FORMULA, "w", table, gps="cbps", focal="a"))
    assert_same(comparison, "overlap", mt.estimate(FORMULA, "w", table, gps="cbps", estimand="ATO"))


def test_options_go_to_the_methods_that_take_them(table):
    methods = ["naive", "ipw", "matching", "stratification"]
    shared = {"adjust": True, "on": "kmeans", "matches": 2, "se": "bootstrap", "n_boot": 5}
    comparison = mt.compare(FORMULA, "w", table, methods=methods, gps="ordinal", **shared)
    boot, modelled = {"se": "bootstrap", "n_boot": 5}, {"adjust": True, "gps": "ordinal"}
    for label, options in {
        "naive": {"method": "naive", **boot},
        "ipw": modelled | boot,
        "matching": {"method": "matching", "matches": 2, **modelled},
        "stratification": {"method": "stratification", "on": "kmeans", **modelled, **boot},
    }.items():
        assert_same(comparison, label, mt.estimate(FORMULA, "w", table, **options))
    assert "matches applies to matching;" in " ".join(str(comparison).split())


def test_a_methods_own_options_win_and_its_call_repeats_it(table):
    methods = {"loose": {}, "tight": {"trim": 0.2}, "vm": {"focal": "c"}, "short": "overlap"}
    comparison = mt.compare(FORMULA, "w", table, methods=methods, trim=0.1)
    assert comparison["tight"].nobs < comparison["loose"].nobs < 300
    assert comparison["vm"].design.method == "vm"
    for label in methods:
        again = eval(f"mt.{comparison[label]._record.call}", {"mt": mt, "data": table})
        assert_same(comparison, label, again)


def test_a_method_that_fails_says_why_in_its_rows(table):
    weights = np.linspace(1, 3, 300)
    with pytest.warns(mt.MultitreatWarning, match="matching failed"):
        comparison = mt.compare(FORMULA, "w", table, sampling_weights=weights)
    failed = comparison.table.query("error != ''")
    assert list(failed["method"]) == ["matching"] * 3 + ["vm"] * 3
    assert failed["error"].str.contains("does not take sampling_weights").all()
    assert failed[EFFECT].isna().all(axis=None)
    assert "does not take sampling_weights" in str(comparison)
    assert_same(comparison, "ipw", mt.estimate(FORMULA, "w", table, sampling_weights=weights))
    with pytest.raises(mt.UnavailableError, match="sampling_weights"):
        comparison["vm"]
    assert [text.get_text() for text in comparison.plot().texts].count("failed") == 6


def test_a_method_without_a_solution_fails_alone(table):
    table["only_a"] = (table["w"] == "a") & (table["z"] > 0)
    comparison = mt.compare("y ~ x + only_a", "w", table, methods=["naive", "entropy"])
    assert list(comparison.failures) == ["entropy"]


def test_a_dot_leaves_out_the_vectors_that_have_a_role(table):
    data = table[["x", "y"]].assign(base=np.linspace(1, 2, 300))
    treat, clusters = table["w"].to_numpy(), np.arange(300) // 3
    methods = {"ipw": {}, "entropy": {}, "other": {"missing": "indicate"}}
    comparison = mt.compare(
        "y ~ .", treat, data, methods=methods, cluster=clusters, base_weights="base"
    )
    assert [list(fit.balance().table.index) for fit in comparison.results.values()] == [["x"]] * 3


def test_the_callers_variables_and_a_pickle(table):
    y, x, w = table["y"], table["x"], table["w"]  # noqa: F841
    comparison = mt.compare("y ~ x", "w", methods="overlap")
    assert_same(comparison, "overlap", mt.estimate("y ~ x", "w", table, estimand="ATO"))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(comparison)).table, comparison.table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["matchng"]}, "Did you mean 'matching'"),
        ({"methods": []}, "must be a list"),
        ({"methods": ["vm", "vm"]}, "twice"),
        ({"method": "vm"}, r"methods=\['vm'"),
        ({"calliper": 1}, "Did you mean 'caliper'"),
        ({"caliper": -1}, "caliper must be"),
        ({"methods": ["ipw"], "strata": 3}, "no effect on any of 'ipw'.*'stratification'"),
        ({"n_boot": 10}, "needs se="),
        ({"focal": "d"}, "focal"),
        ({"gps": "logti"}, "Did you mean 'logit'"),
        ({"estimand": "ATX"}, "estimand"),
        ({"scale": "log"}, "scale='log'"),
        ({"adjust": "nothing"}, "nothing"),
        ({"methods": {"mine": {"scale": "ratio"}}}, "must share their scale"),
        ({"methods": ["vm", "ipw"], "estimand": "ATO"}, "Every method failed. vm: .* ipw: "),
    ],
)
def test_slips_are_refused(table, options, message):
    with pytest.raises(mt.InputError, match=message):
        mt.compare(FORMULA, "w", table, **options)
