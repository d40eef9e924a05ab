"""Stratified surveys and their domains.

reference/surveys.json holds the answers of R's survey 4.1.1 on variants of the simulated cohort,
for inverse probability weights from a multinomial logit on x1 + x2 + sex. `fixed_weights`, `df`
and `conf_low` are svyglm's on a subset of the design; `sandwich` is svytotal's, of the numerical
derivatives of the whole analysis by each unit's weight; `jackknife` is the JKn replicate design's,
with the scores refitted.
"""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multitreat as mt
from multitreat.data.sampling import Sampling
from tests.conftest import REFERENCE, read_table

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")

ANSWERS = json.loads((REFERENCE / "surveys.json").read_text())
SURVEY = {"sampling_weights": "sw", "cluster": "psu", "sampling_strata": "stratum"}
VARIANTS = {
    "units numbered within strata": ({"psu": lambda d: d.psu % 10}, {}),
    "units without an outcome": (
        {"y": lambda d: d.y.mask(d.y_seen.isna() | (d.psu % 7 == 0))},
        {},
    ),
    "units of weight zero": ({"sw": lambda d: d.sw * (d.psu % 7 != 0)}, {}),
    "units lost to trimming": ({"psu": lambda d: d.psu * 10 + d.index % 8}, {"trim": 0.15}),
    "one unit of a stratum in the subset": (
        {},
        {"subset": "stratum > 2 & (stratum > 8 | psu %% 10 == 1)"},
    ),
    "rows drawn within strata": ({}, {"cluster": None, "subset": "x1 > 0"}),
    "strata of unequal size, no weights": (
        {"stratum": lambda d: d.stratum.clip(upper=9)},
        {"sampling_weights": None},
    ),
    "two units in each stratum": ({"psu": lambda d: (d.psu % 10).clip(upper=2)}, {}),
    "a subset without strata": ({}, {"sampling_strata": None, "subset": "stratum > 8"}),
}


@pytest.fixture
def cohort():
    return read_table(REFERENCE / "cohort.csv")


def fit(d, formula="y ~ x1 + x2 + sex", **options):
    return mt.estimate(formula, "arm", d, **{"se": "sandwich"} | SURVEY | options)


def variant(d, name, **more):
    columns, options = VARIANTS[name]
    return fit(d.assign(**columns), **options, **more)


def flat(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize("name", VARIANTS)
def test_standard_errors_and_intervals_are_those_of_r(cohort, name):
    r, fixed = ANSWERS[name], variant(cohort, name, se="fixed_weights")
    assert fixed.nobs == r["rows"]
    np.testing.assert_allclose(fixed.means.estimate, r["means"], rtol=1e-7)
    np.testing.assert_allclose(fixed.means.std_error, r["fixed_weights"], rtol=1e-6)
    if "df" in r:
        np.testing.assert_allclose(fixed.means.conf_low, r["conf_low"], rtol=1e-7)
        assert f"({r['df']} design degrees of freedom)" in flat(fixed)
        np.testing.assert_allclose(variant(cohort, name).means.std_error, r["sandwich"], rtol=1e-5)


@pytest.mark.parametrize("name", [name for name in ANSWERS if "jackknife" in ANSWERS[name]])
def test_the_jackknife_is_near_that_of_r(cohort, name):
    # Units of little weight are left out by one step, where R refits.
    found = variant(cohort, name, se="jackknife")
    np.testing.assert_allclose(found.means.std_error, ANSWERS[name]["jackknife"], rtol=0.025)
    assert (found.df <= ANSWERS[name]["df"]).all()


def test_the_jackknife_reweights_the_stratum_of_the_unit_left_out(cohort):
    d = cohort.query("stratum <= 4").assign(y=lambda d: d.y + 10 * d.stratum)
    replicates = []
    for unit in np.sort(d.psu.unique()):
        rest = d.assign(sw=d.sw * np.where(d.stratum == unit // 10, 1.5, 1))[d.psu != unit]
        replicates.append(fit(rest, cluster=None, sampling_strata=None).effects.estimate)
    variance = 2 * np.reshape(replicates, (4, 3, 3)).var(axis=1).sum(axis=0)
    np.testing.assert_allclose(fit(d, se="jackknife").effects.std_error ** 2, variance, rtol=1e-6)


def test_the_bootstrap_is_near_the_sandwich_with_two_units_in_a_stratum(cohort):
    # Drawing both units, instead of one, would halve the variance.
    name = "two units in each stratum"
    found = variant(cohort, name, se="bootstrap", n_boot=400, n_jobs=1).means
    np.testing.assert_allclose(found.std_error, ANSWERS[name]["sandwich"], rtol=0.12)
    np.testing.assert_allclose((found.estimate - found.conf_low) / found.std_error, 2.13145, 1e-5)


def test_bootstrap_totals_have_the_design_variance_in_a_domain_of_unequal_strata():
    rng = np.random.default_rng(0)
    strata, cluster = np.repeat([0, 1, 2], [4, 6, 10]), np.arange(20) // 2
    rows = np.flatnonzero(cluster % 4 != 3)
    domain = Sampling(rng.uniform(1, 2, 20), cluster, strata).as_whole(20).take(rows)
    y, weights = rng.normal(3, 1, len(rows)), domain.for_resampling().weights
    totals = [(weights * y)[domain.resample(len(rows), rng)].sum() for _ in range(4000)]
    variance = domain.covariance((domain.weights * y)[None])[0, 0]
    assert np.mean(totals) == pytest.approx(domain.weights @ y, abs=4 * np.sqrt(variance / 4000))
    assert np.var(totals) == pytest.approx(variance, rel=0.1)


@given(st.lists(st.integers(2, 5), min_size=1, max_size=4), st.booleans(), st.integers(0, 999))
def test_a_domain_has_the_covariance_of_the_whole_sample_padded_with_zeros(units, clusters, seed):
    rng, size = np.random.default_rng(seed), 3 if clusters else 1
    strata = np.repeat(np.arange(len(units)), np.multiply(units, size))
    within = np.concatenate([np.repeat(np.arange(n), size) for n in units])
    order = rng.permutation(len(strata))
    strata, within = strata[order], within[order]
    inside = (rng.random(len(strata)) < 0.4) | (order == 0)
    values = rng.normal(size=(2, len(strata))) * inside
    expected = sum(
        n
        * np.cov([values[:, (strata == h) & (within == j)].sum(axis=1) for j in range(n)], None, 0)
        for h, n in enumerate(units)
    )
    whole = Sampling(None, within if clusters else None, strata).as_whole(len(strata))
    found = whole.take(np.flatnonzero(inside)).covariance(values[:, inside])
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("method", mt.methods().index)
def test_each_method_uses_the_strata_or_refuses_them(cohort, method):
    options = {"method": method, "sampling_weights": None, "cluster": None, "se": "auto"}
    if "sampling_strata" not in mt.methods().takes[method]:
        with pytest.raises(mt.InputError, match=f"method='{method}' does not take sampling_strata"):
            fit(cohort, **options, levels=["a", "b", "c"])
    elif method not in ("dml", "given"):
        # Strata that determine most of the outcome take most of a mean's variance away.
        d = cohort.assign(y=cohort.y + 3 * cohort.stratum, x2=cohort.stratum)
        stratified = fit(d, **options | {"se": "sandwich"}).means
        plain = fit(d, **options | {"se": "sandwich"}, sampling_strata=None).means
        np.testing.assert_allclose(stratified.estimate, plain.estimate)
        assert (stratified.std_error < plain.std_error).all()


def test_a_subset_of_independent_rows_is_the_filtered_table(cohort):
    inside = (cohort.x1 > 0) & (cohort.arm != "b")
    expected = mt.estimate("y ~ x1 + x2", "arm", cohort[inside], method="matching").effects
    for subset in ("x1 > 0 & arm != 'b'", inside, inside[::-1], inside.astype(int).tolist()):
        found = mt.estimate("y ~ x1 + x2", "arm", cohort, method="matching", subset=subset)
        np.testing.assert_allclose(found.effects, expected)
        assert (found.design.kept == inside).all()


def test_a_dot_leaves_out_the_columns_of_the_design(cohort):
    d, inside = cohort[["y", "arm", "x1", "sw", "psu", "stratum"]], cohort.x2 > 1
    expected, marked = fit(cohort, "y ~ x1", subset="x2 > 1").effects, d.assign(adult=inside)
    for table, subset in ((d, inside), (marked, "adult"), (marked, marked.adult)):
        np.testing.assert_allclose(fit(table, "y ~ .", subset=subset).effects, expected)


def test_design_and_compare_take_the_survey(cohort):
    options = SURVEY | {"subset": cohort.x1 > 0}
    expected = fit(cohort, **options).effects
    design = mt.design("arm ~ x1 + x2 + sex", cohort, **options)
    np.testing.assert_allclose(design.estimate("y", se="sandwich").effects, expected)
    both = mt.compare(
        "y ~ x1 + x2 + sex", "arm", cohort, methods=["naive", "ipw"], se="sandwich", **options
    )
    np.testing.assert_allclose(both["ipw"].effects, expected)


def test_the_account_of_rows_adds_up(cohort, tmp_path):
    d = cohort.assign(age=cohort.x1.mask(cohort.index < 10))
    inside = d.age > 0
    outside, lacking = (d.age <= 0).sum(), (inside & d.y_seen.isna()).sum()
    with pytest.warns(mt.MultitreatWarning, match=f"Dropped {10 + lacking} of {750 - outside} "):
        result = fit(d, "y_seen ~ x2", subset="age > 0")
    assert (
        f"{inside.sum() - lacking} of 750 analysed; {outside} outside the subset (age > 0); 10 "
        f"dropped for no value of the subset's condition ('age > 0'); {lacking} dropped for no "
    ) in flat(result)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("In the data") < page.rindex("outside the subset", 0, page.index("Usable"))


def test_a_stratum_with_one_unit_is_refused_with_the_ways_out(cohort):
    d = cohort[~cohort.psu.isin([42, 43])]
    with pytest.raises(
        mt.InputError, match=r"stratum 4 of 'stratum' has only one .*subset=.*merge"
    ):
        fit(d)
    assert fit(cohort, subset="!(psu %in% c(42, 43))").nobs == len(d)
    assert fit(d, subset="stratum != 4").nobs == (cohort.stratum != 4).sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subset": "x1"}, "true or false in each row"),
        ({"subset": "x1 > 99"}, "no row satisfies"),
        ({"subset": True}, "condition in quotes"),
        ({"subset": "agee > 1"}, "no column 'agee'"),
        ({"subset": "arm == 'a'"}, "Within the subset: .* only one arm"),
        ({"subset": "psu %% 10 == 1"}, "no degrees of freedom"),
        ({"cluster": "stratum"}, "both cluster and sampling_strata"),
    ],
)
def test_bad_input_is_named(cohort, options, message):
    with pytest.raises(mt.InputError, match=message):
        fit(cohort, **options)


def test_a_subset_chosen_by_the_outcome_earns_a_warning(cohort):
    with pytest.warns(mt.MultitreatWarning, match="depends on the outcome"):
        fit(cohort, subset="y > 3")


def test_replicates_without_each_unit_give_the_variance_of_a_total():
    rng = np.random.default_rng(1)
    strata, cluster = np.repeat([0, 1], [6, 8]), np.arange(14) // 2
    domain = Sampling(rng.uniform(1, 2, 14), cluster, strata).as_whole(14).take(np.arange(2, 14))
    y = rng.normal(3, 1, 12)
    influence = (domain.weights * y)[None]
    for code, total in zip(np.unique(domain.cluster), domain.totals(influence).T):
        unit = domain.cluster == code
        change = influence.sum(axis=1) - domain.without(unit).weights @ y[~unit]
        np.testing.assert_allclose(domain.total_from(change, unit, influence), total)


def test_the_jackknife_has_fewer_degrees_of_freedom_where_a_few_strata_weigh_most():
    rows = np.arange(240)
    d = {"y": np.sin(rows), "arm": rows % 2, "psu": rows // 10, "stratum": rows // 20}
    even = fit(d | {"sw": np.ones(240)}, "y ~ 1", method="naive", se="jackknife")
    uneven = fit(d | {"sw": np.where(rows < 80, 1e4, 1)}, "y ~ 1", method="naive", se="jackknife")
    np.testing.assert_allclose([even.df.item(), uneven.df.item()], [12, 4], rtol=1e-4)
